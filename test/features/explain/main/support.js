import { join } from 'node:path'
import { PACKAGE } from '../../../support/project.js'

export const command = [process.execPath, join(PACKAGE, 'dist/cli.js')]

/** The outcome of a run with these flags, and its report. */
export async function explain(project, args = ['--isolate-explain']) {
  const { exitCode, output } = await project.start(['run', '--isolate-report=report.json', ...args], { command }).ended
  if (!project.has('report.json')) throw new Error(`There is no report:\n${output}`)
  return { exitCode, output, ...JSON.parse(project.read('report.json')) }
}
