import type { Closure } from '../../shared/sanitize/closures.ts'
import type { FromChild, Outline, TaskData, UnitOrder } from '../../shared/wire/messages.ts'

/** Lines and columns count from 0, in the code that V8 ran. */
export interface ScriptPosition {
  url: string
  line: number
  column: number
}

/** What the code that drives Vitest needs from the process around it. */
export interface Host {
  send(message: FromChild): void
  withRealBuiltins<Result>(action: () => Result): Result
  restoreBuiltins(): void
  positionOf(closure: Closure): ScriptPosition | undefined
  residentBytes(): number
  oneMoreTurn(): Promise<void>
  finishWork(): Promise<void>
  loaded(tree: TaskData, outline: Outline): Promise<void>
  /** Under the fork engine, this settles once in each fork. */
  unit(): Promise<UnitOrder>
}
