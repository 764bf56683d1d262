import { expect, test } from 'vitest'
import { FileTimes } from '../../../src/main/report/file-times.ts'
import { LateErrors } from '../../../src/main/report/late-errors.ts'

test.each([
  ['an error during a later wait', 'error', [[600, 600]], ['onUnhandled']],
  ['one after the end', 'error', [[50, 50]], ['onTooLate']],
  ['one that only cold starts reach', 'error', Array(20).fill([20, 0]), ['onTooLate']],
  ['one during later computing', 'error', [[600, 0]], ['onCloseCall', 'onUnhandled']],
  ['work that was cut while the file went on', 'cut', [[600, 600]], ['onCutShort']],
  ['work that was cut after its end', 'cut', [[50, 50]], []],
])('%s', (_, kind, laterTests, expected) => {
  const [times, heard] = [new FileTimes(''), []]
  const late = new LateErrors(times, new Proxy({}, { get: (_, name) => () => heard.push(name) }))
  const sink = late.open([{}])
  times.advance(1000)
  sink.onTestEnd()
  if (kind === 'error') sink.onUnhandled({ lateMs: 300 })
  else sink.onCutShort(300)
  for (const [ms, idleMs] of laterTests) times.advance(ms, idleMs)
  late.report()
  expect(heard).toEqual(expected)
})
