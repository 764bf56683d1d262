// SQLite has one generator for all its connections, behind `random()` and `randomblob()`. It seeds it again when it
// opens a file under a new pid, which a database in memory never does.
import process from 'node:process'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import type { Kept } from './kept.ts'

type Database = new (...args: unknown[]) => { close(): unknown }

const { moduleLoadList, getBuiltinModule } = process as unknown as {
  moduleLoadList: string[]
  getBuiltinModule(id: 'node:sqlite'): { DatabaseSync: Database }
}

const ANY_FILE = '/dev/null'
const SQLITE_ADDON = /(?:sqlite|libsql)[^/]*(?:\/index)?\.node$/

let renewals: (() => unknown)[] = []

/** Finds each copy of SQLite in this process, and returns one that cannot be renewed. */
export function findSqlite(cache: NodeJS.Dict<NodeJS.Module>): Kept | undefined {
  renewals = []
  if (moduleLoadList.includes('NativeModule sqlite')) {
    const { DatabaseSync } = getBuiltinModule('node:sqlite')
    renewals.push(() => new DatabaseSync(ANY_FILE, { readOnly: true }).close())
  }
  for (const path of Object.keys(cache).filter((each) => SQLITE_ADDON.test(each))) {
    // The addon's own class, as the package's would call `node:fs`, where a test may have a spy.
    const Database = cache[path]?.exports.Database as Database
    const renew = (): unknown => new Database(ANY_FILE, ANY_FILE, false, true, true, 0, null, null).close()
    if (!path.endsWith('/better_sqlite3.node') || !tryOrUndefined(() => [renew()])) {
      return { what: "the state of SQLite's random generator", file: path }
    }
    renewals.push(renew)
  }
  return undefined
}

export function renewSqlite(): void {
  for (let index = 0; index < renewals.length; index++) renewals[index]?.()
}
