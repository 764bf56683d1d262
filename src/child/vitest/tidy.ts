import { dirname } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const OWN_FOLDER = dirname(dirname(dirname(fileURLToPath(import.meta.url))))
const OWN_PLACES = [`${OWN_FOLDER}/`, `${pathToFileURL(OWN_FOLDER).href}/`]
/** Vite turns `fn` into `(0,__vite_ssr_import_0__.fn)`, which V8 then quotes in messages. */
const IMPORT_ACCESS = /\(0 ?, ?__vite_ssr_import_\d+__\.(\w+)\)|__(?:vite_ssr|vi)_import_\d+__\./g

/** Takes the traces of Vite and of this package out of a message or a stack. */
export function tidy(text: string): string {
  const isOwnFrame = (line: string): boolean =>
    line.startsWith('    at ') && OWN_PLACES.some((place) => line.includes(place))
  return text
    .replace(IMPORT_ACCESS, '$1')
    .split('\n')
    .filter((line) => !isOwnFrame(line))
    .join('\n')
}
