import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  mkdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname } from 'node:path'

/** Writes beside the file and renames, so that an interrupted run leaves the old content or the new, never a part. */
export function replaceFile(path: string, text: string): void {
  const exists = existsSync(path)
  const target = exists ? realpathSync(path) : path
  const draft = `${dirname(target)}/.vitest-isolate-${process.pid}.tmp`
  if (exists) accessSync(target, constants.W_OK)
  else mkdirSync(dirname(target), { recursive: true })
  try {
    writeFileSync(draft, text)
    if (exists) chmodSync(draft, statSync(target).mode)
    renameSync(draft, target)
  } catch (error) {
    rmSync(draft, { force: true })
    throw error
  }
}
