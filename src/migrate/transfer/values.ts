import type { Codec } from "../../model/internal/codec.ts"
import { type Field, namesOf } from "../../model/internal/definition.ts"
import { quoteAll, reasonOf, reject } from "../../model/internal/failure.ts"
import { fromPortable } from "../../model/internal/portable.ts"
import { isCalendarDate, type Stored } from "../../model/internal/stored.ts"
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

/** A field's value as `Repo.insert` takes it. A stored password hash stays that hash. Throws `ImportError`. */
export const fieldValue = (line: number, { name, codec }: Field, read: () => Stored): unknown => {
  try {
    return codec.decode(read())
  } catch (thrown) {
    return badLine(line, `"${name}" is not valid. ${reasonOf(thrown)}.`, [name])
  }
}

/** Finds a field by its own name or by its column's. Throws `ImportError`. */
export const fieldFinder = (fields: ReadonlyArray<Field>): (line: number, name: string) => Field => {
  const byName = new Map([
    ...fields.map((field) => [field.column, field] as const),
    ...fields.map((field) => [field.name, field] as const),
  ])
  return (line, name) =>
    byName.get(name) ??
      badLine(line, `there is no field "${name}". The fields are ${quoteAll(namesOf(fields))}.`, [name])
}
