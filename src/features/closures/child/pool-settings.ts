import type { Sanitizer } from '../../../child/vitest/sanitizer.ts'

/** What `serialize` can use where it runs on the pool: the sanitizer has the types of the `superjson` option. */
export const poolSettings: { sanitizer?: Sanitizer } = {}
