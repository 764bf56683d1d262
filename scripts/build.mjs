// Builds dist/, in a fresh clone too. Writes to stderr only: `npm pack --json` owns stdout.
import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

if (!existsSync('node_modules/typescript')) {
  // npm hands its own flags to scripts; a dry run of `npm pack` must still install.
  mustRun('npm', ['ci', '--ignore-scripts', '--include=dev', '--dry-run=false', '--no-audit', '--no-fund'])
}
rmSync('dist', { recursive: true, force: true })
mustRun(process.execPath, ['node_modules/typescript/bin/tsc'])
chmodSync('dist/cli.js', 0o755)
if (process.platform === 'linux') compileAddon()

function compileAddon() {
  const compiler = process.env.CC || 'cc'
  const flags = ['-O2', '-Wall', '-Wextra', '-shared', '-fPIC', '-s', '-Inode_modules/node-api-headers/include']
  const output = `dist/native/linux-${process.arch}.node`
  const sources = readdirSync('native').flatMap((name) => (name.endsWith('.c') ? [`native/${name}`] : []))
  mkdirSync('dist/native')
  if (!succeeds(compiler, [...flags, ...sources, '-o', output, '-pthread', '-ldl'])) {
    console.error(`vitest-isolate: "${compiler}" did not build the fork addon, so this build spawns every process.`)
  }
}

function succeeds(command, args) {
  const shell = process.platform === 'win32' && command === 'npm'
  return spawnSync(command, args, { stdio: ['ignore', 2, 2], shell }).status === 0
}

function mustRun(command, args) {
  if (succeeds(command, args)) return
  console.error(`vitest-isolate: the build stopped at: ${command} ${args.join(' ')}`)
  process.exit(1)
}
