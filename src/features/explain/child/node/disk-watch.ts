// Says which paths each test reads and writes, and keeps a copy of what it is about to change.
import { Buffer } from 'node:buffer'
import { constants, copyFileSync, lstatSync, readdirSync, readlinkSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { hrtime } from 'node:process'
import { withRealBuiltins } from '../../../../child/node/builtins.ts'
import { ownPid } from '../../../../child/node/own-process.ts'
import { before } from '../../../../child/node/patches.ts'
import type { Host } from '../../../../child/vitest/host.ts'
import { tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import type { DiskAccess, Original } from '../../messages.ts'

const { O_WRONLY, O_RDWR, O_CREAT, O_EXCL, COPYFILE_FICLONE } = constants
const { bigint: nanoseconds } = hrtime
/** A larger file is not copied, and so stays as a trial leaves it. */
const LARGEST_COPY = 64 * 2 ** 20
/** Of the binding beneath `node:fs`, the functions that make their second path from their first. */
const FROM_TO = /^(?:copyFile|cpSync|link|symlink)/

export class DiskWatch {
  readonly #host: Host
  readonly #said = new Set<string>()
  readonly #kept = new Set<string>()
  #current: { task: string; backups: string } | undefined
  #isBusy = false

  constructor(host: Host) {
    this.#host = host
    before('readsPath', ([path], _, name) => this.#see(path, name === 'readdir' ? 'list' : 'read'))
    before('writes', (args, _, name) => this.#onWrite(name, args))
  }

  /** From now on, what happens is this task's doing. */
  follow(task: string, backups: string): void {
    this.#current = { task, backups }
  }

  #onWrite(name: string, args: unknown[]): void {
    if (name.startsWith('open') || name === 'writeFileUtf8') {
      const flags = Number(args[name === 'writeFileUtf8' ? 2 : 1])
      const isBlind = (flags & (O_WRONLY | O_CREAT | O_EXCL)) === (O_WRONLY | O_CREAT)
      this.#see(args[0], isBlind ? 'write' : flags & (O_WRONLY | O_RDWR | O_CREAT) ? 'update' : 'read')
    } else if (FROM_TO.test(name)) {
      if (name !== 'symlink') this.#see(args[0], 'read')
      this.#see(args[1], 'update', true)
    } else if (name === 'mkdir') this.#see(args[0], args[2] === true ? 'write' : 'update')
    else if (name !== 'mkdtemp') {
      const isDeep = name === 'rename' || name === 'rmSync'
      this.#see(args[0], 'update', isDeep)
      if (name === 'rename') this.#see(args[1], 'write')
    }
  }

  /** `isDeep` says that the change may reach all that a folder holds. */
  #see(given: unknown, kind: DiskAccess['kind'], isDeep = false): void {
    if (this.#isBusy || !this.#current || !(typeof given === 'string' || Buffer.isBuffer(given))) return
    this.#isBusy = true
    // Windows has its own prefix for long paths. A bad path is for the call itself to refuse.
    withRealBuiltins(() =>
      tryOrUndefined(() => this.#say(resolve(String(given).replace(/^\\\\\?\\(?=\w:)/, '')), kind, isDeep)),
    )
    this.#isBusy = false
  }

  #say(path: string, kind: DiskAccess['kind'], isDeep: boolean): void {
    const { task, backups } = this.#current as { task: string; backups: string }
    const key = `${task} ${kind} ${isDeep} ${path}`
    if (this.#said.has(key)) return
    this.#said.add(key)
    if (kind === 'read' || kind === 'list')
      return this.#host.sendWithNext({ type: 'explain:access', access: { task, path, kind } })
    const stats = lstatSync(path, { throwIfNoEntry: false })
    if (stats && !stats.isFile() && !stats.isDirectory() && !stats.isSymbolicLink()) return
    const keep = (): Original => {
      if (!stats || stats.isDirectory()) return { kind: stats ? 'folder' : 'absent' }
      if (stats.isSymbolicLink()) return { kind: 'link', target: readlinkSync(path) }
      if (stats.size > LARGEST_COPY) return { kind: 'unknown' }
      const copy = join(backups, `${ownPid()}-${nanoseconds()}`)
      copyFileSync(path, copy, COPYFILE_FICLONE)
      return { kind: 'file', copy }
    }
    const original = this.#kept.has(path) ? undefined : (tryOrUndefined(keep) ?? { kind: 'unknown' })
    this.#kept.add(path)
    // At once, as the process may die of what it does next.
    this.#host.send({ type: 'explain:access', access: { task, path, kind, original } })
    if (!stats && !lstatSync(dirname(path), { throwIfNoEntry: false })) this.#say(dirname(path), 'write', false)
    if (stats?.isSymbolicLink()) this.#say(resolve(dirname(path), readlinkSync(path)), kind, false)
    if (isDeep && stats?.isDirectory()) for (const name of readdirSync(path)) this.#say(join(path, name), kind, true)
  }
}
