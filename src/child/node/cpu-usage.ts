import process from 'node:process'
import { patchExports } from './builtin-modules.ts'

type Counters = Record<string, number>

const { keys } = Object
const { max } = Math
/** `threadCpuUsage` came with Node 22.19. */
const READERS = ['cpuUsage', 'threadCpuUsage', 'resourceUsage'].filter((name) => name in process)

/**
 * The system counts a fork's use of it from 0, so the use since a reading that the file took as it loaded would be
 * negative. Call the result just before forking, and its result in each fork.
 */
export function prepareCpuUsage(): () => () => void {
  let inherited: Record<string, Counters> = {}
  patchExports('process', 'countsUsage', (call, _args, _self, name) => {
    const [counters, earlier] = [call() as Counters, inherited[name] ?? {}]
    for (let index = 0, names = keys(earlier); index < names.length; index++) {
      const key = names[index] as string
      const [own, before] = [counters[key] as number, earlier[key] as number]
      counters[key] = key === 'maxRSS' ? max(own, before) : own + before
    }
    return counters
  })
  const readers = READERS.map((name) => [name, Reflect.get(process, name) as () => Counters] as const)
  return () => {
    const atFork = Object.fromEntries(readers.map(([name, read]) => [name, read()]))
    return () => {
      inherited = atFork
    }
  }
}
