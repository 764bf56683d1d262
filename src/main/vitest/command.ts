// Runs Vitest's own command in this process, so that its arguments, signals, colours and exit codes stay its own.
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { PoolRunnerInitializer, Vitest } from 'vitest/node'
import { checkVersion } from './version.ts'

/** Is given the custom pool that the project's config names, if any. */
export type ChoosePool = (configured: PoolRunnerInitializer | undefined) => PoolRunnerInitializer

type Method = (this: Vitest, ...args: unknown[]) => unknown

/** Every command calls one of these public methods once its projects are known, and again after a config has changed. */
const ENTRANCES = ['start', 'collect', 'standalone', 'init']

export async function runVitestCommand(args: string[], choosePool: ChoosePool): Promise<void> {
  // `--pool` only takes a name, and a plugin would not reach projects that have a config of their own.
  const prototype = await vitestPrototype()
  for (const name of ENTRANCES) {
    const original = prototype[name]
    if (!original) continue
    prototype[name] = function (...parameters) {
      installPool(this, choosePool)
      return original.apply(this, parameters)
    }
  }
  const command = join(dirname(projectRequire().resolve('vitest/package.json')), 'vitest.mjs')
  process.argv.splice(1, process.argv.length, command, ...args)
  await import(pathToFileURL(command).href)
}

export function installPool(vitest: Vitest, choosePool: ChoosePool): void {
  for (const { config } of vitest.projects) {
    if (config.browser.enabled) continue
    const poolRunner = choosePool(config.poolRunner)
    Object.assign(config, { pool: poolRunner.name, poolRunner })
  }
}

/** Imports `vitest/node` or `vite` as the project's Vitest would. */
export function importBesideVitest<Module>(name: string): Promise<Module> {
  const path = createRequire(projectRequire().resolve('vitest/package.json')).resolve(name)
  return import(pathToFileURL(path).href)
}

/** The project's copy of Vitest comes first: `npx` may have installed another beside this package. */
function projectRequire(): NodeJS.Require {
  for (const origin of [join(process.cwd(), 'package.json'), import.meta.url]) {
    const require = createRequire(origin)
    let manifest: string
    try {
      manifest = require.resolve('vitest/package.json')
    } catch {
      continue
    }
    checkVersion((require(manifest) as { version: string }).version)
    return require
  }
  throw new Error('vitest-isolate: Vitest is not installed here. Install vitest@^4.1 or vitest@^5.')
}

/** `vitest/node` exports the class only as a type, so it is taken from an instance that has no config and runs nothing. */
async function vitestPrototype(): Promise<Record<string, Method | undefined>> {
  const { createVitest } = await importBesideVitest<typeof import('vitest/node')>('vitest/node')
  const env = { ...process.env }
  const vitest = await createVitest(
    'test',
    { config: false, watch: false, cache: false, reporters: [{}] },
    { envDir: false, css: { postcss: {} } },
  )
  await vitest.close()
  // Vite has set NODE_ENV, MODE and others, which the real run must choose for itself.
  for (const name of Object.keys(process.env)) if (!(name in env)) delete process.env[name]
  Object.assign(process.env, env)
  return Object.getPrototypeOf(vitest)
}
