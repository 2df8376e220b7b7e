import type { Node, Select, Window } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { isWindowed, mapShape, outputsOf, resolvedShape } from "./shape.ts"

export const hasWindow = (node: Node): boolean => Nodes.contains(node, isWindowed)

/** The query with each of its own windows changed. */
export const mapWindows = (select: Select, change: (window: Window) => Window): Select => {
  const shape = resolvedShape(select)
  if (![...outputsOf(shape), ...select.orderBy].some(({ node }) => hasWindow(node))) return select
  // A node that stands in two places must still be known as one afterwards.
  const changed = new Map<Node, Node>()
  const visit = (node: Node): Node => {
    if (!hasWindow(node)) return node
    const result = changed.get(node) ??
      (node._tag === "Aggregate" && node.window !== undefined
        ? { ...node, window: change(node.window) }
        : { ...node, args: node.args.map(visit) })
    changed.set(node, result)
    return result
  }
  return {
    ...select,
    shape: mapShape(shape, visit),
    orderBy: select.orderBy.map((ordering) => ({ ...ordering, node: visit(ordering.node) })),
  }
}
