// Runs the end-to-end tests on Windows' Node under Wine: node scripts/wine.mjs [VITEST'S ARGUMENTS]
// It needs Debian's `wine` and `micromamba`. What it sets up is kept for the next run, and is safe to delete.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { condaFolder, PACKAGE, requirePrograms, run, toolsFolder, withZig } from './tools.mjs'

const COPIED = ['dist', 'fixtures', 'src', 'test', 'vitest.config.ts']
/** The native builds of these do not load under Wine 8. */
const OVERRIDES = { vite: '7', rollup: 'npm:@rollup/wasm-node@4', esbuild: 'npm:esbuild-wasm@0.27' }
const NOT_NEEDED = /biome|arethetypeswrong|publint|pnpm|typescript/

requirePrograms({ wine: 'apt-get install wine wine64', micromamba: 'see mamba.readthedocs.io' })
const home = toolsFolder('wine')
const node = condaFolder('node-win-64', ['--platform', 'win-64', '--no-deps', 'nodejs=22'])
const env = { ...process.env, WINEPREFIX: join(home, 'prefix'), WINEPATH: node, WINEDEBUG: '-all' }
if (!process.stdout.isTTY) env.NO_COLOR = '1'
const copy = join(home, 'package')

if (!fs.existsSync(join(env.WINEPREFIX, 'ready'))) {
  run(['wine', 'winecfg', '-v', 'win10'], { env })
  fs.writeFileSync(join(env.WINEPREFIX, 'ready'), '')
}
run([process.execPath, 'scripts/build.mjs'], { cwd: PACKAGE, env: withZig() })
installForWindows()
fs.rmSync(join(copy, '.scratch'), { recursive: true, force: true })
for (const path of COPIED) {
  fs.rmSync(join(copy, path), { recursive: true, force: true })
  fs.cpSync(join(PACKAGE, path), join(copy, path), { recursive: true })
}
process.exitCode = await runVitest(process.argv.length > 2 ? process.argv.slice(2) : ['test/e2e', 'test/main/platform'])

function installForWindows() {
  const manifest = JSON.parse(fs.readFileSync(join(PACKAGE, 'package.json'), 'utf8'))
  const needed = Object.entries(manifest.devDependencies).filter(
    ([name]) => !NOT_NEEDED.test(name) && !(name in OVERRIDES),
  )
  const text = JSON.stringify({ ...manifest, devDependencies: Object.fromEntries(needed), overrides: OVERRIDES })
  const stamp = join(copy, 'node_modules/.installed')
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === text) return
  fs.mkdirSync(copy, { recursive: true })
  fs.writeFileSync(join(copy, 'package.json'), text)
  run(['npm', 'install', '--os=win32', '--cpu=x64', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: copy })
  fs.writeFileSync(stamp, text)
}

/** Under Wine, Node cannot open a pipe or a terminal of Linux, so its output goes through a file. */
async function runVitest(args) {
  const log = join(home, 'output.log')
  const output = fs.openSync(log, 'w')
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--reporter=verbose', ...args]
  const wine = spawn('wine', [join(node, 'node.exe'), ...vitest], { cwd: copy, env, stdio: ['ignore', output, output] })
  const tail = spawn('tail', ['--lines=+1', '--follow', `--pid=${wine.pid}`, log], { stdio: 'inherit' })
  // Wine's processes are no children of this one. This ends those of this prefix, and no others.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => spawnSync('wineserver', ['--kill'], { env }))
  const [[code]] = await Promise.all([once(wine, 'exit'), once(tail, 'exit')])
  return code ?? 1
}
