import { availableParallelism } from 'node:os'
import type { Options } from '../../options/options.ts'
import type { StartJob, WorkerIds } from '../../shared/wire/jobs.ts'
import { platform } from '../platform/processes.ts'
import { type Listener, withheld } from '../process/events.ts'
import { ForkUnavailableError, whyForkIsMissing } from '../process/fork-support.ts'
import type { Owner, Supervision } from '../process/test-process.ts'
import { FileNotices } from '../report/file-notices.ts'
import { reportingListener } from '../report/reporting-listener.ts'
import { SnapshotLedger } from '../report/snapshot-ledger.ts'
import { isShareable } from '../templates/environments.ts'
import { FileTemplates, loadFrom } from '../templates/file-templates.ts'
import { type ProcessSource, Template } from '../templates/template.ts'
import type { Project } from '../vitest/project.ts'
import { Relay } from '../vitest/relay.ts'
import { bareRequests, type FileRequest, startRequests } from '../vitest/requests.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'
import type { FileHooks, OpenFile, RunHooks } from './feature.ts'
import type { Run } from './run.ts'

/** What Vitest has asked for. Only the functions that put a file's parts together see all of this. */
export interface FileSetting {
  /** With the path of the `superjson` module made absolute. */
  options: Options
  features: RunHooks[]
  project: Project
  request: FileRequest
  run: Run
  client: VitestClient
  supervision: Omit<Supervision, 'intercept'>
}

/** An open file, with the parts that only the core uses. */
export interface FileParts extends OpenFile {
  hooks: FileHooks[]
  /** Gives processes that have not loaded the file, and have nothing of the user's set up. */
  bare: ProcessSource
  ids: WorkerIds
  relay: Relay
  close(): Promise<void>
}

export async function openFile(setting: FileSetting): Promise<FileParts> {
  const { options, project, request, run, client, supervision } = setting
  const { roots, environments } = run.processes
  const relay = new Relay(client, project)
  const hooks: FileHooks[] = []
  const owner: Owner = {
    supervision: { ...supervision, intercept: interceptBy(hooks) },
    listener: reportingListener(client, relay, project.output),
  }
  const path = project.relativePath(request.specification.filepath)
  const notices = new FileNotices(run.notices, path, (each) => project.relativePath(each))

  const settings = {
    budgets: options.sanitize,
    superjson: options.superjson,
    reportsMemory: Boolean(options.memoryLimit),
    isWatching: project.vitest.config.watch,
  }
  const below = (root: ProcessSource, requests: StartJob['requests'], mayShare: boolean): Template =>
    environments.get(root, { ...settings, requests }, mayShare)
  const mayShare = options.preload !== false && isShareable(request.start)
  // The environment starts beside the self-test, and nothing of it is shown unless that passes.
  const { listener, release } = withheld(owner.listener)
  const forked = await forkedRoot(setting, owner, (root) => {
    if (mayShare) void below(root, startRequests(request), true).prepareAhead({ ...owner, listener })
  })
  if (forked) release()
  run.notices.engines.add(forked ? 'fork' : 'spawn')
  if (platform.shortfall) run.notices.add(platform.shortfall)
  const environmentFor = (requests: StartJob['requests']): Template =>
    below(forked ?? roots.spawned(project), requests, Boolean(forked) && options.preload !== false)
  const environment = (): Template => environmentFor(startRequests(request))
  const shared = forked && mayShare ? { sockets: roots.sockets, environments, environment } : undefined
  const ids = { pool: request.start.poolId, worker: request.run.context.workerId }
  let load = loadFrom(environment())
  const templates = new FileTemplates({
    load: (job, taker) => load(job, taker),
    sockets: forked && roots.sockets,
    context: { files: [request.specification], providedContext: request.run.context.providedContext },
    ids,
    onHazard: (hazard, suite) => notices.stepDown(hazard, suite),
    hasIdleCore: () => !project.debuggingFlag && run.users.size * 2 <= availableParallelism(),
    isFirstInEnvironment: () => !shared || environments.countUse(environment()) === 1,
  })
  const ledger = new SnapshotLedger()
  const file: OpenFile = { project, options, request, path, owner, environment, templates, ledger, notices, shared }
  for (const feature of setting.features) hooks.push((await feature.openFile?.(file)) ?? {})
  for (const { load: around } of hooks.toReversed()) {
    const next = load
    if (around) load = (job, taker) => around(job, taker, next)
  }
  const bare: ProcessSource = { take: (taker) => environmentFor(bareRequests(request)).take(taker) }
  const close = async (): Promise<void> => {
    await templates.close()
    relay.finish()
    for (const each of hooks) each.close?.()
  }
  return { ...file, hooks, bare, ids, relay, close }
}

function interceptBy(hooks: FileHooks[]): Supervision['intercept'] {
  return (event, process, last) => {
    const from = (index: number): Listener => {
      const hook = hooks[index]
      if (!hook) return last
      return hook.intercept ? (passed) => hook.intercept?.(passed, process, from(index + 1)) : from(index + 1)
    }
    from(0)(event)
  }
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
