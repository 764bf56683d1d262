import { expect } from 'vitest'

/** Runs the project on stock `forks` and on the pool, and expects reporters to be shown the same. */
export async function expectSameAsStock(project, args = [], options = {}) {
  const stock = await project.runStock(args, options)
  const pool = await project.run(args, options)
  expect(stock.tests.length, stock.output).toBeGreaterThan(0)
  expect(outcomeOf(pool)).toEqual(outcomeOf(stock))
  return { stock, pool }
}

export function outcomeOf({ exitCode, tests, suites, unhandled, snapshots }) {
  const gist = ({ name, message, diff }) => ({ name, message, diff })
  return {
    exitCode,
    tests: tests.map(({ errors, ...test }) => ({ ...test, errors: errors.map(gist) })),
    suites: suites.map(({ errors, ...suite }) => ({ ...suite, errors: errors.map(gist) })),
    unhandled: unhandled.map(gist),
    snapshots,
  }
}

export function eventsOf({ events }) {
  return events.map(({ event, name }) => `${event} ${name}`)
}
