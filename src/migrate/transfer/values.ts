import * as BigDecimal from "effect/BigDecimal"
import { type Field, namesOf } from "../../model/internal/definition.ts"
import { quoteAll, reasonOf, reject } from "../../model/internal/failure.ts"
import type { Codec } from "../../model/internal/values/codec.ts"
import { parseDecimal } from "../../model/internal/values/decimal.ts"
import { fromPortable } from "../../model/internal/values/portable.ts"
import { isCalendarDate, type Stored } from "../../model/internal/values/stored.ts"
import { badLine } from "./errors.ts"

// From the values in a file to those of a row. Only spellings that can mean one thing are taken.

const isoTime = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?(?:Z| ?([+-])(\d\d)(?::?(\d\d))?(?::(\d\d))?)?$/i

/** `Date.parse` alone would take 01/02/2024, and would read a time without an offset in the process's zone. */
const instantOf = (value: unknown): number => {
  const [, day = "", minute, second = ":00", sign, ...offset] = isoTime.exec(String(value)) ?? []
  const instant = isCalendarDate(day) ? Date.parse(`${day}T${minute}${second.slice(0, 7)}Z`) : NaN
  if (Number.isNaN(instant)) return reject("Expected a time like 2026-01-31T12:00:00Z")
  const [hours, minutes, seconds] = offset.map((part) => Number(part ?? 0))
  return instant - (sign === "-" ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds) * 1000
}

export const plainNumber = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,3})?$/i

/** From the JSON form that `toPortable` gives, or another that databases write. Throws `Rejected`. */
export const storedFrom = (codec: Codec, value: unknown): Stored => {
  if (value === null) return fromPortable(codec, value)
  // As text, [1] would pass for 1.
  if (typeof value === "object" && codec.type.kind !== "json") {
    return reject("Expected one value, and not a list or an object")
  }
  switch (codec.type.kind) {
    case "timestamp":
      return instantOf(value)
    case "decimal":
      return plainNumber.test(String(value)) ? fromPortable(codec, value) : reject("Expected a decimal like 1234.50")
    case "time":
      return fromPortable(codec, typeof value === "string" ? value.replace(/(?:\.|(\.\d*[1-9]))0*$/, "$1") : value)
    default:
      return fromPortable(codec, value)
  }
}

const isRounded = (digits: string): boolean =>
  /^-?\d{16,300}$/.test(digits) && !BigDecimal.equals(parseDecimal(digits), parseDecimal(String(Number(digits))))

const numbersIn = (json: string): Array<string> =>
  json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, "").match(/[\d.eE+-]+/g) ?? []

/** JSON is read into doubles, which would change a long id without a word. `part` was read from `source`. Throws `Rejected`. */
export const exactJson = (source: string, part: string = source): string => {
  const rounded = new Set(/\d{16}/.test(source) ? numbersIn(source).filter(isRounded).map(Number) : [])
  return rounded.size > 0 && numbersIn(part).some((digits) => rounded.has(Number(digits)))
    ? reject("It has a whole number too long to be read exactly. Write that as a string")
    : part
}

/** A field's value as `Repo.insert` takes it. A stored password hash stays that hash. Throws `ImportError`. */
export const fieldValue = (line: number, { name, codec }: Field, read: () => Stored): unknown => {
  try {
    return codec.decode(read())
  } catch (thrown) {
    return badLine(line, `"${name}" is not valid. ${reasonOf(thrown)}.`, [name])
  }
}

/** Alike for the ways in which people spell a heading: `full_name`, `fullName`, `Full Name`. */
export const looseName = (name: string): string => name.toLowerCase().replace(/[\s_]/g, "")

/** Finds a field by its own name or by its column's, or as the only one that is spelled like that. Throws `ImportError`. */
export const fieldFinder = (fields: ReadonlyArray<Field>): (line: number, name: string) => Field => {
  const byName = new Map([
    ...fields.map((field) => [field.column, field] as const),
    ...fields.map((field) => [field.name, field] as const),
  ])
  const spelledLike = (name: string): Field | undefined => {
    const alike = fields.filter((field) => [field.name, field.column].map(looseName).includes(looseName(name)))
    return alike.length === 1 ? alike[0] : undefined
  }
  return (line, name) =>
    byName.get(name) ?? spelledLike(name) ??
      badLine(line, `there is no field "${name}". The fields are ${quoteAll(namesOf(fields))}.`, [name])
}
