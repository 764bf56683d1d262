// The file system as the process started with it. Tests stub `node:fs`, and mock-fs replaces the binding beneath it.
import fs from 'node:fs'
import process from 'node:process'

type Binding = Record<string, (...args: unknown[]) => unknown>

export const fsBinding: Binding = bindingOf('fs')

export const writeSync: (fd: number, bytes: Uint8Array, offset?: number) => number = real(fs.writeSync, 'writeBuffer')
export const readSync: (fd: number, bytes: Uint8Array) => number = real(fs.readSync, 'read')
export const openSync: (path: string, flags: string) => number = real(fs.openSync, 'open')
export const closeSync: (fd: number) => void = real(fs.closeSync, 'close')
export const readdirSync: (path: string) => string[] = real(fs.readdirSync, 'readdir') as never
export const readlinkSync: (path: string) => string = real(fs.readlinkSync, 'readlink') as never
const readFileSync = real(fs.readFileSync, 'readFileUtf8')

/** With any other encoding, Node would go through the exports that tests stub. */
export function readText(path: string): string {
  return readFileSync(path, 'utf8')
}

/** `action` calls only this one method of the binding. The test's own is back in place afterwards. */
function real<Action extends (...args: never[]) => unknown>(action: Action, method: string): Action {
  const original = fsBinding[method] as Binding[string]
  return ((first: never, second: never, third: never) => {
    const current = fsBinding[method] as Binding[string]
    fsBinding[method] = original
    try {
      return action(first, second, third)
    } finally {
      fsBinding[method] = current
    }
  }) as Action
}

export function bindingOf(name: string): Binding {
  const internals = process as unknown as { binding(name: string): Binding; noDeprecation?: boolean | undefined }
  const { noDeprecation } = internals
  // Under --pending-deprecation, the call would warn the user of something that they did not do.
  Reflect.set(internals, 'noDeprecation', true)
  try {
    return internals.binding(name)
  } finally {
    Reflect.set(internals, 'noDeprecation', noDeprecation)
  }
}
