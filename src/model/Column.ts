/**
 * Ordinary schemas that also name how they are stored.
 *
 * @module
 */
import * as Schema from "effect/Schema"
import type { ColumnType, IntegerType } from "./ColumnType.ts"
import { InvalidDefinition } from "./errors.ts"
import { byteLength, maxNameBytes } from "./internal/names.ts"
import { digitsOf } from "./internal/values/decimal.ts"
import { inferType } from "./internal/values/inferType.ts"
import { isCalendarDate, shortestFloat32, timePattern, uuidPattern } from "./internal/values/stored.ts"
import { indexedLength, integerRange, isArrayItem, json, widestDecimal } from "./internal/values/types.ts"

export { Hashed } from "./internal/hashed.ts"

const requireBetween = (what: string, value: number, min: number, max: number): void => {
  if (Number.isInteger(value) && value >= min && value <= max) return
  throw new InvalidDefinition({ message: `${what} must be a whole number from ${min} to ${max}, not ${value}.` })
}

const integer = (bits: 8 | 16 | 32, unsigned: boolean): Schema.Int => {
  const columnType: IntegerType = { kind: "integer", bits, unsigned }
  const [minimum, maximum] = integerRange(columnType).map(Number)
  return Schema.Int.check(Schema.isBetween({ minimum, maximum }, { columnType }))
}

const bigInteger = (unsigned: boolean): Schema.BigInt => {
  const columnType: IntegerType = { kind: "integer", bits: 64, unsigned }
  const [minimum, maximum] = integerRange(columnType)
  return Schema.BigInt.check(Schema.isBetweenBigInt({ minimum, maximum }, { columnType }))
}

const fits = <A>(columnType: ColumnType, expected: string, test: (value: A) => boolean) =>
  Schema.makeFilter(test, { columnType, expected })

/** A number from -128 to 127. */
export const Int8: Schema.Int = integer(8, false)

/** A number from -32,768 to 32,767. */
export const Int16: Schema.Int = integer(16, false)

/** A signed 32-bit integer. */
export const Int32: Schema.Int = integer(32, false)

/** A signed 64-bit integer, as a `bigint`. */
export const Int64: Schema.BigInt = bigInteger(false)

/** A number from 0 to 255. */
export const Uint8: Schema.Int = integer(8, true)

/** A number from 0 to 65,535. */
export const Uint16: Schema.Int = integer(16, true)

/** An unsigned 32-bit integer. */
export const Uint32: Schema.Int = integer(32, true)

/** An unsigned 64-bit integer, as a `bigint`. SQLite stores it as text, and cannot do arithmetic on it. */
export const Uint64: Schema.BigInt = bigInteger(true)

/** A single-precision float. A number with more digits than it holds is refused, not rounded. */
export const Float32: Schema.Finite = Schema.Finite.check(
  fits(
    { kind: "float", bits: 32 },
    "a number with no more digits than a 32-bit float keeps",
    (n: number) => shortestFloat32(n) === n,
  ),
)

/** A double-precision float. */
export const Float64: Schema.Finite = Schema.Finite

/**
 * An exact `BigDecimal` of `precision` digits, `scale` of them after the point. A value with more is refused, not
 * rounded. Keep `precision` at 15 or less if SQLite is to sum or order the column.
 *
 * @example
 * ```ts
 * const price = Column.Decimal(12, 2)
 * ```
 */
export const Decimal = (precision: number, scale: number): Schema.BigDecimal => {
  requireBetween("Column.Decimal: the precision", precision, 1, widestDecimal.precision)
  requireBetween("Column.Decimal: the scale", scale, 0, Math.min(precision, widestDecimal.scale))
  const limit = 10n ** BigInt(precision)
  return Schema.BigDecimal.check(fits(
    { kind: "decimal", precision, scale },
    `at most ${precision - scale} digits before the point and ${scale} after it`,
    (decimal: Schema.BigDecimal["Type"]) => {
      if (decimal.scale === scale) return decimal.value < limit && decimal.value > -limit
      const { whole, fraction } = digitsOf(decimal)
      return whole <= precision - scale && fraction <= scale
    },
  ))
}

/** Text of at most `length` characters, counted in code points as the databases count them. */
export const Varchar = (length: number): Schema.String => {
  requireBetween("Column.Varchar: the length", length, 1, 10_485_760)
  return Schema.String.check(Schema.isMaxCodePoints(length, { columnType: { kind: "text", length } }))
}

/** Text of any length, also in a key or an index, where `Schema.String` holds 255 characters. */
export const Text: Schema.String = Schema.String.annotate({ columnType: { kind: "text", length: undefined } })

/** At most `length` bytes. Without one, any number of them, also in a key or an index. */
export const Bytes = (length?: number): Schema.Uint8Array => {
  if (length !== undefined) requireBetween("Column.Bytes: the length", length, 1, 65_535)
  return Schema.Uint8Array.annotate({ columnType: { kind: "bytes", length } })
}

/**
 * One of these texts, as an enum of PostgreSQL and MySQL. Those sort it in the order of `values`, and SQLite as text.
 * `Schema.Literals` sorts alike on all three.
 *
 * @example
 * ```ts
 * const Mood = Column.Enum("mood", ["sad", "ok", "happy"])
 * ```
 */
export const Enum = <const Values extends ReadonlyArray<string>>(
  name: string,
  values: Values,
): Schema.Literals<Values> => {
  requireBetween("Column.Enum: the number of bytes in the name", byteLength(name), 1, maxNameBytes)
  if (values.length === 0 || new Set(values).size < values.length) {
    throw new InvalidDefinition({ message: `Column.Enum: "${name}" needs one or more values, each only once.` })
  }
  if ([name, ...values].some((text) => text.includes("\0") || !text.isWellFormed())) {
    throw new InvalidDefinition({ message: `Column.Enum: "${name}" cannot hold U+0000 or a lone surrogate.` })
  }
  return Schema.Literals(values).annotate({
    columnType: { kind: "text", length: indexedLength, enum: { name, values } },
  })
}

/** A UUID in lower case: native on PostgreSQL, 16 bytes on MySQL and SQLite. */
export const Uuid: Schema.String = Schema.String.check(
  Schema.isPattern(uuidPattern, { columnType: { kind: "uuid" }, expected: "a UUID in lower case" }),
)

const CalendarDate: Schema.String = Schema.String.check(fits({ kind: "date" }, "a date as YYYY-MM-DD", isCalendarDate))

export {
  /** A day without a time or a zone, as `"2024-02-29"`. */
  CalendarDate as Date,
}

/** A time of day, as `"13:05:00"` or `"13:05:00.25"`: up to six decimals, without trailing zeros. */
export const Time: Schema.String = Schema.String.check(
  Schema.isPattern(timePattern, {
    columnType: { kind: "time" },
    expected: "a time as HH:MM:SS, with up to six decimals and no trailing zeros in them",
  }),
)

/**
 * Any schema, stored as JSON. Structs and arrays are stored so without it.
 *
 * `Schema.NullOr(Column.Json(s))` stores `null` as SQL's NULL, and `Column.Json(Schema.NullOr(s))` as JSON's.
 */
export const Json = <S extends Schema.Top>(schema: S): S["Rebuild"] => schema.annotate({ columnType: json })

const List = <S extends Schema.Top>(item: S): Schema.$Array<S> => {
  const { type: items } = inferType(item.ast)
  if (isArrayItem(items)) return Schema.Array(item).annotate({ columnType: { kind: "json", items } })
  throw new InvalidDefinition({ message: "Column.Array cannot hold JSON, lists or bytes. Use Schema.Array for those." })
}

export {
  /** A list that PostgreSQL stores as an array of the item's type. The others store it as JSON. */
  List as Array,
}
