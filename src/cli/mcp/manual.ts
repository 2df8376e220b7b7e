import * as Effect from "effect/Effect"
import { FileSystem } from "effect/FileSystem"
import type { PlatformError } from "effect/PlatformError"
import { join } from "node:path"
import { docsDirectory } from "../installation.ts"

/** A file of the package's own docs/. */
export interface Page {
  readonly name: string
  readonly uri: string
  readonly title: string
  readonly text: string
}

export const readManual: Effect.Effect<ReadonlyArray<Page>, PlatformError, FileSystem> = Effect.gen(function* () {
  const fs = yield* FileSystem
  const files = (yield* fs.readDirectory(docsDirectory)).filter((file) => file.endsWith(".md")).sort()
  return yield* Effect.forEach(
    files,
    (file) =>
      Effect.map(fs.readFileString(join(docsDirectory, file)), (text): Page => ({
        name: file.slice(0, -".md".length),
        uri: `effect-record://docs/${file}`,
        title: /^# (.+)/.exec(text)?.[1] ?? file,
        text,
      })),
  )
})

/** In lower case and in the singular, roughly. */
const wordsOf = (text: string): Array<string> =>
  (text.toLowerCase().match(/[\p{L}\d]+/gu) ?? []).map((word) => word.replace(/(?<=...)s$/, ""))

const sectionsShown = 3

/** The page of that name, or else the sections that say the most about the topic. */
export const explain = (pages: ReadonlyArray<Page>, topic: string): string | undefined => {
  const wanted = wordsOf(topic)
  const named = pages.find(({ name }) => wordsOf(name).join() === wanted.join())
  if (named !== undefined) return `From ${named.uri}\n\n${named.text}`

  const sections = pages.flatMap(({ uri, text }) =>
    text.split(/^(?=## )/m).map((text) => ({ uri, text, heading: wordsOf(text.split("\n")[0]), words: wordsOf(text) }))
  )
  // A word counts for more the fewer sections have it, so "how" and "the" count for little.
  const weights = [...new Set(wanted)].map((word) => {
    const having = sections.filter(({ words }) => words.includes(word)).length
    return { word, weight: Math.log(1 + sections.length / (1 + having)) }
  })
  const scoreOf = ({ heading, words }: typeof sections[number]): number =>
    weights.reduce((score, { word, weight }) => {
      const uses = words.filter((each) => each === word).length
      return score + weight * (uses / (uses + 1) + (heading.includes(word) ? 1 : 0))
    }, 0)
  const best = sections.map((section) => ({ ...section, score: scoreOf(section) }))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .slice(0, sectionsShown)
  return best.map(({ uri, text }) => `From ${uri}\n\n${text.trim()}`).join("\n\n---\n\n") || undefined
}
