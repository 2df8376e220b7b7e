import type { Node, Select, TableNode } from "../../../model/internal/tree/ast.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import {
  isSameNode,
  keepsUnmatchedOnRight,
  type Output,
  outputsOf,
  resolvedShape,
  tablesOf,
} from "../../../query/internal/shape.ts"
import { fieldsFor } from "../../../query/internal/subquery.ts"
import { hasWindow } from "../../../query/internal/windows.ts"
import type { Compiler, Scope } from "./compiler.ts"

// Finds the forms in a statement for which a database needs a setting of its own.

const queriesOf = ({ origin }: TableNode): ReadonlyArray<Select> =>
  origin._tag === "Set" ? [origin.left, origin.right] : "select" in origin ? [origin.select] : []

const isLong = ({ codec: { type } }: Node): boolean =>
  (type.kind === "text" || type.kind === "bytes") && type.length === undefined

/** A right or a full join counts, since it reads each of its tables through one. */
export const readsSubquery = (select: Select): boolean =>
  select.joins.some(keepsUnmatchedOnRight) || tablesOf(select).some((table) => queriesOf(table).length > 0)

const sortsLong = (select: Select, outputs: ReadonlyArray<Output>): boolean => {
  const windowed = outputs.map(({ node }) => node).filter(hasWindow)
  const keys = [...select.orderBy.map(({ node }) => node), ...select.groupBy, ...windowed]
  const holds = (node: Node, test: (node: Node) => boolean) => Nodes.contains(node, test)
  return keys.some((key) => holds(key, isLong)) ||
    (keys.length > 0 && outputs.some(({ node }) => holds(node, ({ codec }) => codec.type.kind === "json")))
}

/** A right or a full join reads each of its tables through a subquery. */
const windowsSubquery = (select: Select, outputs: ReadonlyArray<Output>): boolean =>
  (select.joins.some(keepsUnmatchedOnRight) ||
    tablesOf(select).some(({ origin }) => origin._tag === "Subquery" || origin._tag === "Cte")) &&
  [...outputs, ...select.orderBy].some(({ node }) => hasWindow(node))

export const noteOrders = ({ traits }: Compiler, select: Select, outputs: ReadonlyArray<Output>): void => {
  traits.sortsLong ||= sortsLong(select, outputs)
  traits.windowsSubquery ||= windowsSubquery(select, outputs)
}

const hidesGroupKey = (select: Select): boolean => {
  if (select.groupBy.length === 0) return false
  const outputs = outputsOf(resolvedShape(select))
  const isNamed = (node: Node, name: string) =>
    node._tag === "Column" && node.field.column.toLowerCase() === name.toLowerCase()
  return fieldsFor(select).some(({ column, index }) =>
    select.groupBy.some((key) => isNamed(key, column) && !isSameNode(key, outputs[index].node))
  )
}

const isSubquery = (node: Node): boolean => "select" in node

export const noteSubqueries = ({ traits }: Compiler, select: Select, hasUnion: boolean): void => {
  const queries = tablesOf(select).flatMap(queriesOf)
  traits.hidesGroupKey ||= queries.some(hidesGroupKey)
  traits.searchesFromSubquery ||= (hasUnion || queries.length > 0) &&
    [...select.where, ...select.joins.map(({ on }) => on)].some((node) => Nodes.contains(node, isSubquery))
}

const computes = ({ origin }: TableNode): boolean =>
  (origin._tag === "Subquery" || origin._tag === "Cte") &&
  (outputsOf(resolvedShape(origin.select)).some(({ node }) => node._tag !== "Column") ||
    tablesOf(origin.select).some(computes))

export const noteOuterJoins = ({ traits }: Compiler, select: Select, { outer }: Scope, hasUnion: boolean): void => {
  if (!outer?.size) return
  traits.computesOnOuterSide ||= tablesOf(select).some((table) => outer.has(table.alias) && computes(table))
  traits.searchesInOuterJoin ||= select.joins.some((join) =>
    (outer.has(join.table.alias) || keepsUnmatchedOnRight(join)) &&
    Nodes.contains(join.on, (node) => node._tag === "In" || isSubquery(node))
  )
  traits.nestsBesideFullJoin ||= hasUnion &&
    [...outputsOf(resolvedShape(select)), ...select.orderBy].map(({ node }) => node)
      .concat(select.where, select.having, select.joins.map(({ on }) => on))
      .some((node) => Nodes.contains(node, isSubquery))
}
