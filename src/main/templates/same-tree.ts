import type { Outline } from '../../shared/wire/messages.ts'
import { failure, type ReportedError } from '../supervise/endings.ts'
import type { LoadedFile } from '../vitest/message-validator.ts'

const ADVICE =
  'Tests are found by their position, so declare the same ones in the same order each time, or add "// @vitest-isolate file".'

/** Why a later load of a file cannot stand in for the first, if it cannot. Names may differ, as random ones do. */
export function compareTrees(first: Outline, { file, outline: later }: LoadedFile): ReportedError[] {
  if (file.result?.errors?.length) return file.result.errors
  if (first.shape !== later.shape) {
    const count = ({ shape }: Outline): number => shape.split('t').length - 1
    const change = `${count(first)} tests at first, and ${count(later)} now`
    return [failure('Error', `This file declared different tests when it was loaded again (${change}). ${ADVICE}`)]
  }
  const same = (a: string[], b: string[]): boolean => a.every((name, index) => name === b[index])
  if (same(first.names, later.names) || !same(first.names.toSorted(), later.names.toSorted())) return []
  return [failure('Error', `This file declared its tests in a different order when it was loaded again. ${ADVICE}`)]
}
