import { expect, test, vi } from 'vitest'
import { findLimits } from '../../../src/main/platform/limits.ts'

const { files } = vi.hoisted(() => ({ files: new Map() }))

vi.mock('../../../src/main/platform/linux.ts', () => ({
  readText: (path) => files.get(path) ?? '',
  readProc: (path) => files.get(`/proc/${path}`) ?? '',
  listProc: () => [],
  allPids: () => [],
}))

test.runIf(process.platform === 'linux').each([
  ['a container', '0::/\n', { '': [100, 30] }, [70]],
  ['a pod', '0::/pod/a b\n', { '/pod': [50, 45], '/pod/a b': ['max', 20] }, [5]],
  ['version 1', '9:memory:/other\n8:pids:/job\n0::/other\n', { '/pids/job': [64, 4], '/other': [1, 1] }, [60]],
])('what the control groups of %s leave', (_, listing, groups, left) => {
  files.clear()
  files.set('/proc/self/cgroup', listing)
  for (const [folder, [most, current]] of Object.entries(groups)) {
    files.set(`/sys/fs/cgroup${folder}/pids.max`, `${most}\n`)
    files.set(`/sys/fs/cgroup${folder}/pids.current`, `${current}\n`)
  }
  expect(findLimits().map((limit) => limit.left())).toEqual(left)
})
