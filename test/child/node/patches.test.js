import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { changeCount, watchOutside } from '../../../src/child/node/outside.ts'
import { runIf } from '../../support/project.js'

const [uid, gid] = [process.getuid?.(), process.getgid?.()]
const bytes = () => Buffer.from('new')

/** The arguments for each function of `node:fs`, given a file, a descriptor of it, and a name that is free. */
const WRITES = {
  appendFile: ({ file }) => [file, 'new'],
  chmod: ({ file }) => [file, 0o600],
  chown: ({ file }) => [file, uid, gid],
  copyFile: ({ file, free }) => [file, free],
  cp: ({ file, free }) => [file, free],
  fchmod: ({ fd }) => [fd, 0o600],
  fchown: ({ fd }) => [fd, uid, gid],
  ftruncate: ({ fd }) => [fd],
  futimes: ({ fd }) => [fd, 1, 1],
  lchown: ({ file }) => [file, uid, gid],
  link: ({ file, free }) => [file, free],
  lutimes: ({ file }) => [file, 1, 1],
  mkdir: ({ free }) => [free],
  mkdtemp: ({ free }) => [free],
  mkdtempDisposable: ({ free }) => [free],
  open: ({ free }) => [free, 'w'],
  rename: ({ file, free }) => [file, free],
  rm: ({ file }) => [file],
  rmdir: ({ folder }) => [folder],
  symlink: ({ file, free }) => [file, free],
  truncate: ({ file }) => [file],
  unlink: ({ file }) => [file],
  utimes: ({ file }) => [file, 1, 1],
  write: ({ fd }) => [fd, bytes()],
  writeFile: ({ file }) => [file, 'new'],
  writev: ({ fd }) => [fd, [bytes()]],
}
const READS = {
  ...Object.fromEntries(
    'access exists lstat readFile realpath stat statfs openAsBlob'
      .split(' ')
      .map((name) => [name, ({ file }) => [file]]),
  ),
  ...Object.fromEntries('close fdatasync fstat fsync'.split(' ').map((name) => [name, ({ fd }) => [fd]])),
  glob: ({ folder }) => [join(folder, '*')],
  opendir: ({ folder }) => [folder],
  read: ({ fd }) => [fd, bytes(), 0, 1, 0],
  readdir: ({ folder }) => [folder],
  readlink: ({ link }) => [link],
  readv: ({ fd }) => [fd, [bytes()]],
}
/** Streams call the functions above, watchers only read, and Linux has no `lchmod`. */
const OTHERS = /^([A-Z_]|create\w+Stream$|(un)?watch|lchmod)/

runIf(
  process.platform === 'linux',
  'not all of node:fs works elsewhere',
  test,
)('each function of node:fs that changes the disk is noted, and no other', async () => {
  const root = fs.mkdtempSync(join(tmpdir(), 'vitest-isolate-test-'))
  onTestFinished(() => fs.rmSync(root, { recursive: true }))
  watchOutside()
  const functions = [fs, fs.promises].flatMap((module) =>
    Object.keys(module).flatMap((key) =>
      typeof module[key] === 'function' && !OTHERS.test(key) ? [[module, key]] : [],
    ),
  )
  for (const [module, key] of functions) {
    const name = key.replace(/Sync$/, '')
    const own = fs.mkdtempSync(join(root, name))
    const given = Object.fromEntries(['file', 'free', 'folder', 'link'].map((each) => [each, join(own, each)]))
    fs.writeFileSync(given.file, 'old')
    fs.mkdirSync(given.folder)
    fs.symlinkSync(given.file, given.link)
    expect({ ...WRITES, ...READS }, 'a function that this test does not know').toHaveProperty(name)
    const args = (WRITES[name] ?? READS[name])({ ...given, fd: fs.openSync(given.file, 'r+') })
    const takesCallback = module === fs && name === key && name !== 'openAsBlob'
    const before = changeCount()
    const result = await (takesCallback ? promisify(fs[key]) : module[key])(...args)
    expect.soft(changeCount() > before, key).toBe(name in WRITES)
    await result?.close?.()
  }
  expect(functions.length).toBeGreaterThan(100)
})
