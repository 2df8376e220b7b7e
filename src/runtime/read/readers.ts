import * as BigDecimal from "effect/BigDecimal"
import * as Hex from "effect/encoding/Hex"
import { parsePlainInstant } from "../../internal/instant.ts"
import type { ColumnType, DecimalType } from "../../model/ColumnType.ts"
import { reject } from "../../model/internal/failure.ts"
import { bigIntOf, parseDecimal } from "../../model/internal/values/decimal.ts"
import { isCalendarDate, shortestFloat32, type Stored } from "../../model/internal/values/stored.ts"
import { doubleDigits, widestDecimal } from "../../model/internal/values/types.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"

// From what a driver yields to stored values. Each takes every form that any driver, under any options, gives its type.

/** Throws `Rejected`. */
export type Reader = (value: unknown) => Stored

const isNumberLike = (value: unknown): value is number | bigint | string =>
  typeof value === "number" || typeof value === "bigint" || (typeof value === "string" && value !== "")

const readInteger: Reader = (value) => {
  const number = typeof value === "number"
    ? value
    : isNumberLike(value) || typeof value === "boolean"
    ? Number(value)
    : NaN
  return Number.isSafeInteger(number) ? number : reject("Expected an integer that a number holds")
}

const readBigInt: Reader = (value) =>
  typeof value === "bigint"
    ? value
    : Number.isSafeInteger(value) || (typeof value === "string" && /^-?\d+$/.test(value))
    ? BigInt(String(value))
    : reject("Expected an integer")

const readFloat = (value: unknown): number =>
  typeof value === "number" || (isNumberLike(value) && !Number.isNaN(Number(value)))
    ? Number(value) + 0
    : reject("Expected a number")

/** At the column's scale, or, for a decimal that declares none, without trailing zeros. */
const readDecimal = ({ scale }: DecimalType): Reader => {
  const unit = 10 ** scale
  return (value) => {
    if (typeof value === "number" && scale <= doubleDigits) {
      const units = Math.round(value * unit)
      if (units / unit === value && Number.isSafeInteger(units)) return BigDecimal.make(bigIntOf(units), scale)
    }
    if (!isNumberLike(value)) return reject("Expected a decimal")
    const decimal = parseDecimal(typeof value === "number" ? value.toPrecision(doubleDigits) : String(value))
    if (decimal.scale === scale && scale < widestDecimal.scale) return decimal
    const normal = BigDecimal.normalize(decimal)
    return BigDecimal.scale(normal, Math.max(normal.scale, scale < widestDecimal.scale ? scale : 0))
  }
}

const readText: Reader = (value) =>
  typeof value === "string" ? value : isNumberLike(value) ? String(value) : reject("Expected text")

const readBoolean: Reader = (value) => {
  if (typeof value === "boolean") return value
  if (value === 0 || value === 1) return value === 1
  // MySQL's BIT(1) comes as one byte.
  const bit = value instanceof Uint8Array && value.length === 1 ? value[0] : isNumberLike(value) ? Number(value) : NaN
  return bit === 0 || bit === 1 ? bit === 1 : reject("Expected a boolean, 0 or 1")
}

const readUuid: Reader = (value) => {
  if (typeof value === "string") return value
  if (!(value instanceof Uint8Array) || value.length !== 16) return reject("Expected a UUID of 16 bytes")
  const hex = Hex.encode(value)
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`
}

export const timestampPattern =
  /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d(?::\d\d){0,2})?)?$/

/** A time without a zone is UTC. */
const parseInstant = (text: string): number => {
  const [, date, time = "00:00", zone = "Z"] = timestampPattern.exec(text) ?? []
  return isCalendarDate(date ?? "") ? Date.parse(`${date}T${time}${zone.length === 3 ? `${zone}:00` : zone}`) : NaN
}

const readInstant = ({ instantOf }: Dialect) => (value: unknown): number => {
  const instant = value instanceof Date
    ? instantOf(value)
    : typeof value === "string"
    ? parsePlainInstant(value) ?? parseInstant(value)
    : NaN
  return Number.isNaN(instant) ? reject("Expected a timestamp") : instant
}

const readTime: Reader = (value) => {
  // PostgreSQL's driver counts microseconds.
  const text = typeof value === "bigint"
    ? `${new Date(Number(value / 1000n)).toISOString().slice(11, 19)}.${String(value % 1_000_000n).padStart(6, "0")}`
    : String(readText(value))
  return text.includes(".") ? text.replace(/\.?0*$/, "") : text
}

const presentReader = (dialect: Dialect, type: ColumnType): Reader => {
  switch (type.kind) {
    case "integer":
      return type.bits === 64 ? readBigInt : readInteger
    case "float":
      return type.bits === 32 ? (value) => shortestFloat32(readFloat(value)) : readFloat
    case "decimal":
      return readDecimal(type)
    case "text":
    case "json":
      return readText
    case "boolean":
      return readBoolean
    case "bytes":
      // A copy, since a driver's Buffer is a view of memory that it shares.
      return (value) => value instanceof Uint8Array ? new Uint8Array(value) : reject("Expected bytes")
    case "uuid":
      return readUuid
    case "date":
      return (value) =>
        value instanceof Date ? new Date(dialect.instantOf(value)).toISOString().slice(0, 10) : readText(value)
    case "time":
      return readTime
    case "timestamp":
      return readInstant(dialect)
  }
}

export const readerFor = (dialect: Dialect, type: ColumnType): Reader => {
  const read = presentReader(dialect, type)
  return (value) => value === null ? null : read(value)
}
