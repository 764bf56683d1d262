// `vi.doMock`, `vi.doUnmock` and `vi.resetModules` in a test decide what a later `import()` gives, in a closure too.
import type { Environment } from '../../../../child/feature.ts'
import { wrap } from '../../../../child/node/patches.ts'
import type { Callable } from '../../../../child/vitest/internals.ts'
import { variablesAround } from '../codec/inspector.ts'

export interface ModuleOrder {
  method: 'queueMock' | 'queueUnmock'
  path: string
  importer: string
  /** The user's factory, or options such as `{ spy: true }`. */
  how: unknown
}

export interface ModuleChanges {
  isReset: boolean
  orders: ModuleOrder[]
}

interface QueueingMocker extends Record<ModuleOrder['method'], Callable> {
  importActual: Callable
  getMockContext(): { callstack: unknown }
}

/** Notes what is done to the modules from now on. */
export class ModuleMocks {
  readonly #mocker: QueueingMocker
  readonly #vi: { resetModules(): unknown }
  /** The latest for each path. */
  readonly #orders = new Map<string, ModuleOrder>()
  #isReset = false

  constructor({ vitest, moduleRunner }: Environment) {
    this.#mocker = moduleRunner.mocker as unknown as QueueingMocker
    this.#vi = vitest.vi as never
    wrap(this.#vi, 'resetModules', (call) => {
      this.#isReset = true
      return call()
    })
    for (const method of moduleRunner.evaluator ? (['queueMock', 'queueUnmock'] as const) : []) {
      wrap(this.#mocker, method, (call, args) => {
        const [path, importer, how] = args as [string, string, unknown]
        this.#orders.delete(`${importer}\0${path}`)
        this.#orders.set(`${importer}\0${path}`, { method, path, importer, how })
        return call()
      })
    }
  }

  read(): ModuleChanges {
    const orders = Array.from(this.#orders.values(), (order) =>
      // Vitest has wrapped it, to give it `importOriginal`.
      typeof order.how === 'function' ? { ...order, how: variablesAround(order.how)('factory') } : order,
    )
    return { isReset: this.#isReset, orders }
  }

  apply({ isReset, orders }: ModuleChanges): void {
    const mocker = this.#mocker
    if (isReset) this.#vi.resetModules()
    for (const { method, path, importer, how: factory } of orders) {
      const importOriginal = (): unknown => mocker.importActual(path, importer, mocker.getMockContext().callstack)
      mocker[method](path, importer, typeof factory === 'function' ? () => factory(importOriginal) : factory)
    }
  }
}
