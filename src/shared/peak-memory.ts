/** The most resident memory that a process has had, from the text of its `status` file in Linux's /proc. */
export function peakBytesIn(status: string): number | undefined {
  const kibibytes = /^VmHWM:\s*(\d+)/m.exec(status)?.[1]
  return kibibytes === undefined ? undefined : Number(kibibytes) * 1024
}
