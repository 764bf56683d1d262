import { availableParallelism } from 'node:os'
import type { Options } from '../options/options.ts'
import type { StartJob, WorkerIds } from '../shared/wire/jobs.ts'
import { Calls } from './calls/calls.ts'
import { silenced } from './explain/trials.ts'
import { platform } from './platform/processes.ts'
import type { PoolMode } from './pool-mode.ts'
import { ForkUnavailableError, whyForkIsMissing } from './process/fork-support.ts'
import { HeldSink } from './process/held-sink.ts'
import type { Owner, Supervision } from './process/owner.ts'
import { FileNotices } from './report/file-notices.ts'
import { FileTimes } from './report/file-times.ts'
import { reportingSink } from './report/reporting-sink.ts'
import type { Run } from './run.ts'
import { isShareable } from './templates/environments.ts'
import { FileTemplates } from './templates/file-templates.ts'
import { type ProcessSource, Template } from './templates/template.ts'
import type { Project } from './vitest/project.ts'
import { Relay } from './vitest/relay.ts'
import { bareRequests, type FileRequest, startRequests } from './vitest/requests.ts'
import type { VitestClient } from './vitest/vitest-client.ts'

/** What Vitest has asked for. Only the functions that put a file's parts together see all of this. */
export interface FileSetting {
  /** With the path of the `superjson` module made absolute. */
  options: Options
  mode: PoolMode
  project: Project
  request: FileRequest
  run: Run
  client: VitestClient
  supervision: Supervision
}

/** A file with an engine, and a way to reporters. Nothing is loaded yet. */
export interface OpenFile {
  owner: Owner
  templates: FileTemplates
  /** Gives processes that have not loaded the file, and have nothing of the user's set up. */
  bare: ProcessSource
  ids: WorkerIds
  relay: Relay
  times: FileTimes
  notices: FileNotices
  close(): Promise<void>
}

export async function openFile(setting: FileSetting): Promise<OpenFile> {
  const { options, project, request, run, client, supervision } = setting
  const { roots, environments, preloads } = run.processes
  run.startFile(project)
  const relay = new Relay(client, project)
  const sink = reportingSink(client, relay, project.output)
  const newCaller: Supervision['newCaller'] = (answer) => new Calls((poolId) => templates.loadedFor(poolId), answer)
  const owner: Owner = {
    supervision: { ...supervision, newCaller },
    sink: setting.mode.visit ? silenced(sink) : sink,
  }
  const times = new FileTimes(project.relativePath(request.specification.filepath))
  const notices = new FileNotices(run.notices, times.path, (path) => project.relativePath(path))

  const settings = {
    budgets: options.sanitize,
    superjson: options.superjson,
    reportsMemory: Boolean(options.memoryLimit),
    isWatching: project.vitest.config.watch,
  }
  const below = (root: ProcessSource, requests: StartJob['requests'], mayShare: boolean): Template =>
    environments.get(root, { ...settings, requests }, mayShare)
  // The environment starts beside the self-test, and nothing of it is shown unless that passes.
  const held = new HeldSink(owner.sink)
  const forked = await forkedRoot(setting, owner, (root) => {
    if (options.preload && isShareable(request.start))
      void below(root, startRequests(request), true).prepareAhead({ ...owner, sink: held })
  })
  if (forked) held.release()
  run.notices.engines.add(forked ? 'fork' : 'spawn')
  if (platform.shortfall) run.notices.add(platform.shortfall)
  const environment = (requests: StartJob['requests']): Template =>
    below(forked ?? roots.spawned(project), requests, Boolean(forked) && options.preload)
  const ids = { pool: request.start.poolId, worker: request.run.context.workerId }
  const isShared = forked && options.preload && isShareable(request.start)
  const shared = isShared
    ? preloads.sourceFor(setting, { ...owner }, () => environment(startRequests(request)))
    : undefined
  if (shared) owner.sink = shared.sink
  const templates = new FileTemplates({
    source: shared ?? environment(startRequests(request)),
    sockets: forked && roots.sockets,
    context: { files: [request.specification], providedContext: request.run.context.providedContext },
    ids,
    onHazard: (hazard, suite) => notices.stepDown(hazard, suite),
    hasIdleCore: () => !project.debuggingFlag && run.users.size * 2 <= availableParallelism(),
    isFirstInEnvironment: () => !shared || environments.countUse(environment(startRequests(request))) === 1,
    onLoad: (ms, isRepeat) => times.addLoad(ms, isRepeat),
  })
  const bare: ProcessSource = { take: (taker) => environment(bareRequests(request)).take(taker) }
  const close = async (): Promise<void> => {
    await templates.close()
    shared?.close()
    relay.finish()
    times.end()
    notices.repeatedSetUp(times, templates.canFork)
    notices.waits(times)
    run.times.push(times)
  }
  return { owner, templates, bare, ids, relay, times, notices, close }
}

/** Resolves to nothing where the file's processes are to be spawned. Throws where the user insists on forking. */
async function forkedRoot(
  { options, project, run }: FileSetting,
  owner: Owner,
  meanwhile: (root: Template) => void,
): Promise<Template | undefined> {
  // Benchmarks are compared with those of other pools, so they get V8's threads.
  if (options.engine === 'spawn' || process.platform !== 'linux' || project.runsBenchmarks) return undefined
  const missing = whyForkIsMissing()
  if (missing) return void run.notices.add(`Tests got new Node processes, because ${missing}.`)
  const flag = project.debuggingFlag
  if (flag) return void run.notices.add(`Tests got new Node processes, because of ${flag}.`)
  const root = await run.processes.roots.forked(project, owner, meanwhile)
  if (root instanceof Template) return root
  if (owner.supervision.cancelled.aborted) return undefined
  if (options.engine === 'fork' && !root.isTheProjects) throw new ForkUnavailableError(root.reason)
  return void run.notices.add(`Tests got new Node processes, because ${root.reason}.`)
}
