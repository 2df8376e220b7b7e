import { identity } from "effect/Function"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { ColumnType } from "../../ColumnType.ts"
import { reject } from "../failure.ts"
import type { Codec } from "./codec.ts"
import { inferType } from "./inferType.ts"
import { parser } from "./parser.ts"
import { withShortcuts } from "./shortcuts.ts"
import { fromStored, refusingDepth, type Stored, toOperand, toStored } from "./stored.ts"
import * as Types from "./types.ts"

const unchecked: SchemaAST.ParseOptions = { disableChecks: true }

/** Only a struct can say that a key is missing, so an optional field is parsed inside one. */
const fieldParser = (ast: SchemaAST.AST, options?: SchemaAST.ParseOptions): (input: unknown) => unknown => {
  if (!SchemaAST.isOptional(ast) && !SchemaAST.isOptional(SchemaAST.toEncoded(ast))) return parser(ast, options)
  const parse = parser<{ value?: unknown }>(Schema.Struct({ value: Schema.make<Schema.Top>(ast) }).ast, options)
  return (value) => parse(value === undefined ? {} : { value }).value
}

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
