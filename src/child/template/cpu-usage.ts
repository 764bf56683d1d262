import process from 'node:process'

/**
 * A fork's processor time starts at 0, so the time since a reading that the file took as it loaded would be negative.
 * Call the result just before forking, and its result in each fork.
 */
export function prepareCpuUsage(): () => () => void {
  const { cpuUsage } = process
  let inherited: NodeJS.CpuUsage = { user: 0, system: 0 }
  const continued = (previous?: NodeJS.CpuUsage): NodeJS.CpuUsage => {
    const { user, system } = cpuUsage(previous)
    return { user: user + inherited.user, system: system + inherited.system }
  }
  process.cpuUsage = continued
  return () => {
    const atFork = continued()
    return () => {
      inherited = atFork
    }
  }
}
