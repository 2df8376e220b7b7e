import { BigDecimal, DateTime } from "effect"
import { Buffer } from "node:buffer"
import type { Row, Type } from "../syntax.ts"

export const toDecimal = (value: unknown) =>
  BigDecimal.isBigDecimal(value) ? value : BigDecimal.fromStringUnsafe(String(value))

export const toFloat = (value: unknown) =>
  BigDecimal.isBigDecimal(value) ? Number(`${value.value}e${-value.scale}`) : Number(value)

export const toDate = (value: unknown) =>
  DateTime.isDateTime(value) ? DateTime.toDateUtc(value) : new Date(value as string | Date)

export const rounded = (value: unknown, scale: number) =>
  BigDecimal.round(toDecimal(value), { scale, mode: "half-from-zero" })

/** A number as a value of the type. An `int` past 2^53 stays a bigint, so that it is exact. */
export const convert = (type: Type, value: unknown) => {
  if (value === null) return null
  if (type.kind === "decimal") return toDecimal(value)
  if (type.kind === "float") return toFloat(value)
  if (type.kind === "bigint") return BigInt(value as number)
  return type.kind === "int" && Number.isSafeInteger(Number(value)) ? Number(value) : value
}

/** How a 32-bit float reads: as the number of the fewest digits that rounds to it. */
export const shortest = (value: number) =>
  [1, 2, 3, 4, 5, 6, 7, 8, 9].map((digits) => Number(Math.fround(value).toPrecision(digits)))
    .find((candidate) => Math.fround(candidate) === Math.fround(value))!

/** A value as an expression sees it. */
export const widened = (type: Type, value: unknown) =>
  type.single && typeof value === "number" && shortest(value) === value ? Math.fround(value) : value

export const narrowed = (type: Type, value: unknown) =>
  type.single && typeof value === "number" ? shortest(value) : value

export const fits = (type: Type, value: unknown) =>
  value === null || (type.fits?.(value as never) ?? (!["int", "float"].includes(type.kind) || Number.isFinite(value)))

/** The order of two values that are not NULL. Text goes by code point, as its UTF-8 does. */
export const compare = (a: unknown, b: unknown): number => {
  if (typeof a === "string") return a === b ? 0 : Buffer.compare(Buffer.from(a), Buffer.from(b as string))
  if (a instanceof Uint8Array) return Buffer.compare(a, b as Uint8Array)
  if (BigDecimal.isBigDecimal(a) || BigDecimal.isBigDecimal(b)) return BigDecimal.Order(toDecimal(a), toDecimal(b))
  if (typeof a === "object") return toDate(a).getTime() - toDate(b).getTime()
  return a! < b! ? -1 : a! > b! ? 1 : 0
}

export const compareNullLast = (a: unknown, b: unknown) =>
  a === null || b === null ? Number(a === null) - Number(b === null) : compare(a, b)

export const isEqual = (a: unknown, b: unknown) => a !== null && b !== null && compare(a, b) === 0

export const agreeOn = (fields: ReadonlyArray<string>, a: Row, b: Row) =>
  fields.every((field) => isEqual(a[field], b[field]))

/** The items that have the same values, NULL included, in order of first appearance. */
export const groupsOf = <A>(items: ReadonlyArray<A>, valuesOf: (item: A) => ReadonlyArray<unknown>) => {
  const groups: Array<{ values: ReadonlyArray<unknown>; items: Array<A> }> = []
  for (const item of items) {
    const values = valuesOf(item)
    const group = groups.find((group) => group.values.every((value, at) => compareNullLast(value, values[at]) === 0))
    if (group) group.items.push(item)
    else groups.push({ values, items: [item] })
  }
  return groups
}
