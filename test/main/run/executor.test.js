import { expect, test } from 'vitest'
import { Overlap } from '../../../src/main/plan/overlap.ts'
import { planFile } from '../../../src/main/plan/plan.ts'
import { Report } from '../../../src/main/report/report.ts'
import { SnapshotLedger } from '../../../src/main/report/snapshot-ledger.ts'
import { Executor } from '../../../src/main/run/executor.ts'
import { Processes } from '../../../src/main/run/processes.ts'
import { fakeTemplate, OWNER } from '../../support/fake-process.js'
import { fileOf, SETTINGS, s, t } from '../../support/trees.js'

/** The jobs that processes were given, and what reporters were told, in the notation of the scripts. */
async function runWith(tasks, per, scripts) {
  const [file, template, told] = [fileOf(tasks), fakeTemplate(scripts), []]
  const update = ({ id, type }, event, result) => {
    const errors = result?.errors?.map(({ message }) => message.split(' ')[0]) ?? []
    if (event.endsWith('-prepare')) told.push(type === 'suite' ? `<${id}` : id)
    else if (event.endsWith('-finished'))
      told.push([`${type === 'suite' ? '>' : ''}${id}=${result?.state}`, ...errors].join(':'))
  }
  const { units, wholeFile } = planFile(file, { ...SETTINGS, per })
  const [report, ledger] = [new Report({ update }, file, () => told.push('unhandled')), new SnapshotLedger()]
  const processes = new Processes({
    ...{ file, wholeFile, report, ledger, owner: OWNER, templates: { loaded: () => template }, idsOf: () => ({}) },
    ...{ overlap: new Overlap(() => {}), onFailedRepeat() {} },
  })
  const executor = new Executor({ processes, report, ledger, ...OWNER.supervision, vitestMajor: 4, onFailure() {} })
  for (const unit of units) await executor.run(unit, 1)
  report.closeFile()
  return [template.jobs.join(' '), told.join(' ')]
}

const two = (fields) => [s('outer', [t('a', fields), t('b')])]
const alone = (name, state = 'pass') => `<file <outer ${name} ${name}=${state} >outer >file`

test.each([
  [
    'two processes, one tree',
    two(),
    'test',
    [alone('a'), alone('b')],
    'a b',
    'a a=pass b b=pass >outer=pass >file=pass',
  ],
  [
    'a crash costs one test',
    two(),
    'test',
    ['<file <outer a crash', alone('b')],
    'a b',
    'a a=fail:crashed b b=pass >outer=fail >file=fail',
  ],
  [
    'a retry is told once',
    two({ retry: 1 }),
    'test',
    [alone('a', 'fail'), alone('a'), alone('b')],
    'a a b',
    'a a=pass:wrong b b=pass >outer=pass >file=pass',
  ],
  [
    'a set-up that dies at once skips its tests',
    two(),
    'test',
    ['<file <outer crash'],
    'a',
    'a=skip b=skip >outer=fail:crashed >file=fail',
  ],
  [
    'a clean-up that dies twice is one error',
    two(),
    'test',
    ['<file <outer a a=pass crash', '<file <outer b b=pass crash'],
    'a b',
    'a a=pass b b=pass >outer=fail:crashed >file=fail',
  ],
  [
    'a process that says nothing of its test',
    two(),
    'test',
    ['<file <outer >outer >file', alone('b')],
    'a b',
    'a a=fail:The b b=pass >outer=fail >file=fail',
  ],
  ['no process', two(), 'test', [alone('a'), 'refuse'], 'a refused', 'a a=pass b b=fail:Could >outer=fail >file=fail'],
  [
    'a shared process dies, and its test is retried before the rest',
    two({ retry: 1 }),
    'file',
    ['<file <outer a crash', alone('a'), alone('b')],
    'all a b',
    'a a=pass:crashed b b=pass >outer=pass >file=pass',
  ],
  [
    "an error in the teardown is the run's",
    two(),
    'file',
    ['<file <outer a a=pass b b=pass >outer >file error'],
    'all',
    'a a=pass b b=pass unhandled >outer=pass >file=pass',
  ],
])('%s', async (_, tasks, per, scripts, jobs, told) => {
  expect(await runWith(tasks, per, scripts)).toEqual([jobs, `<file <outer ${told}`])
})
