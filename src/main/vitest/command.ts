// Runs Vitest's own command in this process, so that its arguments, signals, colours and exit codes stay its own.
import { readdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { PoolRunnerInitializer, Vitest } from 'vitest/node'
import { checkVersion } from './version.ts'

/** Is given the custom pool that the project's config names, if any. */
export type ChoosePool = (configured: PoolRunnerInitializer | undefined) => PoolRunnerInitializer

type Method = (this: Vitest, ...args: unknown[]) => unknown

/** Every command calls one of these once its projects are known, and again after a config has changed. */
const ENTRANCES = ['start', 'collect', 'standalone', 'init']

export async function runVitestCommand(args: string[], choosePool: ChoosePool): Promise<void> {
  const folder = findVitest()
  // `--pool` only takes a name, and a plugin would not reach projects that have a config of their own.
  const { prototype } = await importVitestClass(folder)
  for (const name of ENTRANCES) {
    const original = prototype[name]
    if (!original) continue
    prototype[name] = function (...parameters) {
      for (const { config } of this.projects) {
        if (config.browser.enabled) continue
        const poolRunner = choosePool(config.poolRunner)
        Object.assign(config, { pool: poolRunner.name, poolRunner })
      }
      return original.apply(this, parameters)
    }
  }
  const command = join(folder, 'vitest.mjs')
  process.argv.splice(1, process.argv.length, command, ...args)
  await import(pathToFileURL(command).href)
}

/** The project's copy comes first: `npx` may have installed another beside this package. */
function findVitest(): string {
  for (const origin of [join(process.cwd(), 'package.json'), import.meta.url]) {
    const require = createRequire(origin)
    let manifest: string
    try {
      manifest = require.resolve('vitest/package.json')
    } catch {
      continue
    }
    checkVersion((require(manifest) as { version: string }).version)
    return dirname(manifest)
  }
  throw new Error('vitest-isolate: Vitest is not installed here. Install vitest@^4.1 or vitest@^5.')
}

/** `vitest/node` exports the class only as a type. */
async function importVitestClass(folder: string): Promise<{ prototype: Record<string, Method | undefined> }> {
  const chunks = join(folder, 'dist/chunks')
  for (const file of readdirSync(chunks).filter((name) => /^cli-api\..*\.js$/.test(name))) {
    const exports: Method[] = Object.values(await import(pathToFileURL(join(chunks, file)).href))
    const found = exports.find((each) => each.name === 'Vitest' && each.prototype.start)
    if (found) return found
  }
  throw new Error(
    'vitest-isolate: the command cannot drive this release of Vitest. Set "pool: isolatePool()" in the config instead.',
  )
}
