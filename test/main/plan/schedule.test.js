import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { Overlap } from '../../../src/main/plan/overlap.ts'
import { planFile } from '../../../src/main/plan/plan.ts'
import { Schedule } from '../../../src/main/plan/schedule.ts'
import { FileSlots, Slots } from '../../../src/main/plan/slots.ts'
import { fileOf, namesOf, SETTINGS, s, t } from '../../support/trees.js'

const together = (...names) => names.map((name) => t(name, { concurrent: true }))

async function orderOf(tasks, { parallel = false, maxConcurrency = 5, cancelled = false, setup = 'each' }) {
  const log = []
  const actions = {
    async run(unit, slot) {
      log.push(`${namesOf(unit)}@${slot}`)
      await setImmediate()
      log.push(`/${namesOf(unit)}`)
    },
    skip: (task) => log.push(`-${task.name}`),
    cancelIfDue: (suite) => cancelled && suite.name !== 'file' && log.push(`!${suite.name}`) > 0,
    end: async ({ suite }) => void log.push(`/${suite.name}`),
  }
  const slots = new Slots()
  await slots.claim(1)
  const schedule = new Schedule(actions, { maxConcurrency, parallel, slots: new FileSlots(slots, 1, 2) })
  await schedule.run(planFile(fileOf(tasks), { ...SETTINGS, setup }).root)
  return log.join(' ')
}

test.each([
  ['one after another', [t('a'), s('outer', [t('b')]), t('c', { mode: 'skip' })], {}, 'a@1 /a b@1 /b /outer -c /file'],
  ['concurrent tests', [...together('a', 'b'), t('c')], {}, 'a@1 b@1 /a /b c@1 /c /file'],
  ['within maxConcurrency', together('a', 'b', 'c'), { maxConcurrency: 2 }, 'a@1 b@1 /a c@1 /b /c /file'],
  ['namesakes in turn', together('a', 'a'), {}, 'a@1 /a a@1 /a /file'],
  ['parallel, in free slots', [t('a'), t('b'), t('c')], { parallel: true }, 'a@1 b@2 /a c@1 /b /c /file'],
  [
    'parallel, after the clean-up of a shared set-up',
    [s('outer', [t('a')]), t('b')],
    { parallel: true, setup: 'once' },
    'a@1 /a /outer b@1 /b /file',
  ],
  ['a cancelled suite', [s('outer', [t('a')])], { cancelled: true }, '!outer /file'],
])('%s', async (_, tasks, settings, expected) => {
  expect(await orderOf(tasks, settings)).toBe(expected)
})

test.each([
  ['nothing', 1, true],
  ['resource', 1, false],
  ['resource', 2, true],
  ['address', 2, false],
])('beside a set-up that holds %s, a process in slot %i may start: %s', async (holding, slot, expected) => {
  const [overlap, home] = [new Overlap(() => {}), {}]
  const first = await overlap.turn(home, 1)
  const second = overlap.turn(home, slot).then(() => true)
  const hasStarted = () => Promise.race([second, setImmediate(false)])
  expect(await hasStarted()).toBe(false)
  first.settle(holding)
  expect(await hasStarted()).toBe(expected)
  first.end()
  expect(await hasStarted()).toBe(true)
})
