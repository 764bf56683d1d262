// Throwaway Vitest projects, and what it takes to run one.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { cpus, tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const PACKAGE = fileURLToPath(new URL('..', import.meta.url))
const SAMPLE_MS = 500
export const NODE_MODULES = join(PACKAGE, 'node_modules')

const folders = []
process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true })
})

/** `pool` is the options of `isolatePool`, or the name of a stock pool. */
export function createProject({ pool, test = {}, files = {} }) {
  const parent = mkdtempSync(join(tmpdir(), 'vitest-isolate-bench-'))
  const root = join(parent, 'project')
  folders.push(parent)
  mkdirSync(join(root, 'node_modules'), { recursive: true })
  symlinkSync(NODE_MODULES, join(parent, 'node_modules'))
  symlinkSync(PACKAGE, join(root, 'node_modules/vitest-isolate'))
  const poolSource =
    typeof pool === 'string' ? `'${pool}'` : `(await import('vitest-isolate')).isolatePool(${JSON.stringify(pool)})`
  const config = `export default { test: { ...${JSON.stringify(test)}, pool: ${poolSource} } }`
  for (const [name, text] of Object.entries({ ...files, 'vitest.config.mjs': config })) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), text)
  }
  return root
}

/** Resolves to the wall time, the peak memory of all processes and of the main one, its live heap, and the tests. */
export async function runProject(root, { onSample = () => {}, env } = {}) {
  const reporters = ['--reporter=json', '--outputFile=report.json', `--reporter=${PACKAGE}bench/heap-reporter.mjs`]
  const args = [join(NODE_MODULES, 'vitest/vitest.mjs'), 'run', ...reporters]
  rmSync(join(root, 'report.json'), { force: true })
  const started = performance.now()
  // A variable such as NODE_EXTRA_CA_CERTS slows each start of Node, which would flatter the pool.
  const clean = { PATH: process.env.PATH, HOME: process.env.HOME, CI: '1', ...env }
  const child = spawn(process.execPath, args, { cwd: root, stdio: 'ignore', env: clean })
  const peak = { allMB: 0, mainMB: 0 }
  const sampler = setInterval(() => {
    // Proportional set size counts a page that forks share once.
    const sizes = treeOf(child.pid).map((pid) => megabytes(`${pid}/smaps_rollup`, 'Pss'))
    peak.allMB = Math.max(peak.allMB, sum(sizes))
    peak.mainMB = Math.max(peak.mainMB, megabytes(`${child.pid}/status`, 'VmHWM'))
    onSample(child.pid)
  }, SAMPLE_MS)
  await once(child, 'exit')
  const elapsedMs = performance.now() - started
  clearInterval(sampler)
  const [report, { heapMB, spentMs }] = ['report.json', 'heap.json'].map((file) =>
    JSON.parse(readFileSync(join(root, file), 'utf8')),
  )
  return {
    seconds: (elapsedMs - spentMs) / 1000,
    ...peak,
    heapMB,
    tests: report.testResults.flatMap((file) => file.assertionResults),
  }
}

export function describeMachine() {
  const { version } = JSON.parse(readFileSync(join(NODE_MODULES, 'vitest/package.json'), 'utf8'))
  return `${process.platform} ${process.arch}, ${cpus().length} × ${cpus()[0].model}, Node ${process.version}, Vitest ${version}`
}

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index))
}

export function printTable(head, rows) {
  for (const cells of [head, head.map(() => '---'), ...rows]) console.log(`| ${cells.join(' | ')} |`)
}

export function readProc(path) {
  try {
    return readFileSync(`/proc/${path}`, 'utf8')
  } catch {
    return ''
  }
}

export function listProc(path) {
  try {
    return readdirSync(`/proc/${path}`)
  } catch {
    return []
  }
}

function treeOf(pid) {
  const children = readProc(`${pid}/task/${pid}/children`).split(' ').filter(Boolean)
  return [pid, ...children.flatMap(treeOf)]
}

function megabytes(path, field) {
  return (Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(readProc(path))?.[1] ?? 0) * 1024) / 1e6
}

function sum(numbers) {
  return numbers.reduce((total, each) => total + each, 0)
}
