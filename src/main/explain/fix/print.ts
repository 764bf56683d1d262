import { asOneLine } from '../print.ts'
import type { Fix } from './plan.ts'

/** What was written, or what to write by hand and why. */
export function describeFix({ edits, obstacle }: Fix, file: string): string {
  const lines = edits.map(({ isolate, target }) =>
    isolate === 'file'
      ? `  "// @vitest-isolate file" at the top of the file`
      : `  { meta: { isolate: '${isolate}' } } in the options of "${target.name}"${target.line ? `, which was at line ${target.line}` : ''}`,
  )
  const title = obstacle
    ? `NOT FIXED  ${file}, because ${obstacle}. Give the tests their own set-up, or write:`
    : `FIXED  ${file} passes with:`
  return [title, ...lines].map(asOneLine).join('\n')
}
