import type { ChildFeature } from '../../../child/feature.ts'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import type { Links } from './links.ts'
import { List, type Stopping } from './vitest/list.ts'
import { loadedModules } from './vitest/module-graph.ts'

/** Only an environment that files share has links, so only its process loads the code for them. */
export const preload: ChildFeature = (environment) => {
  const { start, answer } = environment
  let links: Links | undefined
  let list: List | undefined
  let stopping: Stopping | undefined
  return {
    jobs: {
      link: (job) => links?.link(job),
      'check-links': (job) => links?.check(job),
      'list-modules': () => withRealBuiltins(() => loadedModules(environment)),
    },
    async onEnvironment() {
      if (!start.isShared) return
      const [{ Links }, { warmPage }, { watchQuestions }] = await Promise.all([
        import('./links.ts'),
        import('./warm-page.ts'),
        import('./vitest/questions.ts'),
      ])
      warmPage()
      links = new Links(environment)
      stopping = { watchQuestions: () => watchQuestions(environment), onStop: () => links?.onLoaded() }
    },
    onRunner(runner, job) {
      if (job.list) list = new List(environment, runner, job, stopping)
    },
    onLoaded() {
      links?.onLoaded()
      if (list) list.hasLoaded = true
    },
    intercept(message) {
      if (message.type === 'done') links?.onEnd()
      if (message.type !== 'call' || message.id === undefined) return false
      const known = links?.answer(message.method, message.args)
      if (known) answer(message.id, known.value)
      return known !== undefined
    },
  }
}
