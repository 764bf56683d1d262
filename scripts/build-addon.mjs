// Compiles native/ into dist/native/. With `zig` on PATH it builds for every Linux that the package supports, as a
// release must. Otherwise, or where CC is set, the C compiler builds for this machine alone.
import { spawn, spawnSync } from 'node:child_process'
import { mkdirSync, readdirSync } from 'node:fs'

const FLAGS = ['-O2', '-Wall', '-Wextra', '-shared', '-fPIC', '-s', '-Inode_modules/node-api-headers/include']
/** The names are those that `ADDON_PATH` looks for. Node 20 itself needs glibc 2.28. */
const ZIG_TARGETS = {
  'linux-x64': 'x86_64-linux-gnu.2.28',
  'linux-arm64': 'aarch64-linux-gnu.2.28',
  'linux-x64-musl': 'x86_64-linux-musl',
  'linux-arm64-musl': 'aarch64-linux-musl',
}

/** Call it in the package's folder. A missing addon only costs speed, so a failure does not stop the build. */
export async function buildAddon() {
  const builds = chooseBuilds()
  if (builds.length > 0) mkdirSync('dist/native', { recursive: true })
  await Promise.all(builds.map(compile))
}

function chooseBuilds() {
  if (!process.env.CC && spawnSync('zig', ['version']).status === 0) {
    return Object.entries(ZIG_TARGETS).map(([name, target]) => ({ name, compiler: ['zig', 'cc', '-target', target] }))
  }
  if (process.platform !== 'linux') return []
  const suffix = process.report.getReport().header.glibcVersionRuntime ? '' : '-musl'
  return [{ name: `linux-${process.arch}${suffix}`, compiler: [process.env.CC || 'cc'] }]
}

async function compile({ name, compiler: [command, ...args] }) {
  const sources = readdirSync('native').flatMap((file) => (file.endsWith('.c') ? [`native/${file}`] : []))
  const output = ['-o', `dist/native/${name}.node`, '-pthread', '-ldl']
  const child = spawn(command, [...args, ...FLAGS, ...sources, ...output], { stdio: ['ignore', 2, 2] })
  const code = await new Promise((resolve) => child.on('error', resolve).on('exit', resolve))
  if (code === 0) return
  console.error(`vitest-isolate: "${command}" did not build the fork addon, so on ${name} every process is spawned.`)
}
