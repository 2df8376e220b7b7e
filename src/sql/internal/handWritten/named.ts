import { invalid } from "../../../model/internal/failure.ts"
import type { Syntax } from "../../dialects/Dialect.ts"
import { Fragment } from "../fragment.ts"
import { tokens } from "./lexer.ts"
import { List, renderPart, renderTemplate } from "./template.ts"

/** SQL copied from a page has no-break spaces, which a database would take for part of a name. */
const pastedSpace = /\p{Zs}/gu

/** Cuts SQL at each `:name`. One in a string or a comment is text, and `::` is a cast. */
export const splitAtNames = (sql: string, syntax: Syntax): { texts: Array<string>; names: Array<string> } => {
  const [texts, names]: [Array<string>, Array<string>] = [[""], []]
  for (const { kind, text } of tokens(sql, syntax)) {
    const before = texts[texts.length - 1]
    if (kind === "code" && /^[\p{L}_]/u.test(text) && /(?<![:\w\]]):$/.test(before.slice(-2))) {
      texts[texts.length - 1] = before.slice(0, -1)
      texts.push("")
      names.push(text)
    } else texts[texts.length - 1] += kind === "code" ? text.replace(pastedSpace, " ") : text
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
      // IN (:ids), IN :ids and IN (0, :ids) all work.
      const [before, after] = [texts[at].trimEnd().at(-1), texts[at + 1].trimStart().at(0)]
      if (["(,", ",,", ",)"].includes(`${before}${after}`) && part.length > 0) {
        return new Fragment((c) => part.map((item) => renderPart(c, item)).join(", "))
      }
      if (before === "(" && after === ")") {
        texts[at] = texts[at].replace(/\(\s*$/, "")
        texts[at + 1] = texts[at + 1].replace(/^\s*\)/, "")
      }
      return new List(part)
    })
    return renderTemplate(c, texts, parts)
  })
