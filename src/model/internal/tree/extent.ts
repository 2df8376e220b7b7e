import { invalid } from "../failure.ts"
import { limits } from "../limits.ts"
import type { Node, Select, Shape, TableNode } from "./ast.ts"
import { childrenOf } from "./nodes.ts"

// Each expression and subquery is measured as it is built, so that nothing that recurses ever meets one too deep.

interface Extent {
  size: number
  depth: number
  queries: number
  subqueries: number
}

/** Smaller things are quicker to measure again than to remember. */
const worthRemembering = 16

const known = new WeakMap<Node | Select, Extent>()

const widen = (extent: Extent, part: Extent): void => {
  extent.size += part.size
  extent.depth = Math.max(extent.depth, part.depth)
  extent.queries = Math.max(extent.queries, part.queries)
  extent.subqueries = Math.max(extent.subqueries, part.subqueries)
}

const leaf: Readonly<Extent> = { size: 1, depth: 0, queries: 0, subqueries: 0 }

const extentOf = (node: Node): Extent => {
  const children = childrenOf(node)
  if (children.length === 0 && !("select" in node)) return leaf
  const remembered = known.get(node)
  if (remembered !== undefined) return remembered
  const extent = { ...leaf }
  for (const child of children) {
    const part = extentOf(child)
    widen(extent, child._tag === node._tag && isJunction(node) ? { ...part, depth: part.depth - 1 } : part)
  }
  if ("select" in node) {
    const inner = extentOfQuery(node.select)
    widen(extent, { ...inner, subqueries: inner.subqueries + 1 })
  }
  extent.depth++
  if (extent.size >= worthRemembering) known.set(node, extent)
  return extent
}

const isJunction = ({ _tag }: Node): boolean => _tag === "And" || _tag === "Or"

const nodesIn = (shape: Shape): Array<Node> =>
  shape._tag === "Leaf" ? [shape.node] : shape.entries.flatMap(([, each]) => nodesIn(each))

const queriesIn = ({ origin }: TableNode): Array<Select> =>
  origin._tag === "Set" ? [origin.left, origin.right] : "select" in origin ? [origin.select] : []

const extentOfQuery = (select: Select): Extent => {
  const remembered = known.get(select)
  if (remembered !== undefined) return remembered
  const { from, joins, where, groupBy, having, orderBy, shape, includes } = select
  const nodes = [where, groupBy, having, joins.map(({ on }) => on), orderBy.map(({ node }) => node)].flat()
  const queries = [from, ...joins.map(({ table }) => table)].flatMap(queriesIn)
  const extent = { ...leaf }
  for (const node of shape === undefined ? nodes : [...nodes, ...nodesIn(shape)]) widen(extent, extentOf(node))
  for (const query of [...queries, ...includes.map(([, relation]) => relation)]) widen(extent, extentOfQuery(query))
  extent.queries++
  known.set(select, extent)
  return extent
}

/** Refuses a count that is past its limit. */
export const atMost = (limit: number, count: number, what: string, advice = ""): void => {
  if (count > limit) invalid(undefined, `There can be at most ${limit} ${what}.${advice && ` ${advice}`}`)
}

/** The query around it is still to come, and counts too. */
const checkExtent = ({ size, depth, queries, subqueries }: Extent): void => {
  atMost(limits.queries, queries + 1, "queries inside each other, of which each union is one")
  atMost(limits.subqueries, subqueries, "subqueries in filters and expressions inside each other")
  atMost(limits.depth, depth, "levels of nesting in a filter or an expression")
  atMost(limits.size, size, "columns, values and operators in a filter, an expression or a subquery")
}

export const withinLimits = (node: Node): Node => {
  if (node._tag === "BuiltIn" || node._tag === "Call") atMost(limits.arguments, node.args.length, "arguments")
  if (node._tag === "Case") atMost(limits.branches, (node.args.length - 1) / 2, "branches in Expr.case")
  if (node._tag === "JsonPath") atMost(limits.arguments, node.path.length, "steps in a JSON path")
  checkExtent(extentOf(node))
  return node
}

/** For a query that is about to stand inside another. */
export const checkNestable = (select: Select): void => checkExtent(extentOfQuery(select))

export const checkClauses = ({ joins, orderBy, groupBy }: Select): void => {
  atMost(limits.joins, joins.length, "joins in a query")
  atMost(limits.keys, Math.max(orderBy.length, groupBy.length), "keys to order or group by")
}
