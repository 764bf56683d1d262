import { readFile } from 'node:fs/promises'
import { readAnnotation } from '../../options/annotation.ts'
import type { File } from '../../shared/vitest/tasks.ts'
import { findBadAnnotation } from '../plan/plan.ts'
import { failure, type ReportedError } from '../supervise/endings.ts'
import { startFailures } from '../templates/start-failures.ts'
import { type FileSetting, openFile } from './open-file.ts'
import { runTests } from './run-tests.ts'

const NEAR_MISS = 'A comment looks like an annotation, but is none and does nothing:'

/** Runs one test file, or only collects it: loads it, and sees its units through. */
export async function runFile(setting: FileSetting): Promise<void> {
  const { project, client, request, options } = setting
  const queued = project.queuedFile(request.specification.filepath)
  client.announce('onQueued', queued)
  // A virtual module has no file to read, and so no annotation.
  const source = await readFile(queued.filepath, 'utf8').catch(() => '')
  const annotation = readAnnotation(source, queued.filepath)
  if ('error' in annotation) return reportUnloaded(setting, queued, [failure('Error', annotation.error)])
  if (annotation.nearMiss) setting.run.notices.add(NEAR_MISS, `${queued.name} ${annotation.nearMiss}`)

  const per = project.isBenchmarking ? 'file' : (annotation.per ?? options.per)
  const opened = await openFile(setting)
  try {
    const replacement = opened.hooks.find((each) => each.insteadOfLoading)?.insteadOfLoading?.()
    if (replacement) return await replacement.then(() => reportUnloaded(setting, queued, undefined))
    const loaded = await opened.templates.load(opened.owner, per === 'test').catch(startFailures)
    if (Array.isArray(loaded)) return reportUnloaded(setting, queued, loaded)
    const mistake = findBadAnnotation(loaded.file)
    if (mistake) return reportUnloaded(setting, queued, [failure('Error', mistake)])
    client.announce('onCollected', [loaded.file])
    if (request.run.type === 'collect') return
    await runTests(setting, opened, loaded, per)
  } finally {
    await opened.close()
  }
}

function reportUnloaded(setting: FileSetting, queued: File, errors: ReportedError[] | undefined): void {
  const { client, request, supervision } = setting
  const isSkipped = !errors || supervision.cancelled.aborted
  const result = isSkipped ? { state: 'skip' as const } : { state: 'fail' as const, errors }
  const file: File = { ...queued, mode: isSkipped ? 'skip' : 'run', result }
  file.file = file
  client.announce('onCollected', [file])
  if (request.run.type === 'run') client.update(file, 'suite-failed-early', result, file.meta)
}
