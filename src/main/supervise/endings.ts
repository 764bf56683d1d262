// How a process can end other than by finishing, and the words for each.

import { stripVTControlCharacters } from 'node:util'
import type { MemoryLimit } from '../../options/options.ts'
import type { Phase } from '../../shared/wire/messages.ts'
import { describeExitCode } from '../platform/exit-codes.ts'
import type { ProcessInfo } from '../platform/platform.ts'
import type { Exit } from '../process/process-handle.ts'
import { describeShortage } from '../process/room.ts'
import { firstFew } from '../report/words.ts'
import { FLOOD_BYTES } from './output.ts'

export type Death =
  | { kind: 'crashed'; exit: Exit; stderr: string }
  | { kind: 'timed-out'; phase: Phase['kind']; timeout: number; frames: string; droppedBytes: number }
  | { kind: 'over-memory'; limit: MemoryLimit; reached: number }
  | { kind: 'flooded' }
  | { kind: 'garbled'; reason: string }
  /** The run was cancelled, and the process did not stop by itself. */
  | { kind: 'cancelled' }

export type ReportedError = Record<string, unknown>

const TAIL_LINES = 20
const TAIL_LENGTH = 2000
const MOST_LISTED_LEAKS = 5
/** What Node prints as it aborts would push the cause out of the tail. */
const NATIVE_FRAME = /^\s*(\d+: (0x[\da-f]+|.*:\d+:\d+\)?$)|-+ (Native|JavaScript) stack trace -+)/
const SIGNAL_HINTS: Record<string, string> = {
  SIGKILL: ' The system sends that signal when it runs short of memory.',
  SIGSEGV: ' That is a fault in native code.',
}

export function failure(name: string, message: string, frames = ''): ReportedError {
  if (frames) return { name, message, stack: `${name}: ${message}\n${frames}` }
  // Vitest would otherwise take quoted lines of stderr for frames.
  return { name, message, stack: `${name}: ${message}`, stacks: [] }
}

/** The same for failures that happened alike. Only the first frame counts, as a fork's stack ends in its own way. */
export function likenessOf({ message, diff, stack }: ReportedError): string {
  return `${message}\n${diff}\n${String(stack).split('\n    at ')[1]}`
}

export function describeDeath(death: Death): ReportedError {
  switch (death.kind) {
    case 'crashed': {
      const { exit, stderr } = death
      // Without the addon, a process that is refused a thread aborts without a word.
      const shortage = describeShortage(stderr, exit.signal === 'SIGABRT')
      return failure('ProcessCrashError', crashHeadline(exit, stderr) + shortage + lastWords(stderr))
    }
    case 'timed-out':
      return failure('HardTimeoutError', timeoutMessage(death), death.frames)
    case 'over-memory': {
      const reached = `${Math.round(death.reached / 1e6)} MB of resident memory`
      return failure(
        'MemoryLimitError',
        `The test process reached ${reached}, over its memoryLimit of ${death.limit.text}, and was ended.`,
      )
    }
    case 'flooded':
      return failure(
        'OutputFloodError',
        `The test process flooded its output with more than ${FLOOD_BYTES / 2 ** 20} MiB, and was ended. Only the start is shown.`,
      )
    case 'garbled':
      return failure(
        'ChannelError',
        `The test process wrote garbage to its channel to the main process (${plain(death.reason)}), and was ended.`,
      )
    case 'cancelled':
      return failure('Error', 'The run was cancelled.')
  }
}

export function describeLeaks(leaks: ProcessInfo[]): string {
  const lineOf = ({ pid, command }: ProcessInfo): string =>
    `pid ${pid}: ${plain(command).replaceAll('\n', ' ').slice(0, 200)}`
  const lines = firstFew(leaks, MOST_LISTED_LEAKS, lineOf).map((line) => `  ${line}`)
  const what =
    leaks.length === 1
      ? 'A process was left running (leaked), and was'
      : `${leaks.length} processes were left running (leaked), and were`
  return `${what} ended:\n${lines.join('\n')}`
}

function crashHeadline({ code, signal }: Exit, stderr: string): string {
  if (
    /FATAL ERROR: .*(out of memory|Allocation failed)|Fatal (JavaScript|process) (out of memory|OOM|invalid size)/i.test(
      stderr,
    )
  ) {
    return `The test process ran out of memory (${signal ?? `exit code ${code}`}).`
  }
  if (signal) return `The test process was killed by ${signal}.${SIGNAL_HINTS[signal] ?? ''}`
  if (code === null)
    return 'The test process ended before it had finished. How is not known, as its template had been killed.'
  return `The test process exited with code ${describeExitCode(code)} before it had finished.`
}

function timeoutMessage({ phase, timeout, frames, droppedBytes }: Extract<Death, { kind: 'timed-out' }>): string {
  const subject = { test: 'Test', hook: 'Hook', loading: 'Loading the file', between: 'Teardown' }[phase]
  const where = frames
    ? 'It was stuck in JavaScript, where the stack shows.'
    : 'It was not running JavaScript: it was waiting, blocked in a system call, or stopped.'
  const knob =
    phase === 'loading' || phase === 'between'
      ? ' This limit is six times the larger of hookTimeout and teardownTimeout.'
      : ''
  const dropped = droppedBytes > 0 ? ` The last ${droppedBytes} bytes of its output are not shown.` : ''
  return `${subject} timed out in ${timeout}ms and did not stop, so its process was ended.\n${where}${knob}${dropped}`
}

function lastWords(stderr: string): string {
  const lines = plain(stderr)
    .split('\n')
    .filter((line) => line.trim() !== '' && !NATIVE_FRAME.test(line))
  const tail = lines.slice(-TAIL_LINES).join('\n').slice(-TAIL_LENGTH)
  return tail && `\nThe end of its stderr:\n${tail.replace(/^/gm, '  | ')}`
}

/** Text from a process must not steer the terminal, or break an XML report. */
export function plain(text: string): string {
  return stripVTControlCharacters(text).replace(/[^\P{Cc}\n\t]/gu, '')
}
