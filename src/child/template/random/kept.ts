// Tells a value that was merely drawn, such as one id, from one that later values are made of. The first may be the same
// in all forks. Nothing at run time shows what becomes of a number, so this reads the code around the draw.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import type { Draw } from './draws.ts'
import { SMALLEST_POOL } from './pools.ts'
import { packageOf, type Site } from './site.ts'

export interface Kept {
  what: string
  file: string
}

const SEED = 'the seed of a random generator'
const POOL = 'a pool of random values'
/** cuid2, which supertest loads, draws again for each id. The others, which memfs loads, pick what to drop from a cache. */
const HARMLESS = /^@paralleldrive\/cuid2$|^@jsonjoy\.com\//
const SEEDED_BY_THE_CLOCK = /mersenne|^faker$/

/** How many characters from the draw its uses are looked for. */
const NEAR = 1200
const FAR = 5000
/** Shorter names are a minifier's, and mean something else in each function. */
const ASSIGNED = /(const\s+)?([\w$]{3,})(?:\s*:|\s*(?:\?\?|\|\|)?=(?![=>])|(\s*\+=|\[[^\]]*\]\s*=(?!=)))[^=:]*$/
/** What the code may do with the NAME that a draw was assigned to. */
const ADVANCED = /NAME\s*(?:\+\+|[+^*]=|=(?![=>])[^;,\n=]*NAME\s*[+*^])|\+\+[\w$.]*NAME/
const JOINED = /NAME[^;,\n]{0,60}\+\+|\+\+[^;,\n]{0,60}NAME/
const READ_BIT_BY_BIT = /NAME(?:\.(?:substring|slice|subarray)\([^)]*\+[+=]|\[[^\]]*\+\+[^\]]*\](?!\s*=[^=]))/
const COUNTER_IN_TEXT = /\$\{[\w$.]+\+\+\}|[\w$'"]\s*\+\s*[\w$.]+\+\+|\b(?:id|prefix)\s*\+\s*(?:count|seq)/
const SEEDS_A_GENERATOR =
  /(?:seed|rng|random|chance|twister|alea|mulberry|xorshift|xoshiro|splitmix|sfc32|lcg|pcg)\w*\)?\([\s(]*(?:Math\.\w+\()?(?:\(0,\s*)?[\w$.]*$/i
/** The steps and multipliers of the common generators. */
const GENERATOR_ARITHMETIC =
  /\^=\s*[\w$.[\]]+\s*<<\s*\d|\b(?:0x6d2b79f5|1831565813|0x9e3779b9|2654435769|1664525|1103515245|16807|48271|9301|2091639|1812433253|6364136223846793005n)\b/i
const TURNED_INTO_TEXT = /^[\w$]*\(\)\)?\.toString\(/
const FOR_HEADER = /for\s*\([^;]*;[^;]*;[^)]*\)/g
const MOVES_ON = /\+=|\+\+/
const TAKES_A_PART = /\.(?:subarray|slice|read\w+|copy|toString\([^),]*,)|\[[^\]]*\+\+/

export function findKept(draws: Draw[]): Kept | undefined {
  for (const sites of new Set(draws.map((draw) => draw.sites))) {
    const kept = HARMLESS.test(sites[0].packageName ?? '') ? undefined : keptBy(sites)
    if (kept) return kept
  }
  const pool = findPool(draws)
  return pool && { what: POOL, file: pool.sites[0].file }
}

/** Reading the clock is no draw, so these packages are known by name. */
export function findClockSeeded(loadedFiles: string[]): Kept | undefined {
  const file = loadedFiles.find((each) => SEEDED_BY_THE_CLOCK.test(packageOf(each) ?? ''))
  return file ? { what: SEED, file } : undefined
}

function keptBy(sites: Draw['sites']): Kept | undefined {
  const [direct] = sites
  const isInSamePackage = (site: Site): boolean => !!site.packageName && site.packageName === direct.packageName
  const isSeeding = sites
    .filter(isInSamePackage)
    .some((site) => /seed/i.test(site.functionName) || SEEDS_A_GENERATOR.test(site.before))
  const hasGenerator = !TURNED_INTO_TEXT.test(direct.after) && GENERATOR_ARITHMETIC.test(direct.around(NEAR))
  if (isSeeding || hasGenerator) return { what: SEED, file: direct.file }
  // The draw may be in a helper, and the keeping in the code that called it.
  for (const site of sites.slice(0, 2)) {
    const what = keptAs(site)
    if (what) return { what, file: site.file }
  }
  return undefined
}

function keptAs(site: Site): string | undefined {
  const { before, packageName } = site
  if (SEEDS_A_GENERATOR.test(before)) return SEED
  const [, isConstant, name, isAdded] = ASSIGNED.exec(before) ?? []
  if (!name) return undefined
  if (packageName && /seed/i.test(name)) return SEED
  const code = site.around(FAR).replace(FOR_HEADER, '')
  const word = `(?<![\\w$])${name.replaceAll('$', '\\$')}(?![\\w$])`
  const finds = (pattern: RegExp): boolean => new RegExp(pattern.source.replaceAll('NAME', () => word)).test(code)
  if (isAdded) return finds(READ_BIT_BY_BIT) ? POOL : undefined
  if (!isConstant && finds(ADVANCED)) return 'a counter with a random start'
  const isJoined = finds(JOINED) || (packageName && /id$/i.test(name) && COUNTER_IN_TEXT.test(site.around(NEAR)))
  // core-js, which is bundled into many packages, names its stand-ins for symbols this way.
  return isJoined && !code.includes('Symbol(') ? 'a random prefix for a counter' : undefined
}

/** A large draw that is still in memory, by code that goes through it bit by bit. Other bytes are a test's data. */
function findPool(draws: Draw[]): Draw | undefined {
  const suspects = draws.filter(({ size, sites: [site] }) => size >= SMALLEST_POOL && handsOutBytes(site))
  if (suspects.length > 0) collectGarbage()
  return suspects.find(({ bytes }) => bytes?.deref())
}

function handsOutBytes(site: Site): boolean {
  const code = site.around(NEAR).replace(FOR_HEADER, '')
  return MOVES_ON.test(code) && (site.packageName !== undefined || TAKES_A_PART.test(code))
}

function collectGarbage(): void {
  const isExposed = runInNewContext('typeof gc') === 'function'
  if (!isExposed) setFlagsFromString('--expose-gc')
  runInNewContext('gc()')
  if (!isExposed) setFlagsFromString('--no-expose-gc')
}
