// What `--isolate-timings` prints.
import type { Options } from '../../options/options.ts'
import { plain } from '../supervise/endings.ts'
import { counted, seconds } from '../words.ts'
import type { FileTimes } from './file-times.ts'

export interface RunTimes {
  files: FileTimes[]
  options: Pick<Options, 'per' | 'preload' | 'setup' | 'parallel'>
  canFork: boolean
  maxWorkers: number
}

const MOST_LISTED = 5
/** A smaller share of the whole is not worth a change. */
const WORTHWHILE = 0.05

const PARTS: [name: string, msOf: (file: FileTimes) => number][] = [
  ['Loading', (file) => file.loadMs + file.reloadMs],
  ['Repeated set-up', (file) => file.repeatedSetUpMs],
  ['Processes', (file) => file.processesMs],
  ['Tests and hooks', (file) => file.stockMs + file.coldMs],
]

export function describeTimings(run: RunTimes): string[] {
  const { files } = run
  const row = (name: string, some: FileTimes[]): string[] => [
    plain(name),
    ...[...PARTS.map(([, msOf]) => sum(some, msOf)), sum(some, (file) => file.totalMs)].map(seconds),
  ]
  const costliest = files.toSorted((a, b) => b.totalMs - a.totalMs).slice(0, MOST_LISTED)
  return [
    '',
    'Where the time went, added up over all workers:',
    ...table([
      ['', ...PARTS.map(([name]) => name), 'Total'],
      row(counted(files.length, 'file'), files),
      ...costliest.map((file) => row(`  ${file.path}`, [file])),
    ]),
    '',
    '',
    bestSetting(run),
    '',
  ]
}

function bestSetting({ files, options, canFork, maxWorkers }: RunTimes): string {
  const total = sum(files, (file) => file.totalMs)
  const longest = Math.max(...files.map((file) => file.totalMs))
  const perTestMs = sum(files, (file) => file.processesMs + (canFork ? 0 : file.reloadMs + file.repeatedSetUpMs))
  const savings: [setting: string, ms: number | false][] = [
    ["setup: 'once'", canFork && options.setup === 'each' && sum(files, (file) => file.repeatedSetUpMs)],
    ["per: 'file', which gives up a process for each test,", options.per === 'test' && perTestMs],
    ['preload: true', canFork && !options.preload && sum(files.slice(1), (file) => file.loadMs)],
    ['parallel: true', !options.parallel && options.per === 'test' && longest - total / maxWorkers],
    ['Mending what made files step down', canFork && sum(files, (file) => file.reloadMs)],
  ]
  const [setting, ms] = savings.reduce((best, each) => (Number(each[1]) > Number(best[1]) ? each : best))
  if (Number(ms) <= total * WORTHWHILE) return 'No setting would save much.'
  return `${setting} would save the most: up to ${seconds(Number(ms))}.`
}

function table(rows: string[][]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((cells) => cells[column]?.length ?? 0))
  const pad = (cell: string, column: number): string => cell[column === 0 ? 'padEnd' : 'padStart'](widthOf(column))
  return rows.map((cells) => `  ${cells.map(pad).join('   ')}`)
}

function sum(files: FileTimes[], msOf: (file: FileTimes) => number): number {
  return files.reduce((total, file) => total + msOf(file), 0)
}
