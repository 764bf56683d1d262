// Builds dist/, in a fresh clone too. Writes to stderr only: `npm pack --json` owns stdout.
import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, rmSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { buildAddon } from './build-addon.mjs'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

if (!existsSync('node_modules/rolldown') || !existsSync('node_modules/typescript')) {
  // npm hands its own flags to scripts; a dry run of `npm pack` must still install.
  mustRun('npm', ['ci', '--ignore-scripts', '--include=dev', '--dry-run=false', '--no-audit', '--no-fund'])
}
rmSync('dist', { recursive: true, force: true })
mustRun(process.execPath, ['node_modules/typescript/bin/tsc'])
// Imported only now, as a fresh clone has just installed the bundler.
await (await import('./bundle-child.mjs')).bundleChild()
chmodSync('dist/cli.js', 0o755)
await buildAddon()

function succeeds(command, args) {
  const shell = process.platform === 'win32' && command === 'npm'
  return spawnSync(command, args, { stdio: ['ignore', 2, 2], shell }).status === 0
}

function mustRun(command, args) {
  if (succeeds(command, args)) return
  console.error(`vitest-isolate: the build stopped at: ${command} ${args.join(' ')}`)
  process.exit(1)
}
