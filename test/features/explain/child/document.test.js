// @vitest-environment jsdom
import { test, vi } from 'vitest'
import { expectFoundAndUndone } from './watching.js'

test('changes to the document and the window are found and undone', () => {
  expectFoundAndUndone([
    [
      "document.body.innerHTML: '' → '<dialog></dialog>'",
      () => document.body.append(document.createElement('dialog')),
      () => document.body.children.length,
    ],
    [
      "document.body.attributes.class: not set → 'dark'",
      () => document.body.classList.add('dark'),
      () => document.body.className,
    ],
    [
      "localStorage.token: not set → 'abc'",
      () => window.jsdom.window.localStorage.setItem('token', 'abc'),
      () => window.jsdom.window.localStorage.length,
    ],
    [
      "location.href: 'http://localhost:3000/' → 'http://localhost:3000/cart'",
      () => history.pushState(null, '', '/cart'),
      () => location.href,
    ],
    ['window.innerWidth: 1024 → 320', () => Object.assign(window, { innerWidth: 320 }), () => window.innerWidth],
    [
      'HTMLElement.prototype.focus: [Function focus] → a spy',
      () => vi.spyOn(HTMLElement.prototype, 'focus'),
      () => document.body.focus,
    ],
  ])
})
