import { asOneLine } from '../print.ts'
import { onePerPlace } from './editor.ts'
import type { Fix } from './plan.ts'

/** What was written in a file, and what to write by hand and why. */
export function describeFixes(fixes: Fix[], file: string): string[] {
  return [...new Set(fixes.map(({ obstacle }) => obstacle))].map((obstacle) => {
    const edits = fixes.filter((fix) => fix.obstacle === obstacle).flatMap((fix) => fix.edits)
    const title = obstacle
      ? `NOT FIXED  ${file}, because ${obstacle}. Give the tests their own set-up, or write:`
      : `FIXED  ${file} passes with:`
    return [title, ...onePerPlace(edits).reverse().map(describeEdit)].map(asOneLine).join('\n')
  })
}

function describeEdit({ isolate, target: { name, line } }: Fix['edits'][number]): string {
  if (isolate === 'file') return '  "// @vitest-isolate file" at the top of the file'
  return `  { meta: { isolate: '${isolate}' } } in the options of "${name}"${line ? `, which was at line ${line}` : ''}`
}
