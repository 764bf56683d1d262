import process from 'node:process'
import { attempt } from '../sanitize/reading.ts'
import { brandOf, MARKER_VARIABLE } from '../wire/greeting.ts'
import { requireAddon } from './fork/addon.ts'

// Saved before a test replaces it.
const { env } = process
const addon = attempt(requireAddon)

/** What this process starts from now on inherits the marker, by which the main process finds strays. */
export function wearMarker(marker: string): void {
  env[MARKER_VARIABLE] = marker
  addon?.brand(brandOf(marker))
}
