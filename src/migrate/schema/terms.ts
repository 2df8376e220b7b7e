import type { Syntax } from "../../sql/dialects/Dialect.ts"
import { tokens } from "../../sql/internal/handWritten/lexer.ts"
import type { Expression } from "./model.ts"

/** A word, a mark, a string, a quoted name, or all that stands in a pair of brackets. */
export interface Term {
  readonly text: string
  /** In upper case. Empty for what is quoted or bracketed. */
  readonly word: string
  readonly spaced: boolean
  readonly inside?: Terms
}

export type Terms = ReadonlyArray<Term>

export const textOf = (terms: Terms): string =>
  terms.map(({ text, spaced }, at) => spaced && at > 0 ? ` ${text}` : text).join("")

/** MariaDB writes a quote in a string as `''` in some places and as `\'` in others. */
const withDoubledQuotes = (text: string): string =>
  text[0] === "'" ? `'${text.slice(1, -1).replace(/\\./gs, (pair) => pair === "\\'" ? "''" : pair)}'` : text

export const termsOf = (sql: string, syntax: Syntax): Terms => {
  const outer: Array<{ terms: Array<Term>; spaced: boolean }> = []
  let terms: Array<Term> = []
  let spaced = false
  for (const { kind, text } of tokens(sql, syntax)) {
    const last = terms.at(-1)
    if (kind === "comment" || text.trim() === "") {
      spaced = true
      continue
    }
    if (text === "(") {
      outer.push({ terms, spaced })
      terms = []
    } else if (text === ")" && outer.length > 0) {
      const parent = outer.pop()!
      parent.terms.push({ text: `(${textOf(terms)})`, word: "", spaced: parent.spaced, inside: terms })
      terms = parent.terms
    } else if (kind === "quoted" && !spaced && last?.text[0] === text[0]) {
      // The lexer ends a string at a doubled quote, and starts another.
      terms[terms.length - 1] = { ...last, text: last.text + text }
    } else terms.push({ text: withDoubledQuotes(text), word: kind === "code" ? text.toUpperCase() : "", spaced })
    spaced = false
  }
  return terms
}

export const splitAtCommas = (terms: Terms = []): Array<Terms> => {
  const lists: Array<Array<Term>> = [[]]
  for (const term of terms) term.word === "," ? lists.push([]) : lists[lists.length - 1].push(term)
  return lists.filter((list) => list.length > 0)
}

export const indexOfWord = (terms: Terms, word: string): number => terms.findIndex((term) => term.word === word)

/** A name or a string, without its quotes. */
export const unquoted = ({ text, word }: Term): string =>
  word !== "" ? text : text[0] === "[" ? text.slice(1, -1) : text.slice(1, -1).replaceAll(text[0] + text[0], text[0])

const isString = ({ text }: Term): boolean => text[0] === "'"

const unbracketed = (terms: Terms): Terms =>
  terms.length === 1 && terms[0].inside !== undefined ? unbracketed(terms[0].inside) : terms

const spelled = (terms: Terms): string =>
  terms.map((term) =>
    term.inside !== undefined ? `(${spelled(term.inside)})` : isString(term) ? term.text : unquoted(term).toLowerCase()
  ).join(" ")

/** PostgreSQL moves these about each time that it reads its own output. */
const textCasts = /('(?:[^']|'')*')| : : (?:text|character varying)(?: \[ \])?/g

export const expressionOf = (terms: Terms): Expression => ({
  sql: textOf(unbracketed(terms)),
  key: spelled(unbracketed(terms)).replace(textCasts, "$1"),
})

export const mentions = ({ key }: Expression, column: string): boolean =>
  ` ${key.replace(/[()]/g, " ")} `.includes(` ${column.toLowerCase().replace(/[()]/g, " ")} `)
