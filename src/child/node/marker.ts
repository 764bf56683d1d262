import process from 'node:process'
import { brandOf, MARKER_VARIABLE } from '../../shared/wire/greeting.ts'
import { optionalAddon } from './addon.ts'

// Saved before a test replaces it.
const { env } = process

/** What this process starts from now on inherits the marker, by which the main process finds strays. */
export function wearMarker(marker: string): void {
  env[MARKER_VARIABLE] = marker
  optionalAddon?.brand(brandOf(marker))
}
