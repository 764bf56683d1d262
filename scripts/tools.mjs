// What the scripts that run the tests on other systems share: programs from conda-forge, kept between runs.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const PACKAGE = fileURLToPath(new URL('..', import.meta.url))

/** `programs` has, for each, how to get it. */
export function requirePrograms(programs) {
  for (const [name, advice] of Object.entries(programs)) {
    if (spawnSync(name, ['--version']).error) stop(`This needs "${name}" on PATH: ${advice}.`)
  }
}

/** Outside the clone, where Node would find the clone's node_modules from it. */
export function toolsFolder(name) {
  const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'vitest-isolate-tools', name)
  fs.mkdirSync(folder, { recursive: true })
  return folder
}

export function condaFolder(name, args, env) {
  const folder = join(toolsFolder('conda'), name)
  if (!fs.existsSync(join(folder, 'ready'))) {
    fs.rmSync(folder, { recursive: true, force: true })
    const channel = ['--override-channels', '--channel', 'conda-forge']
    run(['micromamba', 'create', '--yes', '--quiet', '--prefix', folder, ...channel, ...args], { env })
    fs.writeFileSync(join(folder, 'ready'), '')
  }
  return folder
}

/** An environment in which the build makes the addon for every system. */
export function withZig() {
  return { ...process.env, CC: '', PATH: process.env.PATH + delimiter + join(condaFolder('zig', ['zig=0.15']), 'bin') }
}

export function run([command, ...args], options) {
  const { status } = spawnSync(command, args, { stdio: 'inherit', ...options })
  if (status !== 0) stop(`This failed: ${command} ${args.join(' ')}`)
}

function stop(message) {
  console.error(message)
  process.exit(1)
}
