import * as Equal from "effect/Equal"
import { definitionOf } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import { byteLength, maxNameBytes } from "../../model/internal/names.ts"
import type { Group, Join, Node, Select, Shape, TableNode, Window } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { booleanCodec, type Codec, orNull } from "../../model/internal/values/codec.ts"

export const leaf = (node: Node): Shape => ({ _tag: "Leaf", node })

const wholeRows = new WeakMap<TableNode, Group>()

export const wholeRow = (table: TableNode): Group => {
  let group = wholeRows.get(table)
  if (group === undefined) {
    const entries = Array.from(table.columns, ([name, node]) => [name, leaf(node)] as const)
    wholeRows.set(table, group = { _tag: "Group", entries, definition: definitionOf(table), table })
  }
  return group
}

/** Selects the nodes and nothing else. */
export const flat = (nodes: ReadonlyArray<Node>): Group => ({
  _tag: "Group",
  entries: nodes.map((node, index) => [`c${index}`, leaf(node)]),
})

export const shapeOf = (select: Select): Shape => select.shape ?? wholeRow(select.from)

export const tablesOf = (select: Select): Array<TableNode> => [select.from, ...select.joins.map((join) => join.table)]

export const keepsUnmatchedOnRight = ({ kind }: Join): boolean => kind === "RIGHT" || kind === "FULL"

/** The aliases of the tables that a join may leave without a row. */
export const outerAliases = (select: Select): Set<string> => {
  const { origin } = select.from
  // After a set operation, the columns of its first query stand for the result's.
  const outer = origin._tag === "Set" ? outerAliases(origin.left) : new Set<string>()
  select.joins.forEach(({ kind, table }, index) => {
    if (kind === "LEFT" || kind === "FULL") outer.add(table.alias)
    if (kind !== "RIGHT" && kind !== "FULL") return
    for (const before of tablesOf(select).slice(0, index + 1)) outer.add(before.alias)
  })
  return outer
}

/** The codec of a node as this query yields it. */
export const codecIn = (outer: ReadonlySet<string>, node: Node): Codec =>
  !node.codec.nullable && (node._tag === "Column" || node._tag === "Call") &&
    Nodes.columnsIn(node).some(({ table }) => outer.has(table))
    ? orNull(node.codec)
    : node.codec

/** Whether two nodes say the same, though each may have been written out on its own. */
export const isSameNode = (left: Node, right: Node): boolean => {
  if (left === right) return true
  if (left._tag !== right._tag || left.args.length !== right.args.length) return false
  if (left._tag === "Column" && right._tag === "Column") return left.table === right.table && left.field === right.field
  if (left._tag === "Aggregate" && right._tag === "Aggregate" && !isSameWindow(left.window, right.window)) return false
  const others = new Map<string, unknown>(Object.entries(right))
  return Equal.equals(left.codec.type, right.codec.type) && others.size === Object.keys(left).length &&
    areSameNodes(left.args, right.args) &&
    Object.entries(left).every(([key, value]) =>
      key === "args" || key === "codec" || key === "window" || value === others.get(key) ||
      ((key === "value" || key === "path" || key === "rows") && Equal.equals(value, others.get(key)))
    )
}

const areSameNodes = (left: ReadonlyArray<Node>, right: ReadonlyArray<Node>): boolean =>
  left.length === right.length && left.every((node, index) => isSameNode(node, right[index]))

const isSameWindow = (left: Window | undefined, right: Window | undefined): boolean => {
  if (left === undefined || right === undefined) return left === right
  const orderedBy = ({ orderBy }: Window) => orderBy.map(({ node }) => node)
  return areSameNodes(left.partitionBy, right.partitionBy) && areSameNodes(orderedBy(left), orderedBy(right)) &&
    left.orderBy.every(({ descending }, index) => descending === right.orderBy[index].descending) &&
    Equal.equals(left.rows, right.rows)
}

/** A value that is NULL exactly when the table's row is missing. */
const presenceOf = (group: Group, table: TableNode): Node => {
  for (const [, shape] of group.entries) if (shape._tag === "Leaf" && !shape.node.codec.nullable) return shape.node
  const required = [...table.columns.values()].find((column) => !column.codec.nullable) ??
    invalid(table.alias, "every column can be NULL, so a missing row cannot be told apart. Select its columns instead.")
  return Nodes.when(Nodes.isNull(required), Nodes.value(booleanCodec, null), Nodes.value(booleanCodec, true))
}

/** The query's shape, with `present` set on each group that a join may leave out. */
export const resolvedShape = (select: Select): Shape => {
  if (select.joins.length === 0 && select.from.origin._tag !== "Set") return shapeOf(select)
  const outer = outerAliases(select)
  const resolve = (shape: Shape): Shape => {
    if (shape._tag === "Leaf") return shape
    if (shape.table === undefined) {
      return { ...shape, entries: shape.entries.map(([name, each]) => [name, resolve(each)]) }
    }
    return outer.has(shape.table.alias) ? { ...shape, present: presenceOf(shape, shape.table) } : shape
  }
  return resolve(shapeOf(select))
}

/** One entry of a select list. */
export interface Output {
  /** Its place in the result: `author.name`. */
  readonly path: string
  /** Its name in SQL. */
  readonly name: string
  readonly node: Node
}

/** What MySQL refuses in a name, or trims from it. */
const unusableName = /^$|^\s|\s$|[\p{Cc}\p{Cs}\u{10000}-\u{10ffff}]/u

const outputsByShape = new WeakMap<Shape, ReadonlyArray<Output>>()

export const outputsOf = (root: Shape): ReadonlyArray<Output> => {
  const known = outputsByShape.get(root)
  if (known !== undefined) return known
  const outputs: Array<Output> = []
  const taken = new Set<string>()
  const add = (path: string, wanted: string, node: Node) => {
    const usable = !unusableName.test(wanted) && byteLength(wanted) <= maxNameBytes
    let name = usable ? wanted : ""
    for (let n = outputs.length; name === "" || taken.has(name.toLowerCase()); n++) name = `_${n}`
    taken.add(name.toLowerCase())
    outputs.push({ path, name, node })
  }
  const visit = (shape: Shape, path: string): void => {
    if (shape._tag === "Leaf") return add(path, path, shape.node)
    const start = outputs.length
    shape.entries.forEach(([name, each], index) => {
      const column = path === "" ? shape.definition?.fields[index].column : undefined
      if (column !== undefined && each._tag === "Leaf") add(name, column, each.node)
      else visit(each, path === "" ? name : `${path}.${name}`)
    })
    const { present } = shape
    if (present !== undefined && !outputs.slice(start).some(({ node }) => node === present)) {
      add(`${path}?`, "", present)
    }
  }
  visit(root, "")
  outputsByShape.set(root, outputs)
  return outputs
}

/** The same shape over other nodes, once it has passed through a subquery. */
export const mapShape = (shape: Shape, f: (node: Node) => Node): Shape =>
  shape._tag === "Leaf" ? leaf(f(shape.node)) : {
    _tag: "Group",
    definition: shape.definition,
    entries: shape.entries.map(([name, each]) => [name, mapShape(each, f)]),
    present: shape.present && f(shape.present),
  }

export const isAggregate = (node: Node): boolean => node._tag === "Aggregate" && node.window === undefined
export const isWindowed = (node: Node): boolean => node._tag === "Aggregate" && node.window !== undefined

const selects = (select: Select, test: (node: Node) => boolean): boolean =>
  select.shape !== undefined && outputsOf(select.shape).some(({ node }) => Nodes.contains(node, test))

/** Whether a row of the result stands for several rows of the tables. */
export const isGrouped = (select: Select): boolean =>
  select.groupBy.length > 0 || select.having.length > 0 || selects(select, isAggregate) ||
  select.orderBy.some(({ node }) => Nodes.contains(node, isAggregate))

export const isLimited = (select: Select): boolean => select.limit !== undefined || select.offset !== undefined

/** Whether one more condition in WHERE would do anything but drop rows from the result. */
export const isSealed = (select: Select): boolean =>
  select.distinct || isLimited(select) || isGrouped(select) ||
  selects(select, isWindowed) || select.orderBy.some(({ node }) => Nodes.contains(node, isWindowed))
