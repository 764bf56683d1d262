// For CommonJS projects. Every supported Node can require an ES module.
import vitestIsolate = require('./index.js')

export = vitestIsolate
