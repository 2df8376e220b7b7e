import { columnsOf, definitionOf, type Field } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { ColumnNode, Node, Ordering, Select, TableNode } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { tableNode } from "../../model/internal/tree/tables.ts"
import {
  codecIn,
  flat,
  isGrouped,
  isLimited,
  isSameNode,
  isSealed,
  mapShape,
  outerAliases,
  outputsOf,
  resolvedShape,
  tablesOf,
} from "./shape.ts"
import { selectOf } from "./step.ts"
import { mapWindows } from "./windows.ts"

/** The columns that a query offers to the one around it. */
export const fieldsFor = (select: Select): Array<Field> => {
  const outer = outerAliases(select)
  return outputsOf(resolvedShape(select)).map(({ path, name, node }, index) => ({
    name: path,
    column: name,
    index,
    codec: Nodes.isPredicate(node) ? { ...node.codec, nullable: false } : codecIn(outer, node),
  }))
}

/** The columns that a subquery reads from the queries around it. */
const outerColumns = (select: Select): Array<Node> => {
  const tables = tablesOf(select)
  const columnsIn = (node: Node): Array<Node> => node._tag === "Column" ? [node] : partsOf(node).flatMap(columnsIn)
  const inner = tables.flatMap(({ origin }) =>
    origin._tag === "Subquery" ? [origin.select] : origin._tag === "Set" ? [origin.left, origin.right] : []
  )
  const own = [
    ...[...outputsOf(resolvedShape(select)), ...select.orderBy].map(({ node }) => node),
    ...select.joins.map(({ on }) => on),
    ...select.where,
    ...select.groupBy,
    ...select.having,
  ]
  const isOuter = (node: Node) =>
    node._tag === "Column" && (node.outer || !tables.some(({ alias }) => alias === node.table))
  // Seen from outside, they are ordinary columns.
  return [
    ...own.flatMap(columnsIn).filter(isOuter).map((node) => ({ ...node, outer: false })),
    ...inner.flatMap(outerColumns),
  ]
}

/** All that a node is computed from in its own query. */
export const partsOf = (node: Node): ReadonlyArray<Node> =>
  "select" in node ? [...node.args, ...outerColumns(node.select)] : Nodes.childrenOf(node)

/** Makes the query a subquery that yields `nodes`, and gives the way to reach each from outside. */
export const lift = (select: Select, nodes: ReadonlyArray<Node>) => {
  const unique = nodes.filter((node, index) => nodes.findIndex((other) => isSameNode(node, other)) === index)
  const inner: Select = {
    ...select,
    shape: flat(unique),
    orderBy: isLimited(select) ? select.orderBy : [],
    includes: [],
  }
  const fields = fieldsFor(inner)
  const table = tableNode("_query", { _tag: "Subquery", select: inner }, fields)
  const columns = columnsOf(table, fields)
  const outside = (node: Node): ColumnNode => columns[unique.findIndex((other) => isSameNode(node, other))]
  return { select: { ...Nodes.selectFrom(table), correlated: select.correlated }, outside }
}

const keyOf = (table: TableNode): ReadonlyArray<Node> => {
  const definition = definitionOf(table)
  return definition === undefined ? [...table.columns.values()] : columnsOf(table, definition.primaryKey)
}

const rowKeys = (select: Select): ReadonlyArray<Node> =>
  isGrouped(select) ? select.groupBy : tablesOf(select).flatMap(keyOf)

const thenBy = (first: ReadonlyArray<Ordering>, keys: ReadonlyArray<Node>): Array<Ordering> => {
  const order = [...first]
  for (const node of keys) {
    if (node.codec.type.kind === "json" || order.some((each) => isSameNode(each.node, node))) continue
    order.push({ node, descending: false })
  }
  return order
}

/** The query, ordered also by whatever tells apart the rows that its own order ties. */
export const totallyOrdered = (select: Select): Select => {
  const keys = select.distinct ? outputsOf(resolvedShape(select)).map(({ node }) => node) : rowKeys(select)
  return { ...select, orderBy: thenBy(select.orderBy, keys) }
}

/** Which rows a limit keeps must not depend on the database. */
export const withSettledLimit = (select: Select): Select => isLimited(select) ? totallyOrdered(select) : select

/** Nor must the row that a window counts as first or next. */
export const withSettledWindows = (select: Select): Select =>
  mapWindows(
    select,
    (window) => window.positional ? { ...window, orderBy: thenBy(window.orderBy, rowKeys(select)) } : window,
  )

/** The same query in a form where a further condition only drops rows, with the way to reach `extras` from there. */
export const unsealed = (
  select: Select,
  extras: ReadonlyArray<Node> = [],
): { select: Select; outside: (node: Node) => Node } => {
  if (!isSealed(select)) return { select, outside: (node) => node }
  const shape = resolvedShape(select)
  const links = select.includes.flatMap(([, relation]) => relation.link?.parentColumns ?? [])
  const selected = outputsOf(shape).map(({ node }) => node)
  const needed = [...select.orderBy.map(({ node }) => node), ...links]
  checkDistinct(select, selected, needed)
  const { select: around, outside } = lift(select, [...selected, ...needed, ...extras])
  const relink = (relation: Select): Select => ({
    ...relation,
    link: relation.link && { ...relation.link, parentColumns: relation.link.parentColumns.map(outside) },
  })
  return {
    outside,
    select: {
      ...around,
      shape: mapShape(shape, outside),
      orderBy: select.orderBy.map((ordering) => ({ ...ordering, node: outside(ordering.node) })),
      includes: select.includes.map(([name, relation]) => [name, relink(relation)]),
    },
  }
}

/** Reading one more column would change which rows count as equal. */
export const checkDistinct = (select: Select, selected: ReadonlyArray<Node>, needed: ReadonlyArray<Node>): void => {
  if (!select.distinct || needed.every((node) => selected.some((each) => isSameNode(each, node)))) return
  invalid(select.from.alias, "a distinct query must select what it is ordered by, and the keys of what it includes.")
}

/** A query of one column, as `in` and scalar subqueries need it. */
export const singleColumn = (source: unknown): { select: Select; node: Node } => {
  const select = selectOf(source)
  const outputs = outputsOf(resolvedShape(select))
  return outputs.length === 1
    ? { select, node: outputs[0].node }
    : invalid(select.from.alias, `this subquery must select one column, and selects ${outputs.length}.`)
}
