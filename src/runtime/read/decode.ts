import * as Effect from "effect/Effect"
import { objectBuilder } from "../../internal/generate.ts"
import { DecodeError } from "../../model/errors.ts"
import type { Definition, Field } from "../../model/internal/definition.ts"
import { about, reasonOf } from "../../model/internal/failure.ts"
import type { Select, Shape } from "../../model/internal/tree/ast.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import { codecIn, outerAliases, outputsOf } from "../../query/internal/shape.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import type { Row } from "../connection/call.ts"
import { entityCache } from "../session.ts"
import { type Reader, readerFor } from "./readers.ts"

// Decoders throw `DecodeError`, and `decoding` catches it.

export const undecodable = (table: string | undefined, field: string | undefined, thrown: unknown): never => {
  const subject = field === undefined || field === "" ? "a stored value" : `the stored "${field}"`
  const message = `${subject} does not fit its schema. ${reasonOf(thrown)}.`
  throw new DecodeError({ ...about(table, message), fields: field ? [field] : [] })
}

export const decoding = <A>(decode: () => A): Effect.Effect<A, DecodeError> => {
  try {
    return Effect.succeed(decode())
  } catch (thrown) {
    if (thrown instanceof DecodeError) return Effect.fail(thrown)
    throw thrown
  }
}

export const decodeField = (table: string | undefined, { name, codec }: Field, stored: Stored): unknown => {
  try {
    return codec.decode(stored)
  } catch (thrown) {
    return undecodable(table, name, thrown)
  }
}

/** What decoding a whole row needs. */
export type RowSchema = Pick<Definition, "fields" | "decode"> & Partial<Pick<Definition, "assemble">> & {
  readonly name: string | undefined
}

export const decodeCells = ({ name, fields, decode, assemble }: RowSchema, cells: ReadonlyArray<Stored>): unknown => {
  try {
    const row: Record<string, unknown> = {}
    for (let index = 0; index < fields.length; index++) {
      const { name, codec } = fields[index]
      const value = assemble ? codec.decode(cells[index]) : codec.revive(cells[index])
      if (assemble || value !== undefined) row[name] = value
    }
    return (assemble ?? decode)(row)
  } catch (thrown) {
    // Only now is it worth finding out which field is to blame.
    for (const field of fields) decodeField(name, field, cells[field.index])
    return undecodable(name, undefined, thrown)
  }
}

export type CellsReader = (row: Row, offset: number) => Array<Stored>

/** Reads the fields from consecutive columns, each into its own place among the entity's cells. */
export const cellsReader = (dialect: Dialect, table: string, fields: ReadonlyArray<Field>): CellsReader => {
  const readers = fields.map((field) => readerFor(dialect, field.codec.type))
  return (row, offset) => {
    const cells = new Array<Stored>(fields.length)
    let at = 0
    try {
      for (; at < readers.length; at++) cells[fields[at].index] = readers[at](row[offset + at])
    } catch (thrown) {
      undecodable(table, fields[at].name, thrown)
    }
    return cells
  }
}

export type RowDecoder = (row: Row, offset: number) => unknown

const makeRowDecoder = (dialect: Dialect, definition: Definition): RowDecoder => {
  const { name, fields, assemble } = definition
  const read = cellsReader(dialect, name, fields)
  const byCells: RowDecoder = (row, offset) => decodeCells(definition, read(row, offset))
  if (assemble === undefined) return byCells
  const build = objectBuilder(
    fields.map(({ name, codec }) => ({ name, read: readerFor(dialect, codec.type), decode: codec.decode })),
  )
  return (row, offset) => {
    try {
      return assemble(build(row, offset))
    } catch {
      // The long way says what is wrong, and where.
      return byCells(row, offset)
    }
  }
}

const rowDecoders = entityCache<RowDecoder>()

/** Decodes a whole row of an entity from consecutive columns. */
export const rowDecoder = (dialect: Dialect, definition: Definition): RowDecoder =>
  rowDecoders(definition, dialect, "", () => makeRowDecoder(dialect, definition))

/** Reads one column. `decode` is given its stored value. */
export const columnDecoder =
  <A>(table: string, name: string, index: number, read: Reader, decode: (stored: Stored) => A) => (row: Row): A => {
    try {
      return decode(read(row[index]))
    } catch (thrown) {
      return undecodable(table, name, thrown)
    }
  }

/** Builds a row of the result from columns in the order of `outputsOf`. */
export const shapeDecoder = (dialect: Dialect, select: Select, root: Shape): (row: Row) => unknown => {
  const outputs = outputsOf(root)
  const outer = outerAliases(select)
  let next = 0

  const build = (shape: Shape): (row: Row) => unknown => {
    const start = next
    if (shape._tag === "Leaf") {
      const { type, decode } = codecIn(outer, shape.node)
      return columnDecoder(select.from.alias, outputs[start].path, next++, readerFor(dialect, type), decode)
    }
    const { definition, present, entries } = shape
    let decode: (row: Row) => unknown
    if (definition === undefined) {
      const parts = entries.map(([name, each]) => [name, build(each)] as const)
      decode = (row) => {
        const result: Record<string, unknown> = {}
        for (const [name, part] of parts) result[name] = part(row)
        return result
      }
    } else {
      const decodeRow = rowDecoder(dialect, definition)
      next += entries.length
      decode = (row) => decodeRow(row, start)
    }
    if (present === undefined) return decode
    const marker = outputs.findIndex(({ node }, index) => index >= start && node === present)
    if (marker === next) next++
    return (row) => row[marker] === null ? null : decode(row)
  }
  return build(root)
}
