import { invalid } from "../../model/internal/failure.ts"
import type { Syntax } from "../dialects/Dialect.ts"
import { Fragment } from "./fragment.ts"
import { tokens } from "./lexer.ts"
import { List, renderTemplate } from "./template.ts"

/** Cuts SQL at each `:name`. One in a string or a comment is text, and `::` is a cast. */
export const splitAtNames = (sql: string, syntax: Syntax): { texts: Array<string>; names: Array<string> } => {
  const [texts, names]: [Array<string>, Array<string>] = [[""], []]
  for (const { kind, text } of tokens(sql, syntax)) {
    const before = texts[texts.length - 1]
    if (kind === "code" && /^[\p{L}_]/u.test(text) && /(?<![:\w\]]):$/.test(before.slice(-2))) {
      texts[texts.length - 1] = before.slice(0, -1)
      texts.push("")
      names.push(text)
    } else texts[texts.length - 1] += text
  }
  return { texts, names }
}

/** `partOf` gives what stands for a name, or `undefined` if it has no value. */
export const namedFragment = (sql: string, partOf: (name: string) => unknown): Fragment =>
  new Fragment((c) => {
    const { texts, names } = splitAtNames(String(sql), c.dialect)
    const parts = names.map((name, at) => {
      const part = partOf(name)
      if (part === undefined) invalid(undefined, `The SQL uses :${name}, which has no value.`)
      if (!Array.isArray(part)) return part
      // IN (:ids) and IN :ids both work.
      if (/\(\s*$/.test(texts[at]) && /^\s*\)/.test(texts[at + 1])) {
        texts[at] = texts[at].replace(/\(\s*$/, "")
        texts[at + 1] = texts[at + 1].replace(/^\s*\)/, "")
      }
      return new List(part)
    })
    return renderTemplate(c, texts, parts)
  })
