// Tells the changes that a result depends on from the others, by undoing them and running the test again.
import type { StateChange, StateReport, WatchOrder } from '../messages.ts'
import { narrow } from './narrow.ts'

/** Runs the culprits, undoes some of their changes, and runs the test. */
export type Experiment = (order: WatchOrder) => Promise<{ report: StateReport | undefined; actsAsAlone: boolean }>

export interface State {
  /** With these undone, the test does what it does alone. */
  causes: StateChange[]
  /** Changed too. Where there are no causes, these are the changes that could not be undone, and so not be tried. */
  others: StateChange[]
  /** How many changes were undone to no effect, where there are no causes. */
  cleared: number
  /** Why a cause may have been missed. */
  gap: 'budgets' | 'unreadable' | undefined
}

/** A test may need several things, so that undoing any one of them is enough. */
const MOST_SEARCHES = 4

export async function findState(experiment: Experiment): Promise<State> {
  const quick = await look(experiment, true)
  if (quick.causes.length > 0 || quick.gap !== 'budgets') return quick
  const thorough = await look(experiment, false)
  return thorough.gap === 'unreadable' ? quick : thorough
}

async function look(experiment: Experiment, isQuick: boolean): Promise<State> {
  const { report, actsAsAlone } = await experiment({ isQuick, undo: [] })
  if (!report) return { causes: [], others: [], cleared: 0, gap: 'unreadable' }
  const undoing = async (changes: StateChange[]): Promise<boolean> =>
    (await experiment({ isQuick, undo: changes.map(({ id }) => id) })).actsAsAlone
  const causes: StateChange[] = []
  // Reading the state takes time, which alone may end a race. Then undoing proves nothing.
  const tried = actsAsAlone ? [] : report.changes.filter(({ canUndo }) => canUndo)
  const searchIn = async (changes: StateChange[]): Promise<void> => {
    let rest = changes
    for (let round = 0; round < MOST_SEARCHES && rest.length > 0 && (await undoing(rest)); round++) {
      // Narrowing prefers the last items, and the changes nearest to the test come first.
      causes.push(...(await narrow(rest.toReversed(), undoing)))
      rest = rest.filter((change) => !causes.includes(change))
    }
  }
  await searchIn(tried)
  // Undoing a part of a library's state can break the test in a new way, which hides the cause.
  for (const kind of new Set(tried.map((change) => change.kind))) {
    const alike = tried.filter((change) => change.kind === kind)
    if (causes.length === 0 && alike.length < tried.length) await searchIn(alike)
  }
  const notable = report.changes.filter((change) => !change.isMinor && !causes.includes(change))
  const others = causes.length > 0 ? notable : notable.filter((change) => !tried.includes(change))
  return {
    causes: report.changes.filter((change) => causes.includes(change)),
    others,
    cleared: notable.length - others.length,
    gap: report.isCut ? 'budgets' : undefined,
  }
}
