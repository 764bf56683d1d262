// Usage: npm run soak -- [--seed 1] [--engine fork|spawn] [faults] [forks] [workers] [killed]. Exits with 1 where a promise is broken.
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { createProject, describeMachine, listProc, median, readProc, runProject, times } from './project.mjs'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seed: { type: 'string', default: '1' }, engine: { type: 'string', default: 'fork' } },
})

const HEAD = `
import { execFile, spawn } from 'node:child_process'
import { pbkdf2 } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { promisify } from 'node:util'
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { expect, test } from 'vitest'
const loadedIn = process.pid`

const HEALTHY = { code: 'expect(1).toBe(1)', outcome: /^passed$/ }
const FAULTS = [
  { code: `process.kill(process.pid, 'SIGSEGV')`, outcome: /^ProcessCrashError: .*SIGSEGV/ },
  { code: `process.kill(process.pid, 'SIGKILL')`, outcome: /^ProcessCrashError: .*SIGKILL/ },
  { code: 'process.reallyExit(0)', outcome: /^ProcessCrashError: .*code 0/ },
  { code: 'for (;;);', timeout: 50, outcome: /^HardTimeoutError/ },
  { code: `process.kill(process.pid, 'SIGSTOP')`, timeout: 50, outcome: /^HardTimeoutError/ },
  { code: `spawn('sleep', ['600'])`, outcome: /^ProcessLeakError/ },
  { code: `spawn('sh', ['-c', 'sleep 600 &'], { detached: true })`, outcome: /^ProcessLeakError/ },
]
const BUSY = {
  code: `
    const rows = Array.from({ length: 50_000 }, (_, id) => ({ id }))
    const [file, key, { stdout }] = await Promise.all([
      readFile('vitest.config.mjs'),
      promisify(pbkdf2)('a', 'b', 10, 8, 'sha256'),
      promisify(execFile)('echo', ['hi']),
    ])
    expect([rows.length, file.length > 0, key.length, stdout]).toEqual([50_000, true, 8, 'hi\\n'])`,
  outcome: /^passed$/,
}

/** A file that stepped down would be loaded in its test's own process. */
const THREADED = {
  code: `
    const [code] = await once(new Worker('Array.from({ length: 1e5 }, (_, id) => ({ id }))', { eval: true }), 'exit')
    expect([code, loadedIn === process.pid]).toEqual([0, false])`,
  outcome: /^passed$/,
}

const SOAKS = {
  faults: () => shuffled(times(1000, (index) => (index < 100 ? FAULTS[index % FAULTS.length] : HEALTHY))),
  forks: () => times(20_000, () => BUSY),
  workers: () => times(2000, () => THREADED),
  killed: () => times(3000, () => HEALTHY),
}
const FILES = 10
/** A process that is starting or ending holds three sockets, and each worker has a few. */
const DESCRIPTOR_SLACK = 12

console.log(`${describeMachine()}; engine ${values.engine}, seed ${values.seed}`)
for (const name of positionals.length > 0 ? positionals : Object.keys(SOAKS)) {
  if (!(name in SOAKS)) throw new Error(`There is no soak "${name}". There are: ${Object.keys(SOAKS).join(', ')}.`)
  await soak(name, SOAKS[name]())
}

async function soak(name, kinds) {
  const sources = kinds.map(({ code, timeout = 60_000 }, id) => `test('${id}', async () => { ${code} }, ${timeout})`)
  const fileOf = (file) => [HEAD, ...sources.filter((_, id) => id % FILES === file)].join('\n')
  const files = Object.fromEntries(times(FILES, (file) => [`${file}.test.js`, fileOf(file)]))
  const root = createProject({ pool: { engine: values.engine, leaks: 'fail' }, test: { maxWorkers: 2 }, files })
  const [tag, descriptors] = [randomUUID(), []]
  let kills = 0
  const onSample = (pid) => {
    descriptors.push(listProc(`${pid}/fd`).length)
    if (name === 'killed') kills += killTemplate(pid, tag, kills)
  }
  const { tests, seconds, mainMB } = await runProject(root, { onSample, env: { SOAK: tag } })
  await sleep(1000)

  const results = kinds.map(() => [])
  for (const { title, status, failureMessages } of tests)
    results[title].push(...(failureMessages[0] ? failureMessages : [status]))
  const right = kinds.filter(({ outcome }, id) => results[id].length === 1 && outcome.test(results[id][0])).length
  const left = processesOf(tag).length
  const quarter = Math.ceil(descriptors.length / 4)
  const quarters = times(4, (index) => median(descriptors.slice(index * quarter, (index + 1) * quarter)))
  console.log(
    `${name}: ${right} of ${kinds.length} tests have their one right result, in ${seconds.toFixed(0)} s; ${left} processes left; ` +
      (kills > 0 ? `${kills} templates killed; ` : '') +
      `the main process's descriptors by quarter: ${quarters.join(', ')}; its peak memory: ${mainMB.toFixed(0)} MB`,
  )
  if (right < kinds.length || left > 0 || !(quarters[3] <= quarters[0] + DESCRIPTOR_SLACK)) process.exitCode = 1
}

function processesOf(tag) {
  return listProc('').filter((pid) => Number(pid) > 0 && readProc(`${pid}/environ`).includes(tag))
}

/** Each of the run's templates in turn. Returns how many it killed. */
function killTemplate(main, tag, turn) {
  const templates = processesOf(tag).filter((pid) => Number(pid) !== main && readProc(`${pid}/task/${pid}/children`))
  try {
    return templates.length > 0 && process.kill(Number(templates[turn % templates.length]), 'SIGKILL') ? 1 : 0
  } catch {
    return 0
  }
}

function shuffled(items) {
  let state = Number(values.seed)
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return state
  }
  return items
    .map((item) => ({ item, place: next() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item)
}
