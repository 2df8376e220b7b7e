import { fault } from "../errors.ts"
import type { Scanner } from "./Scanner.ts"
import type { Name, Value } from "./tree.ts"

const quoted = /"(?:[^"\\]|\\.)*"/sy
const number = /-?\d+(?:\.\d+)?(?:e[+-]?\d{1,3})?/iy
const constant = /(?:true|false|null)\b/y

/** A string as SQL writes it. A quote that starts a column has a name after it, so it is not taken for the end. */
export const singleQuoted: RegExp = /'[^'"]*'(?=\s*(?:[\]),&|]|$))/y

export const string = (s: Scanner): string => {
  const { at } = s
  const text = s.take(quoted) ?? (s.peek('"') ? fault(at, "This string is not closed.") : s.expected("a string"))
  try {
    return String(JSON.parse(text))
  } catch {
    return fault(at, String.raw`A string is written as in JSON, with escapes such as \", \\ and \n.`)
  }
}

export const wholeNumber = (s: Scanner): number => {
  const { at } = s
  const whole = Number(s.take(/\d+/y) ?? s.expected("a whole number"))
  return Number.isSafeInteger(whole) ? whole : fault(at, "This number is too large.")
}

export const value = (s: Scanner): Value => {
  const { at } = s
  if (s.peek('"')) return { _tag: "Literal", at, value: string(s) }
  if (s.peek(singleQuoted)) fault(at, `A string goes in double quotes. A single quote starts a column.`)
  if (s.take("$")) return { _tag: "Parameter", at, number: wholeNumber(s) || fault(at, "Parameters start at $1.") }
  const word = s.take(constant)
  if (word) return { _tag: "Literal", at, value: word === "null" ? null : word === "true" }
  const digits = s.take(number) ?? s.expected(`a value: a "string", a number, true, false, null or $1`)
  return { _tag: "Number", at, digits }
}

/** Where only a column can stand, its quote may be left out. */
export const column = (s: Scanner): Name => {
  s.take("'")
  return s.qualifiedName("a column")
}
