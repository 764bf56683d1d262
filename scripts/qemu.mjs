// Runs end-to-end tests with the pool's processes on arm64, under qemu: node scripts/qemu.mjs [VITEST'S ARGUMENTS]
// Vitest's main process, which does not load the addon, stays on this machine's Node: without binfmt_misc, an emulated
// process could not start another. It needs Debian's `apt-get` and `micromamba`. What it sets up is safe to delete.
import fs from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { PACKAGE, requirePrograms, run, toolsFolder, withZig } from './tools.mjs'

/** Debian 12's Node is too old, and its qemu refuses PR_SET_CHILD_SUBREAPER. */
const SOURCE = 'deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian trixie main'

const LAUNCHER = `#!/bin/sh
home=$(dirname "$0")
exec "$home/amd64/usr/bin/qemu-aarch64" -L "$home/arm64" "$home/arm64/usr/bin/node" "$@"
`

requirePrograms({ 'apt-get': 'use Debian on x64', micromamba: 'see mamba.readthedocs.io' })
const home = toolsFolder('qemu')
const node = join(home, 'node')

if (!fs.existsSync(node)) {
  unpack(join(home, 'amd64'), 'amd64', ['download', 'qemu-user'])
  unpack(join(home, 'arm64'), 'arm64', ['install', '--download-only', '--no-install-recommends', 'nodejs'])
  fs.symlinkSync('usr/lib', join(home, 'arm64/lib'))
  fs.writeFileSync(node, LAUNCHER, { mode: 0o755 })
}
run([process.execPath, 'scripts/build.mjs'], { cwd: PACKAGE, env: withZig() })
const filters = process.argv.length > 2 ? process.argv.slice(2) : ['test/e2e/isolation']
run([process.execPath, 'node_modules/vitest/vitest.mjs', 'run', '--project=fork', '--reporter=verbose', ...filters], {
  cwd: PACKAGE,
  env: { ...process.env, POOL_NODE: node },
})

/** apt gets lists and a cache of its own, so it changes nothing on this machine. */
function unpack(folder, architecture, aptArgs) {
  const apt = join(home, 'apt')
  const archives = join(apt, 'archives')
  for (const each of [apt, folder]) fs.rmSync(each, { recursive: true, force: true })
  for (const name of ['lists', 'archives']) fs.mkdirSync(join(apt, name, 'partial'), { recursive: true })
  fs.writeFileSync(join(apt, 'sources.list'), SOURCE)
  const options = Object.entries({
    'APT::Architecture': architecture,
    'APT::Architectures': architecture,
    'APT::Sandbox::User': userInfo().username,
    'Dir::Etc::SourceList': join(apt, 'sources.list'),
    'Dir::Etc::SourceParts': '/dev/null',
    'Dir::State::Lists': join(apt, 'lists'),
    'Dir::State::Status': '/dev/null',
    'Dir::Cache': apt,
  }).map(([name, value]) => `--option=${name}=${value}`)
  run(['apt-get', ...options, '-qq', 'update'])
  run(['apt-get', ...options, '-qq', ...aptArgs], { cwd: archives })
  for (const name of fs.readdirSync(archives)) {
    if (name.endsWith('.deb')) run(['dpkg-deb', '--extract', join(archives, name), folder])
  }
  fs.rmSync(apt, { recursive: true })
}
