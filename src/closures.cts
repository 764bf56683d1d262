// For CommonJS projects. Every supported Node can require an ES module.
import vitestIsolateClosures = require('./closures.js')

export = vitestIsolateClosures
