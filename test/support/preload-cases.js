// Ways in which a file could tell that a package was loaded ahead. Stock Vitest passes them all.
//
// Each case has a package, `KIT`, and perhaps a second, `OTHER`. Two files are `usual`, and a third is `odd`; each is
// given as its top-level code and the body of its test. `isShared` says whether the usual two get one load of `KIT`.

const value = (expression) => `export const value = ${expression}`
const sees = (expected, before = '') => [
  `import { value } from 'KIT'\nvi.hoisted(async () => { ${before} })`,
  `expect(value).toEqual(${expected})`,
]
const reads = (expression, usual, change, odd) => ({
  kit: value(expression),
  usual: sees(usual),
  odd: sees(odd, change),
  isShared: true,
})
/** The write shows at the import, and not before it or without it. */
const writes = (statement, probe) => ({
  kit: statement,
  usual: [
    `import 'KIT'\nconst before = vi.hoisted(() => ${probe})`,
    `expect([before, ${probe}]).toEqual([false, true])`,
  ],
  odd: [`import 'KIT'\nvi.mock('KIT', () => ({}))`, `expect(${probe}).toBe(false)`],
  isShared: true,
})
const unshared = (kit, body, top = '') => ({
  kit,
  usual: [`import 'KIT'\nimport * as kit from 'KIT'\n${top}`, body],
  isShared: false,
})
/** `OTHER` holds state, which `KIT` reads as it loads. */
const dependsOn = (other, read, change) => ({
  other,
  kit: `import * as other from 'OTHER'\n${value(read)}`,
  usual: [`import 'OTHER'\nimport { value } from 'KIT'`, `expect(value).toBe('en')`],
  odd: [`import './change'\nimport { value } from 'KIT'`, `expect(value).toBe('fr')`],
  files: { 'change.ts': `import * as other from 'OTHER'\n${change}` },
  isShared: true,
})
const readsReact = (place) => ({
  kit: `import React from 'react'\n${value(`${place} === 'changed'`)}`,
  usual: [`import 'react'\nimport { value } from 'KIT'`, 'expect(value).toBe(false)'],
  odd: [`import './change'\nimport { value } from 'KIT'`, 'expect(value).toBe(true)'],
  files: { 'change.ts': `import React from 'react'\n${place} = 'changed'` },
  isShared: true,
})

export const NODE_CASES = {
  variable: reads('process.env.REGION', 'undefined', `process.env.REGION = 'south'`, `'south'`),
  'unchanging-write': {
    kit: `process.env.NODE_ENV = 'test'`,
    usual: [`import 'KIT'`, `expect(process.env.NODE_ENV).toBe('test')`],
    odd: [
      `import 'KIT'\nvi.hoisted(() => { process.env.NODE_ENV = 'other' })`,
      `expect(process.env.NODE_ENV).toBe('test')`,
    ],
    isShared: true,
  },
  'inherited-private-field': dependsOn(
    `class Base { #code = 'en'; get = () => this.#code; set(code) { this.#code = code } }\nexport const locale = new (class extends Base {})()`,
    'other.locale.get()',
    `other.locale.set('fr')`,
  ),
  'framework-export': readsReact('React.version'),
  'framework-internals': readsReact('React.__CLIENT_INTERNALS_DO_NOT_USE_OR_WARN_USERS_THEY_CANNOT_UPGRADE.mark'),
  'present-variable': reads(`Object.hasOwn(process.env, 'HOME')`, 'true', 'delete process.env.HOME', 'false'),
  'variable-list': reads(`Object.keys(process.env).includes('EXTRA')`, 'false', `vi.stubEnv('EXTRA', '1')`, 'true'),
  'named-variable': {
    ...reads('', 'undefined', `process.env.ZONE = 'b'`, `'b'`),
    kit: `import { env } from 'node:process'\n${value('env.ZONE')}`,
  },
  'absent-global': reads('typeof Bridge', `'undefined'`, `vi.stubGlobal('Bridge', {})`, `'object'`),
  'made-folder': reads(
    'process.env.STAGE',
    'undefined',
    `require('node:fs').mkdirSync('once'); process.env.STAGE = 'b'`,
    `'b'`,
  ),
  'deleted-global': reads(`'structuredClone' in globalThis`, 'true', 'delete globalThis.structuredClone', 'false'),
  home: {
    ...reads('', 'false', `process.env.HOME = '/elsewhere'`, 'true'),
    kit: `import { homedir } from 'node:os'\n${value(`homedir() === '/elsewhere'`)}`,
  },
  'kept-global': reads('fetch', 'fetch', `vi.stubGlobal('fetch', vi.fn())`, 'fetch'),
  clock: reads('new Date().getFullYear() > 2001', 'true', 'vi.useFakeTimers({ now: 0 })', 'false'),
  'stubbed-clock': reads('Date.now() > 5', 'true', `vi.spyOn(Date, 'now').mockReturnValue(1)`, 'false'),
  platform: reads(
    'process.platform',
    `'linux'`,
    `Object.defineProperty(process, 'platform', { value: 'aix' })`,
    `'aix'`,
  ),
  arguments: reads(`process.argv.includes('--fast')`, 'false', `process.argv.push('--fast')`, 'true'),
  folder: reads(`process.cwd() === '/'`, 'false', `process.chdir('/')`, 'true'),
  polyfill: reads('typeof [].shuffle', `'undefined'`, 'Array.prototype.shuffle = () => {}', `'function'`),
  builtin: {
    ...reads('', 'false', `vi.spyOn(require('node:os'), 'hostname').mockReturnValue('stub')`, 'true'),
    kit: `import os from 'node:os'\n${value(`os.hostname() === 'stub'`)}`,
  },
  file: {
    ...reads('', 'false', `require('node:fs').writeFileSync('flag', '')`, 'true'),
    kit: `import { existsSync } from 'node:fs'\n${value(`existsSync('flag')`)}`,
  },
  'require-cache': {
    ...reads(
      '',
      `'real'`,
      `require.cache[require.resolve('OTHER/plain.cjs')] = { loaded: true, exports: 'fake' }`,
      `'fake'`,
    ),
    other: '',
    kit: `import { createRequire } from 'node:module'\n${value(`createRequire(import.meta.url)('OTHER/plain.cjs')`)}`,
  },

  'global-write': writes('globalThis.patched = true', `'patched' in globalThis`),
  'variable-write': writes(`process.env.PATCHED = '1'`, `'PATCHED' in process.env`),
  'prototype-write': writes('String.prototype.shout = () => {}', `'shout' in String.prototype`),
  'builtin-write': writes(`import fs from 'node:fs'\nfs.extra = 1`, `'extra' in require('node:fs')`),
  'class-write': writes(
    `import { Server } from 'node:http'\nServer.prototype.extra = 1`,
    `'extra' in require('node:http').Server.prototype`,
  ),
  listener: writes(`process.on('message', () => {})`, `process.listenerCount('message') > 0`),
  extension: writes(
    `import Module from 'node:module'\nModule._extensions['.odd'] = () => {}`,
    `'.odd' in require.extensions`,
  ),

  settings: dependsOn(
    `export const settings = { locale: 'en' }`,
    'other.settings.locale',
    `other.settings.locale = 'fr'`,
  ),
  closure: dependsOn(
    `let locale = 'en'\nexport const get = () => locale\nexport const set = (to) => { locale = to }`,
    'other.get()',
    `other.set('fr')`,
  ),
  'private-field': dependsOn(
    `export const store = new (class { #locale = 'en'; get() { return this.#locale } set(to) { this.#locale = to } })()`,
    'other.store.get()',
    `other.store.set('fr')`,
  ),
  'weak-map': dependsOn(
    `const map = new WeakMap()\nexport const get = () => map.get(map) ?? 'en'\nexport const set = (to) => map.set(map, to)`,
    'other.get()',
    `other.set('fr')`,
  ),
  'cache-entry': {
    other: '',
    kit: `import 'OTHER/plain.cjs'`,
    usual: [
      `import 'KIT'\nconst isCached = vi.hoisted(() => () => require.resolve('OTHER/plain.cjs') in require.cache)\nconst before = vi.hoisted(() => isCached())`,
      'expect([before, isCached()]).toEqual([false, true])',
    ],
    isShared: true,
  },
  'set-by-importer': {
    kit: `globalThis.marked = true\n${value('process.env.FLAVOUR')}`,
    other: `import './set.js'\nexport { value } from 'KIT'`,
    files: { '../node_modules/set-by-importer-other/set.js': `process.env.FLAVOUR = 'set'` },
    usual: sees('undefined'),
    odd: [`import { value } from 'OTHER'\nimport 'KIT'`, `expect(value).toBe('set')`],
    isShared: true,
  },
  'own-dependency': {
    ...dependsOn(`export const settings = { locale: 'en' }`, 'other.settings.locale', `other.settings.locale = 'fr'`),
    usual: [`import { value } from 'KIT'`, `expect(value).toBe('en')`],
  },
  'own-registry': {
    other: 'export const plugins = []',
    kit: `import { plugins } from 'OTHER'\nplugins.push('kit')`,
    usual: [`import 'KIT'`, ''],
    odd: [`import { before } from './look'\nimport 'KIT'`, 'expect(before).toEqual([])'],
    files: { 'look.ts': `import { plugins } from 'OTHER'\nexport const before = [...plugins]` },
    isShared: true,
  },
  plugin: {
    other: 'export const plugins = []',
    kit: `import { plugins } from 'OTHER'\nplugins.push('kit')`,
    usual: [
      `import { before } from './look'\nimport 'KIT'\nimport { plugins } from 'OTHER'`,
      `expect([before, plugins]).toEqual([[], ['kit']])`,
    ],
    files: { 'look.ts': `import { plugins } from 'OTHER'\nexport const before = [...plugins]` },
    isShared: true,
  },
  order: {
    other: `(globalThis.order ??= []).push('other')`,
    kit: `(globalThis.order ??= []).push('kit')`,
    usual: [`import 'KIT'\nimport 'OTHER'`, `expect(order).toEqual(['kit', 'other'])`],
    odd: [`import 'OTHER'\nimport 'KIT'`, `expect(order).toEqual(['other', 'kit'])`],
    isShared: true,
  },
  'through-another': {
    kit: 'globalThis.ready = true',
    other: `import 'KIT'\n${value('globalThis.ready')}`,
    usual: [`import 'KIT'`, 'expect(ready).toBe(true)'],
    odd: [`import { value } from 'OTHER'\nimport 'KIT'`, 'expect(value).toBe(true)'],
    isShared: true,
  },
  'late-mock': {
    ...writes('globalThis.loaded = true', `'loaded' in globalThis`),
    odd: [`import './mock'\nimport 'KIT'`, `expect('loaded' in globalThis).toBe(false)`],
    files: { 'mock.ts': `import { vi } from 'vitest'\nvi.doMock('KIT'.trim(), () => ({}))` },
  },

  hook: unshared(`export const calls = []\nbeforeEach(() => { calls.push(1) })`, 'expect(kit.calls).toEqual([1])'),
  matcher: unshared(
    `import { expect } from 'vitest'\nexpect.extend({ toBeFine: () => ({ pass: true }) })`,
    'expect(1).toBeFine()',
  ),
  timer: unshared('export const fired = new Promise((done) => setTimeout(done, 300).unref())', 'await kit.fired'),
  random: unshared(value('Math.random()'), 'expect(kit.value).toBeLessThan(1)'),
  uuid: unshared(
    `import { randomUUID } from 'node:crypto'\n${value('randomUUID()')}`,
    'expect(kit.value).toHaveLength(36)',
  ),
  worker: unshared(
    value('process.env.VITEST_WORKER_ID + process.pid'),
    'expect(kit.value).toMatch(process.env.VITEST_WORKER_ID)',
  ),
  'kept-variables': unshared(value('process.env'), 'expect(kit.value).toBe(process.env)'),
  frozen: unshared(
    `Object.defineProperty(globalThis, 'fixed', { value: 1 })`,
    'expect([before, fixed]).toEqual([undefined, 1])',
    'const before = vi.hoisted(() => globalThis.fixed)',
  ),
  disk: unshared(`import { appendFileSync } from 'node:fs'\nappendFileSync('marks', 'mark\\n')`, ''),
  prints: unshared(`console.log('logged by the package')\nprocess.stdout.write('written by the package\\n')`, ''),
}

export const DOM_CASES = {
  agent: reads(
    `navigator.userAgent === 'Phone'`,
    'false',
    `Object.defineProperty(navigator, 'userAgent', { value: 'Phone' })`,
    'true',
  ),
  feature: reads(`'share' in navigator`, 'false', 'navigator.share = () => {}', 'true'),
  method: reads(
    `typeof document.createElement('p').wobble`,
    `'undefined'`,
    'Element.prototype.wobble = () => {}',
    `'function'`,
  ),
  query: reads(
    `document.querySelector('#root') !== null`,
    'false',
    `document.body.innerHTML = '<p id="root"></p>'`,
    'true',
  ),
  markup: reads('document.body.innerHTML', `''`, `document.body.append('text')`, `'text'`),
  storage: reads(`localStorage.getItem('theme')`, 'null', `localStorage.setItem('theme', 'dark')`, `'dark'`),
  address: reads('location.pathname', `'/'`, `history.pushState({}, '', '/cart')`, `'/cart'`),
  width: reads('innerWidth', '1024', 'window.innerWidth = 320', '320'),
  element: writes(`document.head.append(document.createElement('meta'))`, `document.querySelector('meta') !== null`),
  'page-listener': writes(
    `document.addEventListener('ping', (event) => event.preventDefault())`,
    `!document.dispatchEvent(new Event('ping', { cancelable: true }))`,
  ),
  'window-write': writes('window.innerHeight = 5', 'innerHeight === 5'),
  attribute: unshared(
    `document.documentElement.lang = 'de'`,
    `expect([before, document.documentElement.lang]).toEqual(['', 'de'])`,
    'const before = vi.hoisted(() => document.documentElement.lang)',
  ),
}
