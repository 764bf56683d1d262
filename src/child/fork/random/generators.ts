// The generators whose state a fork would copy, and what is done about each. Any other value that a file draws as it
// loads is the same in all its tests, like the rest of its memory.
import { onFirstSet, wrap } from '../../node/patches.ts'
import type { Frame } from './frames.ts'
import { randomFillSync } from './node/crypto.ts'
import { renewIfDrawn } from './twisters.ts'

/** Each fork calls it. */
export type Renewal = () => void

interface Generator {
  /** The package that is seen to draw or to load. */
  name: RegExp
  /** It has drawn these bytes. */
  onBytes?(bytes: ArrayBufferView, keep: (renewal: Renewal) => void): void
  /** It has made an array of a Mersenne Twister's size. */
  onTwister?(state: number[], callers: Frame[]): void
  /** One of its CommonJS modules or addons has loaded. Returns what it keeps, where that cannot be renewed. */
  onLoad?(exports: never, path: string, keep: (renewal: Renewal) => void): string | undefined
}

type Database = new (...args: unknown[]) => { close(): unknown }

/** Anything shorter may be a key or an id, which must stay as it is. */
export const SMALLEST_POOL = 128
/** The part of an ObjectId that tells one process's ids from another's. Its counter may then repeat. */
export const OBJECT_ID_PROCESS_BYTES = 5
/** What Emscripten's `/dev/urandom` reads from. */
const EMSCRIPTEN_POOL_BYTES = 1024
const ANY_FILE = '/dev/null'
const RealWeakRef = WeakRef

export const GENERATORS: Generator[] = [
  { name: /^(nanoid|uuid)$/, onBytes: refillIf((size) => size >= SMALLEST_POOL) },
  { name: /^bson$/, onBytes: refillIf((size) => size === OBJECT_ID_PROCESS_BYTES) },
  { name: /^@electric-sql\/pglite$/, onBytes: refillIf((size) => size === EMSCRIPTEN_POOL_BYTES) },
  {
    name: /^@faker-js\/faker$/,
    // `faker.seed()` draws a seed too, but tells the user, who may count on it. It calls its twister's `seed`.
    onTwister: (state, callers) => callers.filter(({ name }) => name === 'seed').length < 2 && renewIfDrawn(state),
  },
  {
    name: /^chance$/,
    onLoad({ prototype }: { prototype?: object }) {
      if (!prototype || !('mersenne_twister' in prototype)) return undefined
      wrap(prototype, 'mersenne_twister', (call) => {
        const twister = call() as { mt: number[] }
        renewIfDrawn(twister.mt)
        return twister
      })
      return undefined
    },
  },
  {
    name: /^seedrandom$/,
    // Only a generator with no seed draws. It makes its permutation next.
    onBytes: (_, keep) =>
      onFirstSet<number[]>(Object.prototype, 'S', (_owner, permutation) => {
        Reflect.deleteProperty(Object.prototype, 'S')
        keep(() => shuffle(permutation))
        return permutation
      }),
  },
  {
    name: /^better-sqlite3$/,
    // SQLite seeds its one generator again when it opens a file under a new pid, which a database in memory never does.
    // This is the addon's own class, as the package's would call `node:fs`, where a test may have a spy.
    onLoad(exports: { Database: Database }, path, keep) {
      if (path.endsWith('/better_sqlite3.node'))
        keep(() => void new exports.Database(ANY_FILE, ANY_FILE, false, true, true, 0, null, null).close())
      return undefined
    },
  },
  {
    name: /sqlite|libsql/,
    onLoad: (_, path) => (path.endsWith('.node') ? "the state of SQLite's random generator" : undefined),
  },
  // These seed themselves from the clock, and show their state to nobody.
  { name: /mersenne|^faker$/, onLoad: () => 'the seed of a random generator' },
]

/** The same for `node:sqlite`, once that is loaded. */
export function renewNodeSqlite(): void {
  const { DatabaseSync } = process.getBuiltinModule('node:sqlite') as { DatabaseSync: Database }
  new DatabaseSync(ANY_FILE, { readOnly: true }).close()
}

/** For a library that draws many bytes at once and hands them out later. */
function refillIf(isPool: (size: number) => boolean): NonNullable<Generator['onBytes']> {
  const known = new WeakSet<object>()
  return (bytes, keep) => {
    if (!isPool(bytes.byteLength) || known.has(bytes)) return
    known.add(bytes)
    const pool = new RealWeakRef(bytes as Uint8Array)
    keep(() => void randomFillSync(pool.deref() ?? new Uint8Array()))
  }
}

function shuffle(items: number[]): void {
  const picks = randomFillSync(new Uint32Array(items.length))
  for (let last = items.length - 1; last > 0; last--) {
    const [chosen, item] = [(picks[last] as number) % (last + 1), items[last] as number]
    items[last] = items[chosen] as number
    items[chosen] = item
  }
}
