// A fork has copies of the hooks and fixtures that its template is in the middle of. Their clean-up is the template's.
import { forkDepth } from '../node/own-process.ts'
import type { Callable } from './internals.ts'

/**
 * Runs a function that sets something up, calls `use`, and then cleans up. In a fork that was made during `use`, it
 * counts as finished there, and its clean-up never runs.
 */
export function unlessInherited(use: Callable, action: (use: Callable) => unknown): Promise<unknown> {
  const depth = forkDepth()
  return new Promise((resolve, reject) => {
    const useOnce = async (...args: unknown[]): Promise<unknown> => {
      const result = await use(...args)
      return forkDepth() === depth ? result : new Promise(() => resolve(undefined))
    }
    Promise.resolve(action(useOnce)).then(resolve, reject)
  })
}
