/** Something that a package found as it loaded. It must still be so when a file imports the package. */
export interface Read {
  name: string
  holds(): boolean
}

/** Something that a package did outside itself as it loaded. */
export interface Write {
  /** The property or method that the package must have named. */
  key: PropertyKey
  undo(): void
  redo(): void
}

type Method = (...args: unknown[]) => unknown

interface Tap {
  substitute: Method
  notify?: ((args: unknown[]) => void) | undefined
}

/** Functions and objects that have stood in for real ones, which a package must not pass on. */
export const substitutes: WeakSet<object> = new WeakSet()
const taps = new WeakMap<Method, Tap>()

/** What one package's evaluation read and wrote, and whether anything rules out doing it ahead. */
export class Trace {
  readonly reads: Read[] = []
  readonly writes: Write[] = []
  refusal: string | undefined
  isOpen = true
  #isPaused = false
  readonly #endings: (() => void)[] = []

  /** Runs a watcher's own work, which is not the package's. Does nothing once the evaluation is over. */
  note(action: () => void): void {
    if (!this.isOpen || this.#isPaused) return
    this.#isPaused = true
    try {
      action()
    } finally {
      this.#isPaused = false
    }
  }

  /** Records that `probe` must give again what it gives now. */
  expect(name: string, probe: () => unknown): void {
    const found = probe()
    this.reads.push({ name, holds: () => Object.is(probe(), found) })
  }

  refuse(reason: string): void {
    this.refusal ??= reason
  }

  /** For a listener of `intercept`: keeps the call from doing what only the files are to do. */
  forbid(reason: string): never {
    this.refuse(reason)
    throw new Error(`A package that ${reason} is not loaded ahead.`)
  }

  /** Endings run last to first. */
  onEnd(ending: () => void): void {
    this.#endings.push(ending)
  }

  afterEnd(ending: () => void): void {
    this.#endings.unshift(ending)
  }

  end(): void {
    this.isOpen = false
    for (const ending of this.#endings.splice(0).reverse()) ending()
  }

  /** Tells `listener` of each call of a method, until the end. A copy that the package keeps goes on working. */
  intercept(owner: object | undefined, key: string, listener: (args: unknown[]) => void): void {
    const original: unknown = owner && Reflect.get(owner, key)
    if (!owner || typeof original !== 'function') return
    const tap = tapOf(original as Method)
    tap.notify = (args) => this.note(() => listener(args))
    this.onEnd(() => {
      tap.notify = undefined
    })
    this.replace(owner, key, tap.substitute)
  }

  /** Puts `substitute` in a property's place, until the end. */
  replace(owner: object, key: string, substitute: object): void {
    const isOwn = Object.hasOwn(owner, key)
    const original: unknown = Reflect.get(owner, key)
    if (!Reflect.set(owner, key, substitute)) return
    substitutes.add(substitute)
    this.onEnd(() => {
      if (Reflect.get(owner, key) !== substitute) this.refuse(`replaces ${key}`)
      else if (isOwn) Reflect.set(owner, key, original)
      else Reflect.deleteProperty(owner, key)
    })
  }
}

/** One for each function, since a package may call the copy that an earlier one kept. */
function tapOf(original: Method): Tap {
  const { apply } = Reflect
  const tap: Tap = taps.get(original) ?? {
    substitute: new Proxy(original, {
      apply(target, receiver, args) {
        tap.notify?.(args)
        return apply(target, receiver, args)
      },
    }),
  }
  taps.set(original, tap)
  return tap
}
