import { invalid } from "../../model/internal/failure.ts"
import type { ColumnNode, Node, Select, TableNode } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { scaleOf } from "../../model/internal/values/types.ts"
import { isSameNode, mapShape, outputsOf, resolvedShape } from "./shape.ts"

// After a set operation, what its first query selects stands for the columns of the result.

/** The column of a set operation's result that a node stands for, through any number of operations. */
export const columnInSet = ({ origin, columns }: TableNode, node: Node): ColumnNode | undefined => {
  if (origin._tag !== "Set") return undefined
  const wanted = columnInSet(origin.left.from, node) ?? node
  const index = outputsOf(resolvedShape(origin.left)).findIndex((output) => isSameNode(output.node, wanted))
  return [...columns.values()][index]
}

/** The query with the result's own columns for those that stand for them, so that each has one identity and type. */
export const withSetColumns = (select: Select): Select => {
  const { from, joins } = select
  if (from.origin._tag !== "Set") return select
  const columnFor = (node: Node) =>
    node._tag === "Column" && !joins.some(({ table }) => table.alias === node.table)
      ? columnInSet(from, node)
      : undefined
  // Values beside the column are already stored by its codec, which therefore stays.
  const operand = (node: ColumnNode): ColumnNode => ({ ...columnFor(node) ?? node, codec: node.codec })
  const within = (node: Node): Node => {
    if (node._tag === "Column") return columnFor(node) === undefined ? node : operand(node)
    if (!Nodes.contains(node, (each) => columnFor(each) !== undefined)) return node
    for (
      const arg of Nodes.isPredicate(node) || (node._tag === "Aggregate" && node.name === "count") ? [] : node.args
    ) {
      const [own, result] = [arg.codec.type, (columnFor(arg) ?? arg).codec.type]
      if (own.kind === result.kind && scaleOf(own) === scaleOf(result)) continue
      invalid(from.alias, "the set operation gives a column a wider type. To compute with it, use Query.subquery.")
    }
    return Nodes.mapChildren(node, within)
  }
  // A node that stands in two places must still be known as one afterwards.
  const known = new Map<Node, Node>()
  const whole = (node: Node): Node => {
    if (!known.has(node)) known.set(node, columnFor(node) ?? within(node))
    return known.get(node)!
  }
  // Conditions on rows are only checked: the compiler finds their columns.
  for (const node of [...select.where, ...joins.map(({ on }) => on)]) within(node)
  const shape = resolvedShape(select)
  return {
    ...select,
    shape: outputsOf(shape).some(({ node }) => whole(node) !== node) ? mapShape(shape, whole) : select.shape,
    groupBy: select.groupBy.map(whole),
    having: select.having.map(whole),
    orderBy: select.orderBy.map((ordering) => ({ ...ordering, node: whole(ordering.node) })),
    includes: select.includes.map(([name, relation]) => [name, {
      ...relation,
      link: relation.link && { ...relation.link, parentColumns: relation.link.parentColumns.map(operand) },
    }]),
  }
}
