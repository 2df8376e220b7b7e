import { fault } from "../errors.ts"
import type { Scanner } from "./Scanner.ts"
import type { Index, Make, Name, NewColumn } from "./tree.ts"
import { column, string, value, wholeNumber } from "./values.ts"

const uniqueKey = /\^\s*unique\s*(?=\()/y

const list = <A>(s: Scanner, item: (s: Scanner) => A): Array<A> =>
  s.between("(", ")", () => s.separated(",", () => item(s)))

// MySQL stores no longer comment and no character past U+FFFF, and reads a backslash by its SQL mode.
const portableComment = /^[^\\\p{Cc}\p{Cs}\u{10000}-\u{10FFFF}]{0,1024}$/u

const comment = (s: Scanner): string => {
  const { at } = s
  const text = string(s)
  return portableComment.test(text)
    ? text
    : fault(at, "A comment is one line of up to 1024 characters, with no backslash and none past U+FFFF.")
}

const modifier = (s: Scanner): Partial<NewColumn> => {
  const { at, name } = s.name("a modifier")
  switch (name) {
    case "pk":
      return { primaryKey: true }
    case "unique":
      return { unique: true }
    case "def":
      return { default: s.between("(", ")", () => value(s)) }
    case "comment":
      return { comment: s.between("(", ")", () => comment(s)) }
    default:
      return fault(at, "Expected pk, unique, def or comment.")
  }
}

const newColumn = (s: Scanner): NewColumn => {
  const name = s.name("a column")
  s.expect(":")
  let made: NewColumn = {
    name,
    type: s.name("a type"),
    sizes: s.peek("(") ? list(s, wholeNumber) : [],
    nullable: s.take("?") !== undefined,
  }
  while (!s.peek(uniqueKey) && s.take("^")) made = { ...made, ...modifier(s) }
  return made
}

export const make = (s: Scanner): Make => {
  const table = s.qualifiedName("a table")
  s.expect(":")
  const columns = s.marked("'", () => newColumn(s))
  const unique: Array<Array<Name>> = []
  while (s.take(uniqueKey)) unique.push(list(s, column))
  return { _tag: "Make", table, columns, unique }
}

export const index = (s: Scanner): Index => {
  const name = s.name("the index's name")
  s.expect("^on")
  const on = s.between("(", ")", () => {
    const table = s.qualifiedName("a table")
    s.expect(":")
    return { table, columns: s.marked("'", () => s.name("a column")) }
  })
  return { _tag: "Index", name, ...on, unique: s.take("^unique") !== undefined }
}
