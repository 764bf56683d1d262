declare module '../../shared/wire/jobs.ts' {
  interface RunJob {
    /** Runs the test as a stand-in, with no work left by another, to see whether its hooks pass without its body. */
    isControl?: boolean | undefined
  }
}

declare module '../../shared/wire/messages.ts' {
  interface FeatureMessages {
    /** The process has stopped, and waits to hear how long the rest of the suite's tests take. */
    'unawaited:paused': { type: 'unawaited:paused'; suite: string }
    'unawaited:late': Late
  }
  interface FeatureOrders {
    /** After an order that `isFinal`, the process does not pause again. */
    'unawaited:resume': { type: 'unawaited:resume'; durations: [task: string, ms: number][]; isFinal: boolean }
  }
}

/** Something that came of un-awaited work. It counts only if stock Vitest would have got that far. */
export interface Late {
  type: 'unawaited:late'
  /** The id of the last test that the process ran. */
  test: string
  /** How long after that test. It is 0 where the process knew that stock Vitest gets that far. */
  ms: number
  /** The id of the suite after whose clean-up it might not have happened. */
  until: string
  what: LateEvent
}

/** Failures are encoded. */
export type LateEvent =
  | { kind: 'error'; failure: string; errorKind: string }
  | { kind: 'failed-hook'; standIn: string; failures: string[] }
  /** `place` is the line that started the work. */
  | { kind: 'cut'; place: string | undefined }
