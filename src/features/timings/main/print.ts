// What `--isolate-timings` prints.

import { counted, seconds } from '../../../main/report/words.ts'
import { plain } from '../../../main/supervise/endings.ts'
import type { Options } from '../../../options/options.ts'
import type { FileTimes } from './file-times.ts'

export interface TimedFile {
  times: FileTimes
  canFork: boolean
  /** Absent until the file has loaded. */
  per?: Options['per']
  /** Whether a set-up that was to run once could not. */
  hasUnsharedSetUp: boolean
}

const MOST_LISTED = 5
/** A smaller share of the whole is not worth a change. */
const WORTHWHILE = 0.05

const PARTS: [name: string, msOf: (file: FileTimes) => number][] = [
  ['Loading', (file) => file.loadMs + file.reloadMs],
  ['Repeated set-up', (file) => file.repeatedSetUpMs],
  ['Processes', (file) => file.processesMs],
  ['Tests and hooks', (file) => file.testsAndHooksMs],
]

export function describeTimings(timed: TimedFile[], wallMs: number): string[] {
  const files = timed.map(({ times }) => times)
  const row = (name: string, some: FileTimes[]): string[] => [
    plain(name),
    ...[...PARTS.map(([, msOf]) => sum(some, msOf)), sum(some, (file) => file.totalMs)].map(seconds),
  ]
  const costliest = files.toSorted((a, b) => b.totalMs - a.totalMs).slice(0, MOST_LISTED)
  return [
    '',
    `The files ran for ${seconds(wallMs)}. Where the time went, added up over all workers:`,
    ...table([
      ['', ...PARTS.map(([name]) => name), 'Total'],
      row(counted(files.length, 'file'), files),
      ...costliest.map((file) => row(`  ${file.path}`, [file])),
    ]),
    '',
    bestSetting(timed),
    '',
  ]
}

/** Each saving is time that this run has spent, and that the setting does away with. */
function bestSetting(files: TimedFile[]): string {
  const spent = (applies: (file: TimedFile) => boolean, msOf: (times: FileTimes) => number): number =>
    sum(
      files.flatMap((file) => (applies(file) ? [file.times] : [])),
      msOf,
    )
  const savings: [setting: string, ms: number][] = [
    [
      "setup: 'once', under which afterAll sees nothing that the tests did in memory,",
      spent(
        ({ canFork, hasUnsharedSetUp }) => canFork && !hasUnsharedSetUp,
        (times) => times.repeatedSetUpMs,
      ),
    ],
    [
      'Mending what made files step down',
      spent(
        ({ canFork }) => canFork,
        (times) => times.reloadMs,
      ),
    ],
    [
      "per: 'file', which gives up a process for each test,",
      spent(
        ({ per, canFork }) => per === 'test' && canFork,
        (times) => times.processesMs,
      ) +
        spent(
          ({ per, canFork }) => per === 'test' && !canFork,
          (times) => times.totalMs - times.loadMs - times.testsAndHooksMs,
        ),
    ],
  ]
  const [setting, ms] = savings.reduce((best, each) => (each[1] > best[1] ? each : best))
  if (
    ms <=
    spent(
      () => true,
      (times) => times.totalMs,
    ) *
      WORTHWHILE
  )
    return "Neither setup: 'once' nor per: 'file' would save much."
  return `${setting} would save the most: up to ${seconds(ms)}.`
}

function table(rows: string[][]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((cells) => cells[column]?.length ?? 0))
  const pad = (cell: string, column: number): string => cell[column === 0 ? 'padEnd' : 'padStart'](widthOf(column))
  return rows.map((cells) => `  ${cells.map(pad).join('   ')}`)
}

function sum(files: FileTimes[], msOf: (file: FileTimes) => number): number {
  return files.reduce((total, file) => total + msOf(file), 0)
}
