import * as Predicate from "effect/Predicate"
import { invalid } from "../../model/internal/failure.ts"
import type { Ordering, Select } from "../../model/internal/tree/ast.ts"
import type { Expr } from "../../model/internal/tree/handles.ts"
import { columnNamed, nodeOf } from "../../model/internal/tree/operand.ts"
import { columnInSet } from "./sets.ts"
import { isGrouped, outputsOf, shapeOf } from "./shape.ts"

export const OrderTypeId: unique symbol = Symbol.for("~effect-record/Order")

/** A column, an expression or a field's name, with a direction. */
export interface Order<out By = Expr | string> {
  readonly [OrderTypeId]: { readonly by: By; readonly descending: boolean }
}

/** What `orderBy` takes. Without a direction, it is ascending. */
export type OrderItem = Expr | string | Order

/** What an item orders by. */
export type By<Item> = Item extends Order<infer X> ? X : Item

const isOrder = (item: unknown): item is Order => Predicate.hasProperty(item, OrderTypeId)

const nodeNamed = (select: Select | undefined, name: string) => {
  if (select === undefined) return invalid(undefined, `Order a window by a column, and not by the name "${name}".`)
  return outputsOf(shapeOf(select)).find(({ path }) => path === name)?.node ?? columnNamed(select.from, name)
}

export const orderingOf = (item: unknown, select?: Select): Ordering => {
  const { by, descending } = isOrder(item) ? item[OrderTypeId] : { by: item, descending: false }
  const node = typeof by === "string" ? nodeNamed(select, by) : nodeOf(by)
  // After a union, an expression that the first query selects stands for that column, unless there are new groups.
  const standsIn = select !== undefined && typeof by !== "string" && node._tag !== "Column" && !isGrouped(select)
  return { node: (standsIn ? columnInSet(select.from, node) : undefined) ?? node, descending }
}
