// A process that acts out a script, in place of a real one.

const RESULTS = {
  pass: { state: 'pass' },
  run: { state: 'run' },
  fail: { state: 'fail', errors: [{ message: 'wrong' }] },
}
const ENDINGS = {
  crash: { death: { kind: 'crashed', exit: { code: null, signal: 'SIGSEGV' } }, failure: { message: 'crashed' } },
  cancel: { death: { kind: 'cancelled' }, failure: { message: 'cancelled' } },
  error: { failure: { message: 'teardown' } },
}

/**
 * Gives one process for each script. `<file` enters a suite and `>file` leaves it, `a` starts a test and `a=pass` ends
 * it. The last word may say how the process ends, and the script `refuse` gives none.
 */
export function fakeTemplate(scripts) {
  const jobs = []
  const take = async ({ listener }) => {
    const words = scripts[jobs.length].split(' ')
    if (words[0] === 'refuse') throw new Error(jobs.push('refused') && 'no process')
    const finish = async (job) => {
      jobs.push(job.leaves?.join('+') ?? 'all')
      for (const word of words.filter((each) => !(each in ENDINGS))) {
        const [, bracket, id, state] = /^([<>]?)(\w+)(?:=(\w+))?$/.exec(word)
        const event = `${bracket ? 'suite' : 'test'}-${bracket === '>' || state ? 'finished' : 'prepare'}`
        const update = { result: RESULTS[state ?? (bracket === '>' ? 'pass' : 'run')], meta: {} }
        listener({ type: 'task', id, event, update })
      }
      return { leaks: [], ...ENDINGS[words.at(-1)] }
    }
    return { finish }
  }
  return { take, jobs }
}

export const OWNER = { supervision: { cancelled: new AbortController().signal }, listener() {} }
