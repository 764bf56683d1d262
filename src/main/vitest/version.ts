import { createRequire } from 'node:module'

/** The newest minor release of each major that the tests have run on. CONTRIBUTING.md says how to raise one. */
const NEWEST_TESTED: Record<number, number> = { 4: 1, 5: 1 }

/** Throws for a Vitest that the pool cannot work with. Returns a notice for one that is newer than those tested. */
export function checkVersion(version: string): string | undefined {
  const [major = 0, minor = 0] = version.split('.').map((part) => Number.parseInt(part, 10))
  if (!(major >= 5 || (major === 4 && minor >= 1)))
    throw new Error(
      `vitest-isolate works with Vitest 4.1 and 5, but this is Vitest ${version}. Install vitest@^4.1 or vitest@^5.`,
    )
  if (minor <= (NEWEST_TESTED[major] ?? -1)) return undefined
  const tested = Object.entries(NEWEST_TESTED).map((release) => release.join('.'))
  return `Vitest ${version} is newer than those that this release was tested with (${tested.join(' and ')}). The pool relies on Vitest's internals, so if a result looks wrong, compare it with --pool=forks and update vitest-isolate.`
}

/** Older versions trip over the `pool` option before they ask it for a worker, so the check cannot wait for that. */
export function checkInstalledVersion(): void {
  let version: string
  try {
    ;({ version } = createRequire(import.meta.url)('vitest/package.json') as { version: string })
  } catch {
    // Vitest is installed elsewhere. Its version is checked when it asks for a worker.
    return
  }
  checkVersion(version)
}
