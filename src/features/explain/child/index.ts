// Makes a process one of the trials of `--isolate-explain`. Only this file of the folder is loaded by every process.
import type { ChildFeature, CollectedFile } from '../../../child/feature.ts'
import type { TrialProcess } from './trial-process.ts'

export const explain: ChildFeature = (environment) => {
  let loaded: CollectedFile | undefined
  let trials: TrialProcess
  return {
    jobs: {
      async 'explain:begin'() {
        trials = new (await import('./trial-process.ts')).TrialProcess(environment, loaded)
      },
      'explain:record': ({ isQuick }) => trials.record(isQuick),
      'explain:assigned': ({ names }) => trials.skipConstants(names),
      'explain:compare': ({ watch }) => trials.compare(watch),
      'explain:load': (job) => trials.load(job),
      'explain:run': (job) => trials.run(job),
    },
    onLoaded(file) {
      loaded = file
    },
    onRun: ({ trial, leaves = [] }, file) => trial && trials.follow(file, leaves, trial),
  }
}
