import process from 'node:process'
import { replaceExport } from './named-exports.ts'

type Counters = Record<string, number>

const { apply } = Reflect
const { max } = Math

/** `threadCpuUsage` came with Node 22.19. */
const READERS = ['cpuUsage', 'threadCpuUsage', 'resourceUsage']

/**
 * The system counts a fork's use of it from 0, so the use since a reading that the file took as it loaded would be
 * negative. Call the result just before forking, and its result in each fork.
 */
export function prepareCpuUsage(): () => () => void {
  const carriers = READERS.filter((name) => name in process).map(continueCounting)
  return () => {
    const atFork = carriers.map((carry) => carry())
    return () => {
      for (const inherit of atFork) inherit()
    }
  }
}

function continueCounting(name: string): () => () => void {
  const read = Reflect.get(process, name) as () => Counters
  const keys = Object.keys(read())
  let inherited: Counters | undefined
  const continued = new Proxy(read, {
    apply(target, self, args) {
      const counters = apply(target, self, args) as Counters
      for (let index = 0; inherited && index < keys.length; index++) {
        const key = keys[index] as string
        const [own, earlier] = [counters[key] as number, inherited[key] as number]
        counters[key] = key === 'maxRSS' ? max(own, earlier) : own + earlier
      }
      return counters
    },
  })
  replaceExport('process', name, continued)
  return () => {
    const atFork = continued()
    return () => {
      inherited = atFork
    }
  }
}
