// Tells the changes that a result depends on from the others, by undoing them and running the test again.
import type { StateChange, StateReport, WatchOrder } from '../../messages.ts'
import { narrow } from './narrow.ts'

/** Runs the culprits, undoes some of their changes, and runs the test. */
export type Experiment = (order: WatchOrder) => Promise<{
  report: StateReport | undefined
  actsAsAlone: boolean
  /** The paths that a culprit wrote and the test read. */
  files?: string[]
}>

export interface State {
  /** With these undone, the test does what it does alone. */
  causes: StateChange[]
  /** Changed too. Where there are no causes, these are the changes that could not be undone, and so not be tried. */
  others: StateChange[]
  /** Where there are no causes, the paths that a culprit wrote and the test read. */
  files: string[]
  /** How many changes were undone to no effect, where there are no causes. */
  cleared: number
  /** Why a cause may have been missed. */
  gap: 'budgets' | 'unreadable' | undefined
  /** What it takes to find the causes again. */
  watch: Omit<WatchOrder, 'undo'>
}

/** A test may need several things, so that undoing any one of them is enough. */
const MOST_SEARCHES = 4

interface Clues {
  /** How many runs it takes to see the culprits' effect. */
  tries?: number
  /** The paths of what other findings have depended on. */
  likely?: Set<string>
}

export async function findState(experiment: Experiment, clues: Clues = {}): Promise<State> {
  const quick = await look(experiment, true, clues)
  if (quick.causes.length + quick.files.length > 0 || quick.gap !== 'budgets') return quick
  const thorough = await look(experiment, false, clues)
  return thorough.gap === 'unreadable' ? quick : thorough
}

/** Whether the causes that the same culprits gave another test are this one's too. */
export async function hasSameCauses(experiment: Experiment, { causes, watch }: State): Promise<boolean> {
  if (causes.length !== 1) return false
  const [{ id, path }] = causes as [StateChange]
  const { report, actsAsAlone } = await experiment({ ...watch, undo: [id] })
  return actsAsAlone && report?.changes.find((change) => change.id === id)?.path === path
}

async function look(experiment: Experiment, isQuick: boolean, { tries = 1, likely }: Clues): Promise<State> {
  let first = await experiment({ isQuick, undo: [] })
  for (let left = tries - 1; left > 0 && first.actsAsAlone; left--) first = await experiment({ isQuick, undo: [] })
  const { report, actsAsAlone, files = [] } = first
  if (!report) return { causes: [], others: [], files, cleared: 0, gap: 'unreadable', watch: { isQuick } }
  const watchFor = (changes: StateChange[]): State['watch'] => ({
    isQuick,
    only: [...new Set([...report.prepared, ...changes.map(({ container }) => container)])],
  })
  const undoing = async (changes: StateChange[]): Promise<boolean> => {
    const order = { ...watchFor(changes), undo: changes.map(({ id }) => id) }
    for (let left = tries; left > 0; left--) if (!(await experiment(order)).actsAsAlone) return false
    return true
  }
  const causes: StateChange[] = []
  // Reading the state takes time, which alone may end a race. Then undoing proves nothing.
  const tried = actsAsAlone ? [] : report.changes.filter(({ canUndo }) => canUndo)
  const searchIn = async (changes: StateChange[]): Promise<void> => {
    let rest = changes
    for (let round = 0; round < MOST_SEARCHES && rest.length > 0 && (await undoing(rest)); round++) {
      const usual = rest.filter(({ path }) => likely?.has(path))
      const isUsual = usual.length > 0 && usual.length < rest.length && (await undoing(usual))
      // Narrowing prefers the last items, and the changes nearest to the test come first.
      causes.push(...(await narrow((isUsual ? usual : rest).toReversed(), undoing)))
      rest = rest.filter((change) => !causes.includes(change))
    }
  }
  // To load the modules again undoes all that they hold, and so says least.
  const exact = tried.filter(({ kind }) => kind !== 'module cache')
  const ofKind = (...kinds: string[]): StateChange[] => tried.filter(({ kind }) => kinds.includes(kind))
  // Undoing a part of a library's state can break the test in a new way, which hides the cause.
  const byKind = [...new Set(exact.map(({ kind }) => kind))].map((kind) => ofKind(kind))
  const groups = [
    exact,
    ...ofKind('module cache').map((each) => [each]),
    ...byKind,
    ofKind('module cache', 'module'),
    tried,
  ]
  for (const group of new Map(groups.map((each) => [each.map(({ id }) => id).join('\n'), each])).values())
    if (causes.length === 0) await searchIn(group)
  const notable = report.changes.filter((change) => !change.isMinor && !causes.includes(change))
  const others = causes.length > 0 ? notable : notable.filter((change) => !tried.includes(change))
  return {
    causes: report.changes.filter((change) => causes.includes(change)),
    others,
    files: causes.length > 0 ? [] : files,
    cleared: notable.length - others.length,
    gap: report.isCut ? 'budgets' : undefined,
    watch: watchFor(causes),
  }
}
