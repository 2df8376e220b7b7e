import * as BigDecimal from "effect/BigDecimal"
import * as DateTime from "effect/DateTime"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { ColumnType } from "../ColumnType.ts"
import { digitsOf } from "./decimal.ts"
import { reject } from "./failure.ts"
import { inferType } from "./inferType.ts"
import { parser } from "./parser.ts"
import { withShortcuts } from "./shortcuts.ts"
import { fromStored, refusingDepth, type Stored, toOperand, toStored } from "./stored.ts"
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

const unchecked: SchemaAST.ParseOptions = { disableChecks: true }

/** Only a struct can say that a key is missing, so an optional field is parsed inside one. */
const fieldParser = (ast: SchemaAST.AST, options?: SchemaAST.ParseOptions): (input: unknown) => unknown => {
  if (!SchemaAST.isOptional(ast) && !SchemaAST.isOptional(SchemaAST.toEncoded(ast))) return parser(ast, options)
  const parse = parser<{ value?: unknown }>(Schema.Struct({ value: Schema.make<Schema.Top>(ast) }).ast, options)
  return (value) => parse(value === undefined ? {} : { value }).value
}

const identity = (value: unknown): unknown => value

export const codecOf = (schema: Schema.Constraint, retype?: (type: ColumnType) => ColumnType): Codec => {
  const inferred = inferType(schema.ast)
  const type = retype?.(inferred.type) ?? inferred.type
  const nullable = inferred.acceptsNull || inferred.optional
  // Dates, bigints and the like inside JSON take the form that Effect gives them.
  const jsonAst = type.kind === "json" ? Schema.toCodecJson(Schema.toEncoded(schema)).ast : undefined
  const toJson = jsonAst === undefined ? identity : fieldParser(SchemaAST.flip(jsonAst), unchecked)
  const fromJson = jsonAst === undefined ? identity : fieldParser(jsonAst, unchecked)

  const encoder = (store: (value: unknown) => Stored, options?: SchemaAST.ParseOptions) => {
    const encode = fieldParser(SchemaAST.flip(schema.ast), options)
    const encodeAndStore = (value: unknown): Stored => {
      if (value === null && nullable) return null
      const encoded = encode(value)
      return nullable && (encoded === null || encoded === undefined) ? null : store(toJson(encoded))
    }
    return type.kind === "json" ? refusingDepth(encodeAndStore) : encodeAndStore
  }

  const unstore = fromStored(type)
  const missing = inferred.acceptsNull ? null : undefined
  const revive = (stored: Stored): unknown => {
    if (stored === null) return nullable ? missing : reject("Expected a value, and found NULL")
    return unstore === undefined ? stored : fromJson(unstore(stored))
  }
  const decode = fieldParser(schema.ast)
  const decodeComputed = inferred.transformed ? fieldParser(schema.ast, unchecked) : identity
  const encodeOperand = encoder(toOperand(Types.unbounded(type)), unchecked)

  const codec: Codec = {
    type,
    nullable,
    literals: inferred.literals,
    transformed: inferred.transformed,
    onlyWrapped: inferred.onlyWrapped,
    constrained: inferred.constrained,
    encode: encoder(toStored(type)),
    encodeOperand: inferred.option
      ? (value) => encodeOperand(Option.isOption(value) ? value : Option.fromNullOr(value))
      : encodeOperand,
    revive,
    decode: (stored) => decode(revive(stored)),
    decodeComputed: (stored) => {
      const value = stored === null ? null : decodeComputed(revive(stored))
      return inferred.option && Option.isOption(value) ? Option.getOrNull(value) : value
    },
  }
  return inferred.constrained || inferred.optional ? codec : withShortcuts(codec)
}

/** Decodes an object of revived values, from which each `undefined` was left out. Throws `Rejected`. */
export const rowParser = (
  schema: Schema.Constraint & { readonly fields: Schema.Struct.Fields },
): (encoded: unknown) => unknown => {
  const parse = parser(schema.ast)
  const keepsKey = ({ ast }: Schema.Constraint) =>
    inferType(ast).optional && !SchemaAST.isOptional(SchemaAST.toEncoded(ast))
  const blanks = Object.entries(schema.fields).flatMap(([name, field]) => keepsKey(field) ? [[name, undefined]] : [])
  return blanks.length === 0 ? parse : (encoded) => parse(Object.assign(Object.fromEntries(blanks), encoded))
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
