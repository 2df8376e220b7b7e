import { invalid } from "../../model/internal/failure.ts"
import type { Embedded, Join } from "../../model/internal/tree/ast.ts"
import type { Expr, Query, Table, TableTypes } from "../../model/internal/tree/handles.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { conditionOn } from "../../model/internal/tree/operand.ts"
import type { Services, Where } from "../../model/internal/typeLevel.ts"
import { tablesOf } from "../internal/shape.ts"
import { step, tableOf } from "../internal/step.ts"
import type { InScope, Narrowed, NeedsOf } from "../internal/typeLevel.ts"

type Side = "joined" | "earlier"

/** A join. `Optional` says on which sides a row may be missing. */
export type JoinStep<T extends TableTypes, Reads, Optional extends Side> = <A, Root, Tables, Outer, Needs>(
  self: Query<A, Root, Tables, Outer, Needs> & InScope<Reads, Tables | T["name"]>,
) => Query<
  "earlier" extends Optional ? A | null : A,
  "joined" extends Optional ? Root : Narrowed<Root>,
  Tables | T["name"],
  Outer | ("joined" extends Optional ? T["name"] : never) | ("earlier" extends Optional ? Tables : never),
  Needs | T["needs"] | Services<Reads>
>

type ReadsOf<On> = On extends Expr ? NeedsOf<On> : On extends Embedded ? never : NeedsOf<On[keyof On]>

type NoOtherFields<On, Fields> = On extends Expr | Embedded ? unknown
  : { readonly [K in Exclude<keyof On, keyof Fields>]: never }

/** Joins a table on a filter, or on an object that says what the table's fields must equal. */
export type Joining<Optional extends Side> = <T extends TableTypes, const On extends Where<T["fields"], unknown>>(
  table: Table<T>,
  on: On & NoInfer<NoOtherFields<On, T["fields"]>>,
) => JoinStep<T, ReadsOf<On>, Optional>

const join = (kind: Join["kind"]) => (joined: unknown, on?: unknown) =>
  step((select) => {
    const table = tableOf(joined)
    if (tablesOf(select).some(({ alias }) => alias.toLowerCase() === table.alias.toLowerCase())) {
      invalid(table.alias, `the query already has a table of this name. Join Query.alias(table, "another") instead.`)
    }
    // The types of what is already selected would not show that it has become nullable.
    if ((kind === "RIGHT" || kind === "FULL") && select.shape !== undefined) {
      invalid(table.alias, "put a right or full join before Query.select.")
    }
    return { joins: [...select.joins, { kind, table, on: kind === "CROSS" ? Nodes.all : conditionOn(table, on) }] }
  })

/**
 * Pairs each row with the table's rows that match. Without `select`, the query still yields rows of its first table.
 *
 * @example
 * ```ts
 * Query.from(Albums).pipe(Query.innerJoin(Artists, { id: Albums.columns.artistId }))
 * ```
 */
export const innerJoin: Joining<never> = join("INNER")

/** As `innerJoin`, keeping the rows that have no match. The table is `null` in them. */
export const leftJoin: Joining<"joined"> = join("LEFT")

/** As `innerJoin`, keeping the table's rows that have no match. The earlier tables are `null` in them. */
export const rightJoin: Joining<"earlier"> = join("RIGHT")

/** Both `leftJoin` and `rightJoin`. */
export const fullJoin: Joining<Side> = join("FULL")

/** Pairs each row with every row of the table. */
export const crossJoin: <T extends TableTypes>(table: Table<T>) => JoinStep<T, never, never> = join("CROSS")

/**
 * Lets a subquery read a table of the query around it.
 *
 * @example
 * ```ts
 * Filter.exists(Query.from(Albums).pipe(Query.correlate(Artists), Query.where({ artistId: Artists.columns.id })))
 * ```
 */
export const correlate = <T extends TableTypes>(outer: Table<T>): <A, Root, Tables, Outer, Needs>(
  self: Query<A, Root, Tables, Outer, Needs>,
) => Query<A, Root, Tables | T["name"], Outer, Needs | T["name"]> =>
  step((select) => {
    const { alias } = tableOf(outer)
    return tablesOf(select).some((table) => table.alias === alias)
      ? invalid(alias, `the subquery has a table of the same name. Read Query.alias(table, "another") in it instead.`)
      : { correlated: [...select.correlated, alias] }
  })
