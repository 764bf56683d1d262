// Bundles what runs in a test's process, from the compiler's output in dist/. Each new process then loads a few files,
// and imports no built-in: Node fixes a built-in's named exports at its first import, which a user's stub must precede.
import { copyFileSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, posix, relative, resolve, sep } from 'node:path'
import { rolldown } from 'rolldown'

/** Files that are started or imported by their path. Built together, so that a module which two use exists once. */
const ENTRIES = ['child', 'features/closures/child/calls', 'features/closures/child/stored/index', 'process']

/** As modules of its own, it would add several milliseconds to each new process. */
const INLINED = 'devalue'

const GET_BUILTIN = '\0get-builtin'
const BUILTIN_IMPORT = /^import (?:\* as )?([\w$]+)?(?:, )?(\{[^}]*\})? from ['"](node:[\w/]+)['"];$/gm
const MODULE_URL = /__moduleUrl\("([^"]+)"\)/g

export async function bundleChild() {
  const entries = ENTRIES.filter((name) => existsSync(`dist/${name}.js`))
  const bundle = await rolldown({
    input: Object.fromEntries(entries.map((name) => [name, resolve(`dist/${name}.js`)])),
    platform: 'node',
    external: (id, _importer, isResolved) => !isResolved && id !== INLINED && /^[@a-z](?!:)/i.test(id),
    plugins: [requireBuiltins(), keepModuleUrls()],
  })
  // Vitest and the sanitizer read the names of functions and classes.
  const { output } = await bundle.generate({ format: 'esm', chunkFileNames: 'child/chunks/[name].js', keepNames: true })
  for (const path of readdirSync('dist', { recursive: true })) {
    if (path.endsWith('.js') && path.split(sep).includes('child')) rmSync(join('dist', path))
  }
  for (const { fileName, code } of output) {
    mkdirSync(dirname(join('dist', fileName)), { recursive: true })
    writeFileSync(join('dist', fileName), code)
  }
  copyFileSync(`node_modules/${INLINED}/LICENSE`, `dist/child/chunks/${INLINED}.LICENSE`)
}

/** As with an import, a name keeps the value that it had when the module loaded, whatever a test stubs later. */
function requireBuiltins() {
  const declare = (_, whole, names, id) =>
    [whole, names?.replaceAll(' as ', ': ')]
      .flatMap((target) => (target ? `const ${target} = __getBuiltin('${id}');` : []))
      .join(' ')
  return {
    name: 'require-builtins',
    resolveId: (id) => (id === GET_BUILTIN ? id : null),
    load: (id) => (id === GET_BUILTIN ? 'export const { getBuiltinModule } = process' : null),
    transform(code, id) {
      if (id.startsWith('\0')) return null
      const required = code.replace(BUILTIN_IMPORT, declare)
      if (/^(import|export) .*['"]node:/m.test(required)) this.error(`${id} imports a built-in in an unknown form.`)
      return `import { getBuiltinModule as __getBuiltin } from ${JSON.stringify(GET_BUILTIN)};${required}`
    },
  }
}

/** `import.meta.url` stays the place that the compiler gave the module, so that paths relative to it hold. */
function keepModuleUrls() {
  return {
    name: 'keep-module-urls',
    transform: (code, id) =>
      code.replaceAll('import.meta.url', () => `__moduleUrl("${relative('dist', id).replaceAll(sep, '/')}")`),
    renderChunk: (code, { fileName }) =>
      code.replace(
        MODULE_URL,
        (_, path) => `new URL("${posix.relative(posix.dirname(fileName), path)}", import.meta.url).href`,
      ),
  }
}
