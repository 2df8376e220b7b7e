import type { Field } from "../definition.ts"
import { booleanCodec, type Codec, countCodec } from "../values/codec.ts"
import type { Stored, StoredRows } from "../values/stored.ts"
import type { ColumnNode, Comparison, Node, NodeOf, Select, TableNode, Window } from "./ast.ts"
import { type Input, Late } from "./late.ts"

const none: ReadonlyArray<never> = []

export const column = (table: string, field: Field): ColumnNode => ({
  _tag: "Column",
  args: none,
  codec: field.codec,
  table,
  field,
})

export const value = (codec: Codec, value: Input<Stored>): Node => ({ _tag: "Value", args: none, codec, value })

export const predicate = (
  _tag: "All" | "And" | "Or" | "Not" | "IsNull" | "IsTrue" | "Distinct",
  args: ReadonlyArray<Node>,
): Node => ({ _tag, args, codec: booleanCodec })

export const all: Node = predicate("All", none)
export const and = (args: ReadonlyArray<Node>): Node => args.length === 1 ? args[0] : predicate("And", args)
export const or = (args: ReadonlyArray<Node>): Node => args.length === 1 ? args[0] : predicate("Or", args)
export const not = (node: Node): Node => predicate("Not", [node])
export const isNull = (node: Node): Node => predicate("IsNull", [node])

export const compare = (operator: Comparison, ...args: ReadonlyArray<Node>): Node => ({
  _tag: "Compare",
  args,
  codec: booleanCodec,
  operator,
})

export const allEqual = (left: ReadonlyArray<Node>, right: ReadonlyArray<Node>): Node =>
  and(left.map((node, index) => compare("=", node, right[index])))

export const isIn = (args: ReadonlyArray<Node>, rows: Input<StoredRows>): Node => ({
  _tag: "In",
  args,
  codec: booleanCodec,
  rows,
})

export const when = (condition: Node, then: Node, otherwise: Node): Node => ({
  _tag: "Case",
  args: [condition, then, otherwise],
  codec: otherwise.codec,
})

export const rowNumber = (window: Window): Node => ({
  _tag: "Aggregate",
  args: none,
  codec: countCodec,
  name: "row_number",
  distinct: false,
  window,
})

export const selectFrom = (from: TableNode): Select => ({
  from,
  joins: none,
  where: none,
  groupBy: none,
  having: none,
  orderBy: none,
  limit: undefined,
  offset: undefined,
  shape: undefined,
  distinct: false,
  withDeleted: none,
  onlyDeleted: false,
  lock: undefined,
  hints: none,
  includes: none,
  correlated: none,
  link: undefined,
  error: undefined,
})

/** Whether the node is a value that is known before the statement runs. */
export const isConstant = (node: Node): node is NodeOf<"Value"> & { readonly value: Stored } =>
  node._tag === "Value" && !(node.value instanceof Late)

/** The node's arguments, and what its window is made of. */
export const childrenOf = (node: Node): ReadonlyArray<Node> =>
  node._tag === "Aggregate" && node.window !== undefined
    ? [...node.args, ...node.window.partitionBy, ...node.window.orderBy.map((ordering) => ordering.node)]
    : node.args

/** The node with each of those changed. */
export const mapChildren = (node: Node, change: (child: Node) => Node): Node => {
  const args = node.args.map(change)
  if (node._tag !== "Aggregate" || node.window === undefined) return { ...node, args }
  const partitionBy = node.window.partitionBy.map(change)
  const orderBy = node.window.orderBy.map((ordering) => ({ ...ordering, node: change(ordering.node) }))
  return { ...node, args, window: { ...node.window, partitionBy, orderBy } }
}

/** Whether the node or one below it passes the test. Subqueries are not entered. */
export const contains = (node: Node, test: (node: Node) => boolean): boolean =>
  test(node) || childrenOf(node).some((child) => contains(child, test))

export const columnsIn = (node: Node): Array<ColumnNode> =>
  node._tag === "Column" ? [node] : childrenOf(node).flatMap(columnsIn)

/** Whether the node can read columns that `columnsIn` does not see. */
export const isOpaque = (node: Node): boolean => node._tag === "Fragment" || "select" in node

const predicates: ReadonlySet<Node["_tag"]> = new Set(
  ["All", "And", "Or", "Not", "IsNull", "IsTrue", "Distinct", "Compare", "In", "InQuery", "Exists", "Match"] as const,
)

export const isPredicate = (node: Node): boolean => predicates.has(node._tag)
