let generation = 0

/** Call in each fork. */
export function startGeneration(): void {
  generation++
}

/** The result does `action` the first time that it is called in a process, so a fork that draws nothing pays nothing. */
export function oncePerFork(action: () => void): () => void {
  let doneIn = -1
  return () => {
    if (doneIn === generation) return
    doneIn = generation
    action()
  }
}
