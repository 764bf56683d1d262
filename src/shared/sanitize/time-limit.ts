import { createContext, Script } from 'node:vm'

/** Far more than the budgets let a walk take. Only a getter, a `toJSON` or a trap that never returns meets it. */
const TIME_LIMIT_MS = 3000

let sandbox: { context: { action?: () => unknown }; script: Script } | undefined

/** Runs `action`, which may call the user's code. Returns `undefined` where it throws or does not end in time. */
export function withinTimeLimit<Result>(action: () => Result): Result | undefined {
  try {
    sandbox ??= { context: createContext({}), script: new Script('action()') }
    sandbox.context.action = action
    return sandbox.script.runInContext(sandbox.context, { timeout: TIME_LIMIT_MS, displayErrors: false }) as Result
  } catch {
    return undefined
  }
}
