/** On SIGINT, Node prints where JavaScript is running: the stack of a stuck test, with no debugger port. */
export const SPAWN_FLAGS: string[] = ['--trace-sigint']
