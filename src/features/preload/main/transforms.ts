// Nothing is transformed ahead of a file, as a plugin may read what a setup file writes. A template only gets Vite's
// answers for modules that files have asked for, and a file only uses those that Vite would still give.
import type { TestProject } from 'vitest/node'
import type { FetchResult } from '../messages.ts'

interface Answer {
  result: FetchResult
  /** The code in Vite's module graph now, and as the answer was given. */
  codeNow(): string | undefined
  code: string | undefined
}

export class Transforms {
  readonly #latest = new Map<string, Answer>()
  readonly #linked = new Map<string, Answer>()

  /** `call` is the arguments of Vitest's `fetch`. Returns the URL, where the answer would be the same for any file. */
  note(
    vite: TestProject['vite'],
    [url, , environment]: unknown[],
    result: FetchResult | undefined,
  ): string | undefined {
    // Any other depends on its importer.
    if (typeof url !== 'string' || !url.startsWith('/') || !(result?.id ?? result?.externalize)) return undefined
    const { id } = result as FetchResult
    const graph = vite.environments[environment as string]?.moduleGraph
    const codeNow = (): string | undefined => (id ? graph?.getModuleById(id)?.transformResult?.code : '')
    // Vite sets `invalidate` for whoever fetches first, which would make a file evaluate a module twice.
    this.#latest.set(url, { result: { ...result, ...(id && { invalidate: false }) }, codeNow, code: codeNow() })
    return url
  }

  /** For a template, which is given each URL once. */
  take(urls: string[]): [string, FetchResult][] {
    return urls.flatMap((url) => {
      const answer = this.#latest.get(url)
      if (answer?.code === undefined) return []
      this.#linked.set(url, answer)
      return [[url, answer.result]]
    })
  }

  get outdated(): string[] {
    return [...this.#linked].flatMap(([url, { code, codeNow }]) => (code === codeNow() ? [] : [url]))
  }
}
