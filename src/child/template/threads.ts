import module from 'node:module'
import threads from 'node:worker_threads'

/** A thread started in a fork can hang as it ends. Asking for one calls `onThread` and throws, so that hooks unwind. */
export function refuseThreads(onThread: (reason: string) => void): void {
  const refusal = (reason: string) => (): never => {
    onThread(reason)
    throw new Error(`This process is a fork, and the code in it ${reason}. It runs again in a new Node process.`)
  }
  Object.assign(threads, { Worker: new Proxy(threads.Worker, { construct: refusal('starts a Worker') }) })
  Object.assign(module, { register: new Proxy(module.register, { apply: refusal('registers module hooks') }) })
  module.syncBuiltinESMExports()
}
