/**
 * Immutable, typed descriptions of what to read. Start with `Query.from`, and `pipe` it through the rest.
 *
 * @module
 */
export type { Query, Source } from "../model/internal/tree/handles.ts"
export * from "./clauses/joins.ts"
export * from "./clauses/rows.ts"
export {
  include,
  type Included,
  pick,
  type Projection,
  type Relations,
  select,
  type Selected,
  type Selection,
} from "./clauses/select.ts"
export * from "./clauses/tables.ts"
export type { Order, OrderItem } from "./internal/order.ts"
export type { Step } from "./internal/typeLevel.ts"
