import { expect, test } from 'vitest'
import { Attempts } from '../../../src/main/run/attempts.ts'

const OPTIONS = { retries: 0, repeats: 0, fails: false, delay: 0, meetsCondition: true }

test.each([
  ['one pass', {}, 'pass', '0.0', 'pass'],
  ['a retry that passes', { retry: 2 }, 'fail pass', '0.0 0.1', 'pass'],
  ['no retry left', { retry: 1 }, 'fail crash', '0.0 0.1', 'fail'],
  ['a failed repeat', { repeats: 2 }, 'pass fail pass', '0.0 1.0 2.0', 'fail'],
  ['retries in each repeat', { retry: 1, repeats: 1 }, 'fail pass fail pass', '0.0 0.1 1.0 1.1', 'pass'],
  ['a condition that a crash meets', { retry: { count: 1, condition: /crash/ } }, 'crash pass', '0.0 0.1', 'pass'],
  ['one that it does not', { retry: { count: 1, condition: /timeout/ } }, 'crash', '0.0', 'fail'],
  ['an expected failure', { fails: true }, 'fail', '0.0', 'pass'],
  ['an unexpected pass', { fails: true }, 'pass', '0.0', 'fail'],
  ['a crash, which is never expected', { fails: true }, 'crash', '0.0', 'fail'],
  ['a skip after a failure', { retry: 1 }, 'fail skip', '0.0 0.1', 'fail'],
  ['a skip after a retry that passed', { retry: 1, repeats: 1 }, 'fail pass skip', '0.0 0.1 1.0', 'skip'],
  ['fails, set while running', { later: { fails: true } }, 'fail', '0.0', 'pass'],
  ['a retry, set while running', { later: { retries: 1 } }, 'fail pass', '0.0 0.1', 'pass'],
  ['a condition that the process judged', { later: { retries: 1, meetsCondition: false } }, 'fail', '0.0', 'fail'],
])('%s', (_, { later, ...declared }, outcomes, positions, state) => {
  const attempts = new Attempts({ type: 'test', meta: {}, ...declared }, 4)
  const seen = outcomes.split(' ').map((outcome) => {
    const { repeat, retry } = attempts.next
    const isFailure = outcome === 'fail' || outcome === 'crash'
    const result = isFailure ? { state: 'fail', errors: [{ message: outcome }] } : { state: outcome }
    attempts.record(result, outcome === 'crash', later && { ...OPTIONS, ...later })
    return `${repeat}.${retry}`
  })
  expect([seen.join(' '), attempts.next, attempts.result.state]).toEqual([positions, undefined, state])
})
