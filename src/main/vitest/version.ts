import { createRequire } from 'node:module'

export function checkVersion(version: string): void {
  const [major, minor = 0] = version.split('.').map((part) => Number.parseInt(part, 10))
  if (major === 5 || (major === 4 && minor >= 1)) return
  throw new Error(
    `vitest-isolate works with Vitest 4.1 and 5, but this is Vitest ${version}. Install vitest@^4.1 or vitest@^5.`,
  )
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
