// Generated suites in which some tests pollute, clean up or help, and the findings that they must give.
import fc from 'fast-check'

/**
 * Each test has one role, on one of a few keys. `sets` pollutes the tests that `shun` the key, and helps those that
 * `want` it. `clears` undoes that, and so hides it.
 */
export function suites({ files, tests }) {
  const test = fc.record({
    role: fc.constantFrom('sets', 'sets', 'clears', 'clears', 'shuns', 'wants', 'idles'),
    key: fc.integer({ min: 0, max: 1 }),
    file: fc.nat(files - 1),
    suite: fc.nat(2),
  })
  return fc
    .array(fc.noBias(test), { minLength: tests[0], maxLength: tests[1] })
    .map((all) => all.toSorted((a, b) => a.file - b.file || a.suite - b.suite).map((each, id) => ({ ...each, id })))
}

/** As `[kind, test, culprit]`, in the order of the report. */
export function plantedIn(tests) {
  const kinds = { shuns: 'broken-by', wants: 'needs' }
  return tests.flatMap((test) =>
    tests.flatMap((other) =>
      kinds[test.role] && other.role === 'sets' && other.key === test.key ? [[kinds[test.role], test, other]] : [],
    ),
  )
}
