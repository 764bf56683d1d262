/** Says that a value cannot cross. Whoever knows the value's path turns it into the error that the user sees. */
export class CopyRefusal extends Error {
  readonly advice: string

  /** `what` completes "it is". */
  constructor(what: string, advice: string) {
    super(what)
    this.advice = advice
  }

  naming(caller: string, path: string): TypeError {
    return new TypeError(`${caller} cannot copy ${path} to another process: it is ${this.message}. ${this.advice}`)
  }
}

export const CREATE_INSIDE =
  'Create it in the process that uses it, or pass only the data that is needed. Imports and top-level functions need not cross.'
