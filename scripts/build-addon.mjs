// Compiles native/ into dist/native/. With `zig` on PATH it builds for every system that has an addon, as a release
// must. Otherwise, or where CC is set, the C compiler builds for this machine alone, if that runs Linux.
import { spawn, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs'

const FLAGS = ['-O2', '-Wall', '-Wextra', '-shared', '-s', '-Inode_modules/node-api-headers/include']

/** By the name of the addon's file. Node 20 itself needs glibc 2.28. */
const ZIG_TARGETS = {
  'linux-x64': 'x86_64-linux-gnu.2.28',
  'linux-arm64': 'aarch64-linux-gnu.2.28',
  'linux-x64-musl': 'x86_64-linux-musl',
  'linux-arm64-musl': 'aarch64-linux-musl',
  'win32-x64': 'x86_64-windows-gnu',
  'win32-arm64': 'aarch64-windows-gnu',
}

/** Call it in the package's folder. The pool runs without an addon, and says so, so only a release needs all. */
export async function buildAddon() {
  mkdirSync('dist/native', { recursive: true })
  await Promise.all(chooseBuilds().map(compile))
  // The linker for Windows leaves an import library.
  rmSync('dist/native/addon.lib', { force: true })
  const missing = Object.keys(ZIG_TARGETS).filter((name) => !existsSync(`dist/native/${name}.node`))
  if (missing.length === 0 || !['pack', 'publish'].includes(process.env.npm_command)) return
  console.error(`vitest-isolate: this package has no addon for ${missing.join(', ')}. A release needs zig on PATH.`)
  if (process.env.npm_command === 'publish') process.exit(1)
}

function chooseBuilds() {
  const zigLibrary = process.env.CC ? undefined : findZigLibrary()
  if (zigLibrary) {
    return Object.entries(ZIG_TARGETS).map(([name, target]) => ({
      name,
      command: ['zig', 'cc', '-target', target, ...(name.startsWith('linux') ? forLinux() : forWindows(zigLibrary))],
    }))
  }
  if (process.platform !== 'linux') return []
  const suffix = process.report.getReport().header.glibcVersionRuntime ? '' : '-musl'
  return [{ name: `linux-${process.arch}${suffix}`, command: [process.env.CC || 'cc', ...forLinux()] }]
}

/** `zig env` prints JSON up to version 0.14, and Zig's own notation since. */
function findZigLibrary() {
  const { stdout } = spawnSync('zig', ['env'], { encoding: 'utf8' })
  const quoted = /lib_dir"?\s*[:=]\s*(".*")/.exec(stdout ?? '')?.[1]
  return quoted && JSON.parse(quoted)
}

function forLinux() {
  return ['-fPIC', ...sourcesIn('native'), '-pthread', '-ldl']
}

/** With a C library, zig would first compile that, for over a minute. */
function forWindows(zigLibrary) {
  const headers = `${zigLibrary}/libc/include/any-windows-any`
  return ['-nostdlib', '-isystem', headers, ...sourcesIn('native/windows'), '-lkernel32', '-lntdll']
}

function sourcesIn(folder) {
  return readdirSync(folder).flatMap((file) => (file.endsWith('.c') ? [`${folder}/${file}`] : []))
}

async function compile({ name, command: [compiler, ...args] }) {
  const child = spawn(compiler, [...args, ...FLAGS, '-o', `dist/native/${name}.node`], { stdio: ['ignore', 2, 2] })
  const code = await new Promise((resolve) => child.on('error', resolve).on('exit', resolve))
  if (code !== 0) console.error(`vitest-isolate: "${compiler}" did not build the addon for ${name}.`)
}
