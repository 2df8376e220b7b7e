import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import type { Entity } from "../../model/Entity.ts"
import type { StructSchema } from "../../model/internal/define/options.ts"
import type { Field } from "../../model/internal/definition.ts"
import { EntityTypeId, isEntity } from "../../model/internal/entity.ts"
import { quoteAll, reject, Rejected } from "../../model/internal/failure.ts"
import { snakeCase } from "../../model/internal/names.ts"
import type { Codec } from "../../model/internal/values/codec.ts"
import { declaredType } from "../../model/internal/values/inferType.ts"
import { parser } from "../../model/internal/values/parser.ts"
import { codecOf, rowParser } from "../../model/internal/values/schemaCodec.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { decodeCells, decodeField, type RowSchema, undecodable } from "./decode.ts"
import { readerFor } from "./readers.ts"

// The rows of hand-written SQL, whose columns are known only by name.

export type NamedRow = Readonly<Record<string, unknown>>

/** An entity, a struct or a class for the whole row; or any other schema for its one column. */
export type ResultSchema = Entity | Schema.ConstraintCodec<unknown, unknown>

/** What a `ResultSchema` decodes to. */
export type ResultOf<S> = S extends Entity<infer T> ? T["row"] : S extends Schema.Constraint ? S["Type"] : never

const decodes = (codec: Codec, stored: Stored): boolean => {
  try {
    codec.decode(stored)
    return true
  } catch (thrown) {
    if (thrown instanceof Rejected) return false
    throw thrown
  }
}

/** PostgreSQL's driver gives the items of a `bigint[]` as bigints, which JSON has no form for. */
const bigintsFor = ({ type }: Codec) => {
  const asText = type.kind === "json" && type.items?.kind === "integer" && type.items.bits === 64
  return (_: string, value: unknown): unknown =>
    typeof value !== "bigint" ? value : asText ? String(value) : Number(value)
}

/** A driver that parses JSON gives a string both for a JSON string and for JSON in a text column. The schema decides. */
const jsonText = ({ parsesJson }: Dialect, codec: Codec) => (value: unknown): Stored => {
  if (value === null && codec.nullable) return null
  const text = typeof value === "bigint" ? String(value) : JSON.stringify(value, bigintsFor(codec))
  return typeof value !== "string" || (parsesJson && decodes(codec, text)) ? text : value
}

const readerOf = (dialect: Dialect, { codec }: Field) =>
  codec.type.kind === "json" ? jsonText(dialect, codec) : readerFor(dialect, codec.type)

/** A struct under `Column.Json` is one column, and not a row. */
const isStruct = (schema: ResultSchema): schema is ResultSchema & StructSchema =>
  Predicate.hasProperty(schema, "fields") && Predicate.isObject(schema.fields) && !isEntity(schema) &&
  declaredType(schema.ast) === undefined

const rowSchemas = new WeakMap<ResultSchema, RowSchema>()

const rowSchemaOf = (schema: ResultSchema): RowSchema => {
  if (isEntity(schema)) return schema[EntityTypeId]
  let known = rowSchemas.get(schema)
  if (known === undefined) {
    const entries = isStruct(schema) ? Object.entries(schema.fields) : [["", schema] as const]
    const fields = entries.map(([name, each], index): Field => ({
      name,
      column: snakeCase(name),
      index,
      codec: codecOf(each),
    }))
    rowSchemas.set(
      schema,
      known = { name: undefined, fields, decode: isStruct(schema) ? rowParser(schema) : parser(schema.ast) },
    )
  }
  return known
}

/** A field is read from the column of its own name, or of that name in snake case. Throws `DecodeError`. */
export const decodeNamed = (
  dialect: Dialect,
  schema: ResultSchema,
  rows: ReadonlyArray<NamedRow>,
  extraColumn?: string,
): Array<unknown> => {
  if (rows.length === 0) return []
  const rowSchema = rowSchemaOf(schema)
  const { name: table, fields } = rowSchema
  const columns = Object.keys(rows[0]).filter((column) => column !== extraColumn)
  const isSingle = !isEntity(schema) && !isStruct(schema)
  // A renamed field can have the name of another field's column. All the table's columns together mean the table.
  const byColumn = isEntity(schema) && fields.every((field) => columns.includes(field.column))

  const readers = fields.map((field) => {
    const wanted = byColumn ? [field.column, field.name] : [field.name, field.column]
    const column = isSingle
      ? columns.length === 1 ? columns[0] : undefined
      : wanted.find((name) => columns.includes(name)) ??
        columns.find((column) => wanted.some((name) => name.toLowerCase() === column.toLowerCase()))
    const read = readerOf(dialect, field)
    return (row: NamedRow): Stored => {
      try {
        if (column !== undefined) return read(row[column])
        if (!isSingle && field.codec.nullable && field.codec.revive(null) === undefined) return null
        return reject(`Expected ${isSingle ? "one column" : "a column of this name"}, and found ${quoteAll(columns)}`)
      } catch (thrown) {
        return undecodable(table, field.name, thrown)
      }
    }
  })
  return rows.map((row) =>
    isSingle ? decodeField(table, fields[0], readers[0](row)) : decodeCells(rowSchema, readers.map((read) => read(row)))
  )
}
