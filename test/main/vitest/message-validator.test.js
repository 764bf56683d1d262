import { stringify } from 'devalue'
import { expect, test } from 'vitest'
import { MessageValidator } from '../../../src/main/vitest/message-validator.ts'
import { DEFAULT_BUDGETS } from '../../../src/shared/sanitize/budgets.ts'

const validator = new MessageValidator(DEFAULT_BUDGETS, undefined)

test('fields that reporters would misread move aside', () => {
  const failure = validator.failure(stringify({ message: { a: 1 }, stacks: 1, diff: [2], stack: 3, line: {} }))
  expect(failure).toEqual({ message: '{"a":1}', _stacks: 1, _diff: [2], _stack: 3, _line: {} })
})

test('a forged cycle or BigInt does not get through', () => {
  const error = { name: 'Error', message: 'boom', size: 1n }
  error.cause = error
  expect(validator.failure(stringify(error))).toEqual({
    name: 'Error',
    message: 'boom',
    size: '1n',
    cause: '[Circular]',
  })
})

test.each([
  ['text that is not devalue', 'nonsense'],
  ['no object', stringify(5)],
  ['no meta', stringify({ result: { state: 'pass' } })],
  ['an unknown state', stringify({ result: { state: 'fine' }, meta: {} })],
])('an update with %s is refused', (_, encoded) => {
  expect(() => validator.update(encoded)).toThrow(/JSON|missing|no state/)
})
