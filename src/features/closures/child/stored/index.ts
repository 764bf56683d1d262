// `serialize` and `deserialize`: the codec of `runInProcess`, for a reader that has not loaded the same test file.
import process from 'node:process'
import { withRealBuiltins } from '../../../../child/node/builtins.ts'
import { type Capturing, fileOf } from '../codec/captures.ts'
import { Decoder } from '../codec/decode.ts'
import { Encoder } from '../codec/encode.ts'
import { poolSettings } from '../pool-settings.ts'
import { projectModules } from '../vitest/find-runner.ts'
import { importingReader, recipeForImporting } from './imports.ts'
import { referenceFinder, specifierOf } from './references.ts'
import { keyIn, sign, verify } from './signed-text.ts'

/** The file may have changed since, so neither its source map nor its coverage must be applied to stored source. */
const STORED = 'stored:'

export const realm: unknown = globalThis

export function serialize(value: unknown, options: unknown): string {
  return withRealBuiltins(() => {
    const key = keyIn(options, 'serialize')
    const project = projectModules()
    const root = project?.root ?? process.cwd()
    const fileFromRoot = (by: Capturing): string => specifierOf(fileOf(by).replace(STORED, ''), root)
    const encoder = new Encoder({
      name: 'serialize',
      registry: poolSettings.sanitizer?.registry,
      ownOf: referenceFinder(project),
      recipeFor: (each, variable) => recipeForImporting(each, variable, fileFromRoot),
      placeOf: (by) => ({ file: STORED + fileFromRoot(by), line: by.location.lineNumber, column: 0, offset: 0 }),
      sharesModules: false,
    })
    encoder.addSection(value, typeof value === 'function' ? '' : 'value', { copiesState: true })
    return sign(encoder.finish().text, key)
  })
}

export async function deserialize(text: unknown, options: unknown): Promise<unknown> {
  const decoder = withRealBuiltins(() => {
    const graph = verify(text, keyIn(options, 'deserialize'))
    return new Decoder({ registry: poolSettings.sanitizer?.registry, ...importingReader(projectModules()) }, graph)
  })
  return (await decoder.next())[0]
}
