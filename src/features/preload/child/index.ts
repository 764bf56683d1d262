import type { Feature } from '../../../child/feature.ts'
import type { Links } from './links.ts'

/** Only an environment that files share has links, so only its process loads the code for them. */
export const preload: Feature = ({ start, host, state, moduleRunner, answer }) => {
  let links: Links | undefined
  return {
    jobs: { link: (job) => links?.link(job), 'check-links': (job) => links?.check(job) },
    async onEnvironment() {
      if (!start.isShared) return
      const [{ Links }, { warmPage }] = await Promise.all([import('./links.ts'), import('./warm-page.ts')])
      warmPage()
      links = new Links(moduleRunner.evaluator, state.config, host, start.isWatching)
    },
    onLoaded: () => links?.onLoaded(),
    intercept(message) {
      if (message.type === 'done') links?.onEnd()
      if (message.type !== 'call' || message.id === undefined) return false
      const known = links?.answer(message.method, message.args)
      if (known) answer(message.id, known.value)
      return known !== undefined
    },
  }
}
