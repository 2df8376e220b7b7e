import { columnOf, columnsOf, type Definition, type Field } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { Node, Select } from "../../model/internal/tree/ast.ts"
import { type Input, mapInput } from "../../model/internal/tree/late.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { conditionOn, storedBeside } from "../../model/internal/tree/operand.ts"
import { rowsTable } from "../../model/internal/tree/tables.ts"
import type { Stored, StoredRows } from "../../model/internal/values/stored.ts"
import { selectOf } from "../../query/internal/step.ts"

// The queries that say which rows an operation is about.

export const allRows = (definition: Definition, ...where: ReadonlyArray<Node>): Select => ({
  ...Nodes.selectFrom(definition.table),
  where,
})

/** The row whose `fields` have the values in the first of `rows`. */
export const byKey = (
  definition: Definition,
  rows: Input<StoredRows>,
  fields: ReadonlyArray<Field> = definition.key,
): Select =>
  allRows(
    definition,
    ...fields.map((field, index) =>
      Nodes.compare(
        "=",
        columnOf(definition.table, field),
        Nodes.value(field.codec, mapInput(rows, ([key]) => key[index] ?? null)),
      )
    ),
  )

export const byKeys = (definition: Definition, keys: Input<StoredRows>): Select =>
  allRows(definition, Nodes.isIn(columnsOf(definition.table, definition.key), keys))

/** The same rows, reached from their keys if they are chosen by a list of them. A repeated key repeats its row. */
export const keysFirst = (definition: Definition, target: Select): Select => {
  const { from, joins: [join], where: [first, ...rest] } = target
  if (join !== undefined) return { ...target, from: join.table, joins: [{ ...join, table: from }] }
  const key = columnsOf(from, definition.key)
  if (first?._tag !== "In" || target.onlyDeleted || !key.every((column, at) => column === first.args[at])) return target
  const { table, values } = rowsTable(first.rows, definition.key)
  return {
    ...target,
    from: table,
    joins: [{ kind: "INNER", table: from, on: Nodes.allEqual(key, values) }],
    where: rest,
  }
}

/** Whether the filter matches every row only because nothing was put in it. */
const isEmpty = (node: Node): boolean =>
  node._tag === "And" ? node.args.every(isEmpty) : node._tag === "Or" && node.args.some(isEmpty)

/** The rows of a bulk write. */
export const byFilter = (definition: Definition, filter: unknown): Select => {
  const condition = filter === undefined ? Nodes.and([]) : conditionOn(definition.table, filter)
  return isEmpty(condition)
    ? invalid(definition.name, "the filter is empty, so it would change every row. Pass Filter.all if that is meant.")
    : allRows(definition, condition)
}

export const versionField = ({ name, version }: Definition): Field =>
  version ?? invalid(name, "it has no version option.")

export const storedVersion = (definition: Definition, version: unknown): Stored | undefined =>
  version === undefined ? undefined : storedBeside(columnOf(definition.table, versionField(definition)), version)

export const atVersion = (definition: Definition, target: Select, version: Input<Stored> | undefined): Select => {
  if (version === undefined) return target
  const column = columnOf(definition.table, versionField(definition))
  return { ...target, where: [...target.where, Nodes.compare("=", column, Nodes.value(column.codec, version))] }
}

/** An entity or a query, with one more filter. */
export const filtered = (source: unknown, filter: unknown): Select => {
  const select = selectOf(source)
  return filter === undefined ? select : { ...select, where: [...select.where, conditionOn(select.from, filter)] }
}
