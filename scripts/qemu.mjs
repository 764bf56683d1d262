// Runs end-to-end tests with the pool's processes on arm64, under qemu: node scripts/qemu.mjs [VITEST'S ARGUMENTS]
// Vitest's main process, which does not load the addon, stays on this machine's Node: without binfmt_misc, an emulated
// process could not start another. It needs Debian's `qemu-user` and `micromamba`. What it sets up is safe to delete.
import fs from 'node:fs'
import { join } from 'node:path'
import { PACKAGE, requirePrograms, run, toolsFolder, withZig } from './tools.mjs'

/** The first release of Debian with Node 20.19. */
const SOURCE = 'deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian trixie main'

requirePrograms({
  'qemu-aarch64': 'apt-get install qemu-user',
  'apt-get': 'use Debian',
  micromamba: 'see mamba.readthedocs.io',
})
const home = toolsFolder('qemu')
const [root, node] = [join(home, 'root'), join(home, 'node')]

if (!fs.existsSync(node)) {
  unpackNode()
  const script = '#!/bin/sh\nroot=$(dirname "$0")/root\nexec qemu-aarch64 -L "$root" "$root/usr/bin/node" "$@"\n'
  fs.writeFileSync(node, script, { mode: 0o755 })
}
run([process.execPath, 'scripts/build.mjs'], { cwd: PACKAGE, env: withZig() })
const filters = process.argv.length > 2 ? process.argv.slice(2) : ['test/e2e/isolation']
run([process.execPath, 'node_modules/vitest/vitest.mjs', 'run', '--project=fork', '--reporter=verbose', ...filters], {
  cwd: PACKAGE,
  env: { ...process.env, POOL_NODE: node },
})

/** apt gets lists and a cache of its own, so it changes nothing on this machine. */
function unpackNode() {
  const apt = join(home, 'apt')
  const archives = join(apt, 'archives')
  for (const folder of ['lists', 'archives']) fs.mkdirSync(join(apt, folder, 'partial'), { recursive: true })
  fs.writeFileSync(join(apt, 'sources.list'), SOURCE)
  const options = Object.entries({
    'APT::Architecture': 'arm64',
    'APT::Architectures': 'arm64',
    'Dir::Etc::SourceList': join(apt, 'sources.list'),
    'Dir::Etc::SourceParts': '/dev/null',
    'Dir::State::Lists': join(apt, 'lists'),
    'Dir::State::Status': '/dev/null',
    'Dir::Cache': apt,
  }).map(([name, value]) => `--option=${name}=${value}`)
  run(['apt-get', ...options, '-qq', 'update'])
  run(['apt-get', ...options, '-qq', 'install', '--download-only', '--no-install-recommends', 'nodejs'])
  fs.rmSync(root, { recursive: true, force: true })
  for (const name of fs.readdirSync(archives)) {
    if (name.endsWith('.deb')) run(['dpkg-deb', '--extract', join(archives, name), root])
  }
  fs.symlinkSync('usr/lib', join(root, 'lib'))
  fs.rmSync(apt, { recursive: true })
}
