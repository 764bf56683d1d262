import { readFileSync, writeFileSync } from 'node:fs'
import { annotate, UnsafeEditError } from './editor.ts'
import type { Fix } from './plan.ts'
import { type Node, parse, type Vite } from './syntax.ts'

const BOM = '\uFEFF'

/** Writes one file's fixes, and takes back those that turn out not to work. */
export class FileFixer {
  readonly path: string
  readonly fixes: Fix[] = []
  /** As it was when its tests were loaded. */
  readonly #original: Buffer
  #written: Buffer

  constructor(path: string, original: Buffer) {
    this.path = path
    this.#original = original
    this.#written = original
  }

  get working(): Fix[] {
    return this.fixes.filter(({ obstacle }) => obstacle === undefined)
  }

  /** Makes the file hold exactly the fixes that have no obstacle. A fix that cannot be written gets one. */
  async write(vite: Vite): Promise<void> {
    try {
      const text = this.working.length > 0 ? Buffer.from(await this.#annotated(vite)) : this.#original
      if (text.equals(this.#written)) return
      if (!readFileSync(this.path).equals(this.#written)) throw new Error('the file has changed since it was loaded')
      writeFileSync(this.path, text)
      this.#written = text
    } catch (error) {
      const { message } = error as Error
      for (const fix of this.working) fix.obstacle = message
      if (this.#written === this.#original) return
      for (const fix of this.fixes) fix.obstacle += `; what was written could not be taken back (${message})`
    }
  }

  /** For a run that ends before it has checked what it wrote. */
  restore(): void {
    if (this.#written === this.#original || !readFileSync(this.path).equals(this.#written)) return
    writeFileSync(this.path, this.#original)
  }

  async #annotated(vite: Vite): Promise<string> {
    const text = this.#original.toString()
    if (!Buffer.from(text).equals(this.#original)) throw new Error('the file is not in UTF-8')
    const bom = text.startsWith(BOM) ? BOM : ''
    const source = text.slice(bom.length)
    const nodes = await this.#parse(source, vite)
    for (const fix of this.working) {
      try {
        await this.#parse(annotate(source, this.path, nodes, fix.edits), vite)
      } catch (error) {
        fix.obstacle = error instanceof UnsafeEditError ? error.message : 'the edited file would not parse'
      }
    }
    const edits = this.working.flatMap((fix) => fix.edits)
    return bom + annotate(source, this.path, nodes, edits)
  }

  #parse(source: string, vite: Vite): Promise<Node[]> {
    return parse(source, this.path, vite).catch(() => {
      throw new Error('Vite cannot parse the file without its plugins')
    })
  }
}
