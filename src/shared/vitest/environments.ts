/** All that these hold is memory, so a fork's copy of one is its own. */
export const BUILT_IN_ENVIRONMENTS: string[] = ['node', 'jsdom', 'happy-dom', 'edge-runtime']
