// The first element, query or computed style of a process costs a hundred times the second: the DOM library loads
// parts of itself, parses its default style sheet, and runs code that V8 has no feedback for. A window that is thrown
// away pays that once, in the template.
import { peek } from '../../../shared/sanitize/reading.ts'

const ROUNDS = 4
const MARKUP = `<main id="app" class="page wide"><h1>Title</h1><form><label for="name">Name</label>
<input id="name" type="text" value="x" aria-label="name"><select><option>1</option></select><textarea></textarea>
<button type="button" role="button" data-testid="save" style="color: red; margin: 0 4px">Save</button></form>
<ul><li><a href="#top">Top</a></li></ul><p><span hidden>Text</span><svg><path d="M0 0"/></svg></p></main>`
const RULES = '.page { display: flex; padding: 1px 2px; background-color: #fff } .wide button:hover { border: 0 }'
const SELECTORS = [
  '*',
  'button,input[type="button"],*[role~="button"]',
  '[data-testid="save"]',
  'main .wide > a',
  'label',
]
const EVENTS = { Event: 'change', MouseEvent: 'click', KeyboardEvent: 'keydown', FocusEvent: 'focusin' }

// biome-ignore lint/suspicious/noExplicitAny: the project is built without the DOM's types
type Window = any

export function warmPage(): void {
  const window = openWindow()
  if (!window) return
  for (let round = 0; round < ROUNDS; round++) exercise(window)
  if (window.happyDOM) void window.happyDOM.close()
  else window.close()
  compileSelectors(globalThis)
}

function openWindow(): Window {
  const { constructor: JSDOM } = (peek(globalThis, 'jsdom') ?? {}) as Window
  if (JSDOM.name === 'JSDOM') return new JSDOM('<!DOCTYPE html>', { url: 'http://localhost/' }).window
  const HappyWindow = peek(globalThis, 'happyDOM') && (peek(globalThis, 'Window') as Window)
  return HappyWindow && new HappyWindow({ url: 'http://localhost/' })
}

/** jsdom compiles selectors for each document. An element that is never attached leaves no other trace. */
function compileSelectors(window: Window): void {
  const host = window.document.createElement('div')
  host.innerHTML = MARKUP
  for (let round = 0; round < 2; round++) {
    for (const element of host.querySelectorAll('*')) window.getComputedStyle(element).getPropertyValue('visibility')
  }
}

function exercise(window: Window): void {
  const { document } = window
  const style = document.head.appendChild(document.createElement('style'))
  style.appendChild(document.createTextNode(RULES))
  const host = document.body.appendChild(document.createElement('div'))
  host.innerHTML = MARKUP
  for (const selector of SELECTORS) {
    for (const element of host.querySelectorAll(selector)) element.matches(selector)
  }
  for (const element of host.querySelectorAll('button, input, p')) {
    window.getComputedStyle(element).getPropertyValue('display')
    element.setAttribute('title', element.getAttribute('type') ?? element.textContent)
    element.classList.add('active')
    element.style.width = '1px'
    element.insertBefore(document.createTextNode(element.cloneNode(true).outerHTML), element.firstChild)
    element.closest('form')
    element.focus()
    for (const [kind, type] of Object.entries(EVENTS)) {
      host.addEventListener(type, () => {}, { once: true })
      element.dispatchEvent(new window[kind](type, { bubbles: true, cancelable: true }))
    }
  }
  host.remove()
  style.remove()
}
