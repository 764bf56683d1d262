// Sees whether the setup files or the list ask for anything that differs from one file of a worker to the next.
import process from 'node:process'
import type { Environment } from '../../../../child/feature.ts'
import { callers } from '../../../../child/fork/random/frames.ts'
import { replaceNamedExport } from '../../../../child/node/builtin-modules.ts'
import { captureOrigin, hazardAt, packageOf } from '../../../../child/node/origin.ts'
import { openServers } from '../../../../child/node/outside.ts'
import type { KnowsTestFile } from '../../../../child/vitest/internals.ts'
import type { Hazard } from '../../../../shared/wire/messages.ts'

export interface Answers {
  hazard: Hazard | undefined
  /** Whether all of `process.env` was copied, with `VITEST_WORKER_ID` in it. */
  hasCopiedEnv: boolean
}

const WORKER_ID = 'VITEST_WORKER_ID'
const { defineProperty, getOwnPropertyDescriptor } = Reflect

/** Call as the first setup file is imported. The result ends the watch. */
export function watchQuestions({ vitest, state, moduleRunner: { mocker, evaluator } }: Environment): () => Answers {
  const answers: Answers = { hazard: undefined, hasCopiedEnv: false }
  const note = (reason: string): void => {
    answers.hazard ??= hazardAt(reason, captureOrigin())
  }
  const onFile = (): void => note('asks which test file it serves')
  const [{ filepath, config }, suite] = [state, vitest.TestRunner.getCurrentSuite()]
  const undo = [
    // Vitest's own module runner asks for each module.
    ...[mocker, evaluator].flatMap((each) => (each?.options ? [answerWith(filepath, each.options)] : [])),
    watchReads(state, 'filepath', onFile),
    watchReads(suite.file, 'filepath', onFile),
    watchReads(suite.file, 'name', onFile),
    watchReads(suite, 'file', () => note('adds a test or a fixture to the test file')),
    // Loggers read it too, only to print it.
    watchReads(process, 'pid', () => isProjectsCall() && note('reads process.pid, which is new for each file')),
    watchWorkerId(
      () => note(`reads ${WORKER_ID}, which is new for each file`),
      () => Object.assign(answers, { hasCopiedEnv: true }),
    ),
  ]
  return () => {
    for (const each of undo) each()
    const [server] = openServers()
    if (server) answers.hazard ??= hazardAt('opens a socket', server.origin)
    if (config.runner) answers.hazard ??= { reason: 'runs under a custom runner, which is told of its test file' }
    if (config.detectAsyncLeaks) answers.hazard ??= { reason: "is part of each file's search for async leaks" }
    return answers
  }
}

function isProjectsCall(): boolean {
  const [caller] = callers()
  return caller !== undefined && packageOf(caller.file) === undefined
}

function answerWith(filepath: string | undefined, options: KnowsTestFile): () => void {
  const { getCurrentTestFilepath } = options
  options.getCurrentTestFilepath = () => filepath
  return () => Object.assign(options, { getCurrentTestFilepath })
}

function watchReads<Owner extends object>(owner: Owner, key: keyof Owner, onRead: () => void): () => void {
  let value = owner[key]
  const get = (): unknown => {
    onRead()
    return value
  }
  defineProperty(owner, key, { get, set: (given) => (value = given) })
  return () => defineProperty(owner, key, { value, writable: true })
}

/** `process.env` takes no getter. A copy of it looks each name up before it reads it. */
function watchWorkerId(onRead: () => void, onCopy: () => void): () => void {
  const { env } = process
  let [isWatching, isCopying] = [true, false]
  const watched = new Proxy(env, {
    getOwnPropertyDescriptor(_, key) {
      isCopying = key === WORKER_ID
      return getOwnPropertyDescriptor(env, key)
    },
    get(_, key) {
      if (isWatching && key === WORKER_ID) (isCopying ? onCopy : onRead)()
      isCopying = false
      return env[key as string]
    },
    set: (_, key, value) => Reflect.set(env, key, value),
  })
  process.env = watched
  replaceNamedExport('process', 'env', env, watched)
  return () => {
    isWatching = false
    if (process.env === watched) process.env = env
    replaceNamedExport('process', 'env', watched, env)
  }
}
