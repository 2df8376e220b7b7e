import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import { identity } from "effect/Function"
import type { ColumnType } from "../../ColumnType.ts"
import { digitsOf } from "./decimal.ts"
import { fromStored, type Stored, toOperand } from "./stored.ts"
import * as Types from "./types.ts"

/** Takes one kind of value to its stored form and back. Each function throws `Rejected`. */
export interface Codec {
  readonly type: ColumnType
  readonly nullable: boolean
  readonly literals: ReadonlyArray<string | number> | undefined
  /** Decoding changes the value. */
  readonly transformed: boolean
  /** Decoding does no more than put the value in an `Option`, which a computed value never is. */
  readonly onlyWrapped: boolean
  /** The schema refuses values that the column would take. */
  readonly constrained: boolean
  /** For a write: every check applies. */
  readonly encode: (value: unknown) => Stored
  /** For a comparison: only the type must be right. */
  readonly encodeOperand: (value: unknown) => Stored
  /** To the schema's encoded side, where `undefined` is a missing key. */
  readonly revive: (stored: Stored) => unknown
  readonly decode: (stored: Stored) => unknown
  /** For a computed value, which the column's checks say nothing about, and which is never an `Option`. */
  readonly decodeComputed: (stored: Stored) => unknown
}

/** The codec of a value that has no schema: the result of a function, or a parameter of hand-written SQL. */
export const plainCodec = (type: ColumnType): Codec => {
  const store = toOperand(type)
  const unstore = fromStored(type) ?? identity
  const encode = (value: unknown) => value === null ? null : store(value)
  const decode = (stored: Stored) => stored === null ? null : unstore(stored)
  return {
    type,
    nullable: true,
    literals: undefined,
    transformed: false,
    onlyWrapped: false,
    constrained: false,
    encode,
    encodeOperand: encode,
    revive: decode,
    decode,
    decodeComputed: decode,
  }
}

/** The codec of a value computed from a column of this one. */
export const computed = (codec: Codec, type: ColumnType = Types.unbounded(codec.type)): Codec =>
  (codec.transformed && !codec.onlyWrapped) || type.kind === "json"
    ? { ...codec, type, nullable: true, decode: codec.decodeComputed }
    : plainCodec(type)

/** The codec of a column on the outer side of a join. */
export const orNull = (codec: Codec): Codec =>
  codec.nullable
    ? codec
    : { ...codec, nullable: true, decode: (stored) => stored === null ? null : codec.decode(stored) }

export const booleanCodec: Codec = plainCodec(Types.boolean)
export const integerCodec: Codec = plainCodec(Types.safeInteger)
export const doubleCodec: Codec = plainCodec(Types.double)
export const textCodec: Codec = plainCodec(Types.text)
export const timestampCodec: Codec = plainCodec(Types.timestamp)

/** Of a count or a place, which is never NULL. */
export const countCodec: Codec = { ...integerCodec, nullable: false }

/** The codec that a bare JavaScript value suggests. Objects and arrays suggest none. */
export const codecForValue = (value: unknown): Codec | undefined => {
  if (typeof value === "string" || value === null) return textCodec
  if (typeof value === "number") return Number.isSafeInteger(value) ? integerCodec : doubleCodec
  if (typeof value === "bigint") return plainCodec({ ...Types.bigInteger, unsigned: value >= 2n ** 63n })
  if (typeof value === "boolean") return booleanCodec
  if (value instanceof Uint8Array) return plainCodec(Types.bytes)
  if (value instanceof Date) return plainCodec({ kind: "timestamp", as: "Date" })
  if (DateTime.isDateTime(value)) return timestampCodec
  if (!BigDecimal.isBigDecimal(value)) return undefined
  const { whole, fraction } = digitsOf(value)
  const { precision, scale } = Types.widestDecimal
  return plainCodec({
    kind: "decimal",
    precision: whole + fraction <= Types.doubleDigits ? Types.doubleDigits : precision,
    scale: Math.min(fraction, scale),
  })
}
