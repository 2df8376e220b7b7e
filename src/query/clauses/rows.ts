import { definitionOf } from "../../model/internal/definition.ts"
import { invalid, onlyOptions } from "../../model/internal/failure.ts"
import type { Embedded, IndexHint, Lock, Select } from "../../model/internal/tree/ast.ts"
import { type Expr, isExpr, type Query, type Table } from "../../model/internal/tree/handles.ts"
import { type Input, Late } from "../../model/internal/tree/late.ts"
import { conditionOn, namedArg, nodeOf } from "../../model/internal/tree/operand.ts"
import type { BooleanExpr, FilterPairs, Services, Where } from "../../model/internal/typeLevel.ts"
import { type By, type Order, orderingOf, type OrderItem, OrderTypeId } from "../internal/order.ts"
import { step, tableOf, wholeNumber } from "../internal/step.ts"
import type {
  FieldsOf,
  FilterFields,
  InScope,
  Narrowed,
  NarrowingStep,
  NeedsOf,
  Step,
  StoredOf,
  Uninferred,
} from "../internal/typeLevel.ts"

// The clauses that choose which rows a query yields, and in what order.

type KnownFields<Pairs, Root> = [Pairs] extends [never] ? unknown
  : [Pairs] extends [FilterPairs<FilterFields<Root>>] ? unknown
  : { readonly "Unknown field, or a value of the wrong type": Exclude<Pairs, FilterPairs<FilterFields<Root>>> }

/**
 * Keeps the rows that match. Several calls must all match.
 *
 * @example
 * ```ts
 * Query.from(Users).pipe(Query.where({ plan: "pro" }), Query.where(Filter.gt(Users.columns.age, 17)))
 * ```
 */
export const where: {
  <Reads, Pairs = never>(filter: BooleanExpr<Reads, Pairs>): <A, Root, Tables, Outer, Needs>(
    self: Query<A, Root, Tables, Outer, Needs> & InScope<Reads, Tables> & KnownFields<Pairs, Root>,
  ) => Query<A, Narrowed<Root>, Tables, Outer, Needs | Services<Reads>>
  <A, Root, Tables, Outer, Needs>(
    filter: NoInfer<Where<FilterFields<Root>, Tables | Needs>>,
  ): (self: Query<A, Root, Tables, Outer, Needs>) => Query<A, Narrowed<Root>, Tables, Outer, Needs>
} = (filter: unknown) => step((select) => ({ where: [...select.where, conditionOn(select.from, filter)] }))

/** Makes one row of each group of rows that agree on these. */
export const groupBy = <Keys extends ReadonlyArray<Expr>>(...keys: Keys): Step<NeedsOf<Keys[number]>> =>
  step((select) => ({ groupBy: [...select.groupBy, ...keys.map(nodeOf)] }))

/** Keeps the groups that match. */
export const having = <Reads = never, Pairs = never>(
  filter: BooleanExpr<Reads, Pairs> | Embedded,
): <A, Root, Tables, Outer, Needs>(
  self:
    & Query<A, Root, Tables, Outer, Needs>
    & InScope<Uninferred<Reads>, Tables>
    & KnownFields<Uninferred<Pairs>, Root>,
) => Query<A, Narrowed<Root>, Tables, Outer, Needs | Services<Uninferred<Reads>>> =>
  step((select) => ({ having: [...select.having, conditionOn(select.from, filter)] }))

/** Ascending, with NULL last. */
export const asc = <const X extends Expr | string>(by: X): Order<X> => ({ [OrderTypeId]: { by, descending: false } })

/** Descending, with NULL first. */
export const desc = <const X extends Expr | string>(by: X): Order<X> => ({ [OrderTypeId]: { by, descending: true } })

type KnownNames<Names, Known> = [Names] extends [Known] ? unknown : { readonly "Unknown field": Exclude<Names, Known> }

/** Orders by columns, expressions or the names of selected fields. A later call breaks the ties of an earlier one. */
export const orderBy = <const Items extends ReadonlyArray<OrderItem>>(
  ...items: Items
): <A, Root, Tables, Outer, Needs>(
  self:
    & Query<A, Root, Tables, Outer, Needs>
    & InScope<NeedsOf<By<Items[number]>>, Tables>
    & KnownNames<Extract<By<Items[number]>, string>, keyof StoredOf<A, Root> | keyof FieldsOf<Root>>,
) => Query<A, Root, Tables, Outer, Needs | Services<NeedsOf<By<Items[number]>>>> =>
  step((select) => ({ orderBy: [...select.orderBy, ...items.map((item) => orderingOf(item, select))] }))

const rowCount = (what: string, count: unknown): Input<number> => {
  const node = isExpr(count) ? nodeOf(count) : undefined
  return node?._tag === "Placeholder"
    ? new Late((args) => wholeNumber(what, namedArg(args, node.name), 0))
    : wholeNumber(what, count, 0)
}

/** At most this many rows. On a relation, this many for each parent. */
export const limit = (count: number | Expr<number, never>): NarrowingStep =>
  step(() => ({ limit: rowCount("A limit", count) }))

/** Skips this many rows. */
export const offset = (count: number | Expr<number, never>): NarrowingStep =>
  step(() => ({ offset: rowCount("An offset", count) }))

/** Yields equal rows once. */
export const distinct = (): Step => step(() => ({ distinct: true }))

/** Shows soft-deleted rows too: those of the given tables, or of all in the query. Relations ask for themselves. */
export const withDeleted = (...tables: ReadonlyArray<Table>): Step =>
  step(({ withDeleted }) => ({
    withDeleted: tables.length === 0 || withDeleted === "all"
      ? "all"
      : [...withDeleted, ...tables.map((table) => tableOf(table).alias)],
  }))

/** Shows only the soft-deleted rows of the first table. */
export const onlyDeleted = (): Step =>
  step(({ from }) =>
    definitionOf(from)?.softDelete !== undefined
      ? { onlyDeleted: true }
      : invalid(from.alias, "onlyDeleted needs an entity with the softDelete option.")
  )

/** What to do about a row that another transaction has locked. The default is to wait. */
export interface LockOptions {
  /** Leave it out. */
  readonly skipLocked?: boolean
  /** Fail with `TransactionConflict`. */
  readonly noWait?: boolean
}

const lock = (strength: Lock["strength"]) => (options: LockOptions = {}): NarrowingStep =>
  step((select): Partial<Select> => {
    onlyOptions(select.from.alias, options, ["skipLocked", "noWait"])
    if (options.skipLocked && options.noWait) invalid(select.from.alias, "choose one of skipLocked and noWait.")
    return { lock: { strength, wait: options.skipLocked ? "skip" : options.noWait ? "fail" : undefined } }
  })

/** Locks the rows against other writers and lockers until the transaction ends. SQLite locks the whole file anyway. */
export const forUpdate: (options?: LockOptions) => NarrowingStep = lock("update")

/** Locks the rows against writers until the transaction ends. */
export const forShare: (options?: LockOptions) => NarrowingStep = lock("share")

const hintKinds = { use: "USE", force: "FORCE", ignore: "IGNORE" } as const

/** Tells MySQL which indexes of a table to use, force or ignore. The other databases pass over it. */
export const indexHint = <T extends Table>(
  table: T,
  kind: keyof typeof hintKinds,
  ...indexes: readonly [string, ...Array<string>]
): Step<T extends Table<infer Types> ? Types["name"] : never> =>
  step((select) => {
    const { alias } = tableOf(table)
    if (!Object.hasOwn(hintKinds, kind)) invalid(alias, `an index hint is "use", "force" or "ignore".`)
    if (indexes.length === 0 || !indexes.every((name) => typeof name === "string" && name !== "")) {
      invalid(alias, "an index hint needs the names of one or more indexes.")
    }
    const hint: IndexHint = { table: alias, kind: hintKinds[kind], indexes }
    return { hints: [...select.hints, hint] }
  })
