// Chooses what a new template holds. Pure: it sees only which names each file is expected to load.

/** Fewer modules than this do not pay for a process. */
export const FEWEST_MODULES = 12

export interface Needs {
  /** In order. */
  packages: string[]
  modules: string[]
}

/**
 * What to add to a template for `file`, given what it and the other files that the template could serve still lack.
 * The first level takes what most files share, and those below it the group that saves the most loads.
 */
export function chooseGroup(file: Needs, peers: Needs[], isFirstLevel: boolean): Needs | undefined {
  const sets = peers.map((peer) => ({ peer, packages: new Set(peer.packages) }))
  let best = { score: 0, packages: [] as string[], members: peers }
  for (const candidate of file.packages) {
    const members = sets.filter(({ packages }) => packages.has(candidate))
    const packages = file.packages.filter((each) => members.every((member) => member.packages.has(each)))
    const score = members.length * (isFirstLevel ? 1 : packages.length)
    if (score > best.score) best = { score, packages, members: members.map(({ peer }) => peer) }
  }
  const wanted = new Set(best.members.flatMap((member) => member.modules))
  const modules = file.modules.filter((each) => wanted.has(each))
  return best.packages.length > 0 || modules.length >= FEWEST_MODULES ? { packages: best.packages, modules } : undefined
}
