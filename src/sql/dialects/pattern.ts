import { unsupported } from "../../model/internal/failure.ts"
import type { MatchMode } from "../../model/internal/tree/ast.ts"

/** Runs of characters with any text between them. `null` is any one character. */
export type Pattern = ReadonlyArray<ReadonlyArray<string | null>>

export const parsePattern = (mode: MatchMode, text: string): Pattern => {
  const characters = Array.from(text)
  if (mode === "contains") return [[], characters, []]
  if (mode === "startsWith") return [characters, []]
  if (mode === "endsWith") return [[], characters]
  const runs: Array<Array<string | null>> = [[]]
  for (let index = 0; index < characters.length; index++) {
    const character = characters[index]
    if (character === "%") runs.push([])
    else if (character === "_") runs[runs.length - 1].push(null)
    else runs[runs.length - 1].push(character === "\\" ? characters[++index] ?? "\\" : character)
  }
  return runs
}

/** By code point, every match is at or after the first text and before the second. `undefined` if it can be anywhere. */
export const rangeOf = ([run]: Pattern): readonly [string, string] | undefined => {
  const fixed = run.findIndex((character) => character === null || character === "\u{10ffff}")
  const start = fixed === -1 ? run : run.slice(0, fixed)
  const last = start.at(-1)?.codePointAt(0)
  if (last === undefined) return undefined
  // No text has a surrogate.
  return [start.join(""), start.slice(0, -1).join("") + String.fromCodePoint(last === 0xd7ff ? 0xe000 : last + 1)]
}

const isOneCharacter = (text: string): boolean => text.length === 1 || Array.from(text).length === 1

/** Every character that has another case, with that case. Changes of length, as from ß to SS, are left out. */
const casePairs = (change: (character: string) => string): () => ReadonlyArray<readonly [string, string]> => {
  let pairs: Array<readonly [string, string]> | undefined
  return () => {
    if (pairs !== undefined) return pairs
    pairs = []
    // No script past U+1E943 has case.
    for (let code = 0x41; code <= 0x1e943; code++) {
      const character = String.fromCodePoint(code)
      const changed = change(character)
      if (changed !== character && isOneCharacter(changed)) pairs.push([character, changed])
    }
    return pairs
  }
}

const pairs = {
  // JavaScript alone makes two characters of İ.
  lower: casePairs((character) => character === "İ" ? "i" : character.toLowerCase()),
  upper: casePairs((character) => character.toUpperCase()),
}

/** Two texts that map characters by position, for databases that only know the case of ASCII. */
export const caseTable = (to: "lower" | "upper"): readonly [from: string, to: string] => [
  pairs[to]().map(([from]) => from).join(""),
  pairs[to]().map(([, changed]) => changed).join(""),
]

// The letters that share their upper or lower case with another one.
const families = ["σςΣ", "µμΜ", "ßẞ", "Ǆǅǆ", "Ǉǈǉ", "Ǌǋǌ", "Ǳǲǳ", "åÅ\u212b", "ωΩ\u2126"]

/** The character in each of its cases. */
const casesOf = (character: string): string => {
  const family = families.find((each) => each.includes(character)) ?? ""
  const changed = [character.toLowerCase(), character.toUpperCase()].filter(isOneCharacter)
  return [...new Set([character, ...changed, ...family])].join("")
}

/** SQLite's patterns end at 50,000 bytes, and MariaDB's regular expressions at under 2,000 classes. */
const checkLength = (pattern: Pattern, ignoreCase: boolean): void => {
  const most = ignoreCase ? 1000 : 10_000
  // The two wildcards that `contains` adds are not counted.
  if (pattern.reduce((length, run) => length + run.length, Math.max(0, pattern.length - 3)) <= most) return
  unsupported(`A search${ignoreCase ? " that ignores case" : ""} can have up to ${most} characters. Shorten it.`)
}

/** Each run in another syntax. With `ignoreCase`, a letter becomes a class such as `[éÉ]`. */
export const spellRuns = (
  pattern: Pattern,
  ignoreCase: boolean,
  anyCharacter: string,
  escape: (character: string) => string,
): Array<string> => {
  checkLength(pattern, ignoreCase)
  return pattern.map((run) =>
    run.map((character) => {
      if (character === null) return anyCharacter
      const cases = ignoreCase ? casesOf(character) : character
      return cases === character ? escape(character) : `[${cases}]`
    }).join("")
  )
}

/** For LIKE … ESCAPE '!', which reads the same whatever backslashes mean in a string. */
export const toLike = (pattern: Pattern): string =>
  spellRuns(pattern, false, "_", (character) => "%_!".includes(character) ? `!${character}` : character).join("%")

export const toRegExpRuns = (pattern: Pattern): Array<string> =>
  spellRuns(pattern, true, ".", (character) => /[\\^$.*+?()[\]{}|#]/.test(character) ? `\\${character}` : character)
