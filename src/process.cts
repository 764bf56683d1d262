// For CommonJS projects. Every supported Node can require an ES module.
import vitestIsolateProcess = require('./process.js')

export = vitestIsolateProcess
