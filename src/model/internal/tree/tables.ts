import { columnOf, type Definition, type Field, type SoftDelete } from "../definition.ts"
import { countCodec } from "../values/codec.ts"
import type { StoredRows } from "../values/stored.ts"
import type { Node, Origin, TableNode } from "./ast.ts"
import { makeColumnRefs, QueryTypeId, type Table, TableTypeId, type TableTypes } from "./handles.ts"
import type { Input } from "./late.ts"
import * as Nodes from "./nodes.ts"

export const tableNode = (alias: string, origin: Origin, fields: ReadonlyArray<Field>): TableNode => ({
  alias,
  origin,
  columns: new Map(fields.map((field) => [field.name, Nodes.column(alias, field)])),
})

export const fieldsOf = (table: TableNode): Array<Field> => Array.from(table.columns.values(), (node) => node.field)

export const makeTable = <T extends TableTypes>(table: TableNode): Table<T> => ({
  [TableTypeId]: table,
  [QueryTypeId]: Nodes.selectFrom(table),
  columns: makeColumnRefs(table),
})

/** Completes a definition with its table, which refers back to it. */
export const withTable = (parts: Omit<Definition, "table">): Definition => {
  const origin = {
    _tag: "Entity" as const,
    get definition(): Definition {
      return definition
    },
  }
  const definition: Definition = { ...parts, table: tableNode(parts.name, origin, parts.fields) }
  return definition
}

/** Bound rows as a table, with a column for each field in `like`, and `position`, which counts from 1. */
export const rowsTable = (rows: Input<StoredRows>, like: ReadonlyArray<Field>) => {
  const fields = like.map(({ codec }, index): Field => ({ name: `c${index}`, column: `c${index}`, index, codec }))
  const position: Field = { name: "n", column: "n", index: like.length, codec: countCodec }
  const table = tableNode("_rows", { _tag: "Rows", rows, like }, [...fields, position])
  return { table, values: fields.map((field) => columnOf(table, field)), position: columnOf(table, position) }
}

export const isLive = (table: TableNode, { field, flag }: SoftDelete): Node =>
  flag === undefined
    ? Nodes.isNull(columnOf(table, field))
    : Nodes.compare("=", columnOf(table, field), Nodes.value(field.codec, !flag))

export const isDeleted = (table: TableNode, softDelete: SoftDelete): Node => Nodes.not(isLive(table, softDelete))
