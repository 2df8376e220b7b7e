import { columnsOf, type Definition, type Field } from "../../../model/internal/definition.ts"
import type { Node, Select } from "../../../model/internal/tree/ast.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { flat } from "../../../query/internal/shape.ts"
import type { Assignment as AssignmentSql } from "../../dialects/Dialect.ts"
import { keysFirst } from "../targets.ts"
import type { Assignment } from "../writes/patch.ts"
import type { Compiler, Scope } from "./compiler.ts"
import { renderAll, renderOperand } from "./expression.ts"
import { enter, renderOrigin } from "./from.ts"
import { renderSelect } from "./select.ts"
import { visibleRows } from "./visibility.ts"

// UPDATE and DELETE. `target` is the query of the rows to change, joined at most to a table of new values.

export const columnList = (c: Compiler, fields: ReadonlyArray<Field>): string =>
  fields.map((field) => c.dialect.quote(field.column)).join(", ")

export const renderReturning = (c: Compiler, fields: ReadonlyArray<Field>): string =>
  fields.length === 0
    ? ""
    : ` RETURNING ${fields.map(({ codec, column }) => c.dialect.wire(codec.type, c.dialect.quote(column))).join(", ")}`

/** Renders with only the entity's table in scope. DDL does not take its name before a column's. */
export const inOwnScope = <A>(
  c: Compiler,
  definition: Definition,
  qualify: boolean,
  render: (scope: Scope) => A,
): A => {
  const scope: Scope = { parent: undefined, tables: new Map() }
  if (qualify) enter(c, scope, definition.table, false)
  else scope.tables.set(definition.name, (field) => c.dialect.quote(field.column))
  return c.with({ scope, lenient: false }, () => render(scope))
}

export const renderAssignments = (c: Compiler, set: ReadonlyArray<Assignment>): Array<AssignmentSql> =>
  set.map(({ field, node }) => {
    const column = c.dialect.quote(field.column)
    if (node._tag === "Value") return { column, sql: renderOperand(c, node) }
    c.dialect.checkComparable([field.codec.type, node.codec.type], false)
    const value = { sql: renderOperand(c, node), type: node.codec.type }
    // An upsert's own value has been checked already.
    const isOwn = node._tag === "Incoming" && node.field === field
    return { column, sql: isOwn ? value.sql : c.dialect.assigned(value, field.codec.type, c.bind) }
  })

export const reads = (node: Node, field: Field): boolean =>
  Nodes.contains(node, (each) => Nodes.isOpaque(each) || (each._tag === "Column" && each.field === field))

const needsJoin = (c: Compiler, target: Select, set: ReadonlyArray<Assignment>): boolean => {
  const isList = (node: Node) => node._tag === "In" || "select" in node
  const readsAnother = set.some((each, at) => set.slice(0, at).some((earlier) => reads(each.node, earlier.field)))
  return (c.dialect.assignsInOrder && readsAnother) || (c.dialect.writesThroughJoin &&
    (target.joins.length > 0 ||
      [...target.where, ...set.map(({ node }) => node)].some((node) => Nodes.contains(node, isList))))
}

/** The table, joined to its own locked keys and the new values, which are thus all computed before any is written. */
const joinedToNew = (c: Compiler, definition: Definition, target: Select, values: ReadonlyArray<Node>): string => {
  const { primaryKey, table } = definition
  c.traits.locksByKeys = true
  const rows = renderSelect(c, {
    ...keysFirst(definition, target),
    shape: flat([...columnsOf(table, primaryKey), ...values]),
    // The limit keeps the optimizer from merging the subquery back in.
    limit: Number.MAX_SAFE_INTEGER,
    lock: { strength: "update" },
  })
  const on = primaryKey.map((field, index) => `_old.${c.dialect.quote(field.column)} = _new.c${index}`)
  return `(${rows}) AS _new ${c.dialect.orderedJoin} ${c.tableName(definition)} AS _old ON ${on.join(" AND ")}`
}

const renderWhere = (c: Compiler, target: Select): string => {
  const conditions = [
    ...visibleRows(target, target.from, c.tenant),
    ...target.joins.map(({ on }) => on),
    ...target.where,
  ]
  return conditions.length === 0 ? "" : ` WHERE ${renderAll(c, conditions)}`
}

export const renderUpdate = (
  c: Compiler,
  definition: Definition,
  target: Select,
  set: ReadonlyArray<Assignment>,
  returning: ReadonlyArray<Field> = [],
): string => {
  const list = (assignments: ReadonlyArray<AssignmentSql>, prefix = "") =>
    assignments.map(({ column, sql }) => `${prefix}${column} = ${sql}`).join(", ")
  if (needsJoin(c, target, set)) {
    const computed = set.filter(({ node }) => node._tag !== "Value")
    const assignments = [
      ...renderAssignments(c, set.filter(({ node }) => node._tag === "Value")),
      ...computed.map(({ field, node }, at) => ({
        column: c.dialect.quote(field.column),
        sql: c.dialect.assigned(
          { sql: `_new.c${definition.primaryKey.length + at}`, type: node.codec.type },
          field.codec.type,
          c.bind,
        ),
      })),
    ]
    return `UPDATE ${joinedToNew(c, definition, target, computed.map(({ node }) => node))} SET ${
      list(assignments, "_old.")
    }`
  }
  return inOwnScope(c, definition, true, (scope) => {
    const from = target.joins.map(({ table }) => ` FROM ${renderOrigin(c, table)} AS ${enter(c, scope, table, false)}`)
    return `UPDATE ${c.tableName(definition)} SET ${list(renderAssignments(c, set))}${from.join("")}` +
      `${renderWhere(c, target)}${renderReturning(c, returning)}`
  })
}

export const renderDelete = (c: Compiler, definition: Definition, target: Select): string =>
  needsJoin(c, target, [])
    ? `DELETE _old FROM ${joinedToNew(c, definition, target, [])}`
    : inOwnScope(c, definition, true, () => `DELETE FROM ${c.tableName(definition)}${renderWhere(c, target)}`)
