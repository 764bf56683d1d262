/** Windows has no signals. A process that crashes there exits with the NTSTATUS of its fault. */
const WINDOWS_CODES: Record<number, string> = {
  // Node's own code for `process.abort()` and fatal errors.
  134: 'an abort, which is SIGABRT on other systems',
  2147483651: 'STATUS_BREAKPOINT, a failed check in native code',
  3221225477: 'STATUS_ACCESS_VIOLATION, a fault in native code',
  3221225478: 'STATUS_IN_PAGE_ERROR, a mapped file that could not be read',
  3221225480: 'STATUS_INVALID_HANDLE, a fault in native code',
  3221225495: 'STATUS_NO_MEMORY, a lack of memory',
  3221225501: 'STATUS_ILLEGAL_INSTRUCTION, a fault in native code',
  3221225620: 'STATUS_INTEGER_DIVIDE_BY_ZERO, a fault in native code',
  3221225622: 'STATUS_PRIVILEGED_INSTRUCTION, a fault in native code',
  3221225725: 'STATUS_STACK_OVERFLOW, a full native stack',
  3221225773: 'STATUS_COMMITMENT_LIMIT, a lack of memory',
  3221225781: 'STATUS_DLL_NOT_FOUND, a missing library',
  3221225786: 'STATUS_CONTROL_C_EXIT, an interruption by Ctrl-C',
  3221225794: 'STATUS_DLL_INIT_FAILED, a library that could not start',
  3221226356: 'STATUS_HEAP_CORRUPTION, a fault in native code',
  3221226505: 'STATUS_STACK_BUFFER_OVERRUN, usually an abort in native code',
  3765269347: 'an uncaught C++ exception',
}

const FIRST_STATUS = 0x80000000

/** An exit code as the system's users know it: `3`, or `0xC0000005 (STATUS_ACCESS_VIOLATION, …)`. */
export function describeExitCode(code: number, system: NodeJS.Platform = process.platform): string {
  if (system !== 'win32') return String(code)
  const unsigned = code >>> 0
  const digits = unsigned < FIRST_STATUS ? String(unsigned) : `0x${unsigned.toString(16).toUpperCase()}`
  return unsigned in WINDOWS_CODES ? `${digits} (${WINDOWS_CODES[unsigned]})` : digits
}
