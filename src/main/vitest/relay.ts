import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { ADD_COVERAGE, WRITE_FILE } from '../../shared/wire/messages.ts'
import { Coverage, type CoverageReport } from './coverage.ts'
import type { Project } from './project.ts'
import type { VitestClient } from './vitest-client.ts'

/** These only reach Vitest through the checks of `MessageValidator`. */
const CHECKED_ELSEWHERE = [
  'onQueued',
  'onCollected',
  'onTaskUpdate',
  'onTaskArtifactRecord',
  'onUserConsoleLog',
  'onUnhandledError',
]
/** These depend on the results that were reported before them. */
const IN_ORDER = ['getCountOfFailedTests', 'snapshotSaved', 'onTestBenchmark']

/** Passes the RPC calls of a file's processes on to Vitest, and gathers those that it expects once for each file. */
export class Relay {
  hasSavedSnapshots = false
  readonly #client: VitestClient
  readonly #project: Project
  readonly #coverage: Coverage
  readonly #asyncLeaks = new Map<string, unknown[]>()
  #dependencies: { filepath: unknown; paths: Set<unknown> } | undefined

  constructor(client: VitestClient, project: Project) {
    this.#client = client
    this.#project = project
    this.#coverage = new Coverage(project.coverage.provider, project.coverage.folder)
  }

  /** Throws at once on a call that no worker makes. */
  pass(method: string, args: unknown[]): Promise<object> {
    if (typeof method !== 'string' || !Array.isArray(args) || CHECKED_ELSEWHERE.includes(method))
      throw new Error('no such call')
    if (method === 'onCancel') return this.#client.drained().then(() => ({ r: this.#project.cancelRun() }))
    if (method === WRITE_FILE) return saveSnapshot(args)
    if (method === 'snapshotSaved' && !isSnapshotSummary(args[0])) throw new Error('this is no summary of snapshots')
    this.hasSavedSnapshots ||= method === 'snapshotSaved'
    if (method === 'onAfterSuiteRun') this.#coverage.add(args[0] as CoverageReport)
    else if (method === ADD_COVERAGE) this.#coverage.addData(args[0])
    else if (method === 'onAsyncLeaks') this.#addAsyncLeaks(args[0] as { type: string; stack: string }[])
    else if (method === 'onTestModuleDependencies') {
      this.#dependencies ??= { filepath: args[0], paths: new Set() }
      for (const path of args[1] as unknown[]) this.#dependencies.paths.add(path)
    } else return IN_ORDER.includes(method) ? this.#client.report(method, ...args) : this.#client.call(method, args)
    return Promise.resolve({})
  }

  finish(): void {
    for (const report of this.#coverage.reports()) this.#client.announce('onAfterSuiteRun', report)
    if (this.#asyncLeaks.size > 0) this.#client.announce('onAsyncLeaks', [...this.#asyncLeaks.values()].flat())
    if (this.#dependencies) {
      this.#client.announce('onTestModuleDependencies', this.#dependencies.filepath, [...this.#dependencies.paths])
    }
  }

  /** What the file leaks as it loads, every process reports. */
  #addAsyncLeaks(leaks: { type: string; stack: string }[]): void {
    const byPlace = new Map<string, unknown[]>()
    for (const leak of leaks) {
      const place = `${leak.type} ${leak.stack}`
      byPlace.set(place, [...(byPlace.get(place) ?? []), leak])
    }
    for (const [place, same] of byPlace) this.#asyncLeaks.set(place, same)
  }
}

async function saveSnapshot([path, text]: unknown[]): Promise<object> {
  // In place, which keeps the file's owner and its links.
  mkdirSync(dirname(String(path)), { recursive: true })
  writeFileSync(String(path), String(text))
  return {}
}

function isSnapshotSummary(value: unknown): boolean {
  const { filepath, uncheckedKeys, added, matched, unmatched, updated, unchecked } = value as Record<string, unknown>
  const texts = [filepath, ...(uncheckedKeys as unknown[])]
  return (
    texts.every((text) => typeof text === 'string') &&
    [added, matched, unmatched, updated, unchecked].every(Number.isFinite)
  )
}
