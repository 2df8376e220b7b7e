import type * as BigDecimal from "effect/BigDecimal"
import { invalid } from "../../model/internal/failure.ts"
import type { Aggregate, Node, Ranking, Window } from "../../model/internal/tree/ast.ts"
import type { Expr } from "../../model/internal/tree/handles.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { nodeOf } from "../../model/internal/tree/operand.ts"
import type { Nullish, Numeric, Present, Widen } from "../../model/internal/typeLevel.ts"
import { type Codec, computed, countCodec, doubleCodec, integerCodec } from "../../model/internal/values/codec.ts"
import { expr } from "../internal/expr.ts"
import { type By, type Order, orderingOf } from "../internal/order.ts"
import { promote, resultCodec } from "../internal/promote.ts"
import { isAggregate, isWindowed } from "../internal/shape.ts"
import { wholeNumber } from "../internal/step.ts"
import type { NeedsOf, Uninferred } from "../internal/typeLevel.ts"
import { arithmeticNode } from "./arithmetic.ts"

const aggregate = (name: Aggregate | Ranking, codec: Codec, args: ReadonlyArray<Node>, distinct = false): Node => ({
  _tag: "Aggregate",
  args,
  codec,
  name,
  distinct,
})

const sumNode = (node: Node): Node => aggregate("sum", resultCodec(node, promote([node.codec.type])), [node])

/** The number of rows, or of those in which the value is not NULL. */
export const count = <Needs = never>(
  ...value: [value?: Expr<unknown, Needs, unknown>]
): Expr<number, Uninferred<Needs>, never> => expr(() => aggregate("count", countCodec, value.map(nodeOf)))

/** The number of different values, NULL apart. */
export const countDistinct = <Needs>(value: Expr<unknown, Needs, unknown>): Expr<number, Needs, never> =>
  expr(() => aggregate("count", countCodec, [nodeOf(value)], true))

/** The total, of the column's type: exact for decimals, and `null` over no rows. */
export const sum = <A extends Nullish<Numeric>, Needs>(
  value: Expr<A, Needs, unknown>,
): Expr<Widen<Present<A>> | null, Needs, never> => expr(() => sumNode(nodeOf(value)))

/** The mean: a decimal with four more places for decimals, else a float. `null` over no rows. */
export const avg = <A extends Nullish<Numeric>, Needs>(
  value: Expr<A, Needs, unknown>,
): Expr<(Present<A> extends BigDecimal.BigDecimal ? BigDecimal.BigDecimal : number) | null, Needs, never> =>
  expr(() => {
    const node = nodeOf(value)
    return promote([node.codec.type]).kind === "decimal"
      ? arithmeticNode("/", sumNode(node), aggregate("count", countCodec, [node]))
      : aggregate("avg", doubleCodec, [node])
  })

/** A function that yields one of the values that it is given, or `null`. */
export type Picking<Rest extends ReadonlyArray<unknown> = []> = <A, Needs>(
  value: Expr<A, Needs, unknown>,
  ...rest: Rest
) => Expr<Present<A> | null, Needs, never>

const picking = (name: Aggregate | Ranking, value: unknown, ...rest: ReadonlyArray<Node>): Node =>
  aggregate(name, computed(nodeOf(value).codec), [nodeOf(value), ...rest])

/** The smallest value. */
export const min: Picking = (value) => expr(() => picking("min", value))

/** The largest value. */
export const max: Picking = (value) => expr(() => picking("max", value))

const ranking = (name: Ranking) => (): Expr<number, never> => expr(() => aggregate(name, countCodec, []))

const shifted = (name: Ranking): Picking<[rows?: number]> => (value, rows = 1) =>
  expr(() => picking(name, value, Nodes.value(integerCodec, wholeNumber("The number of rows", rows, 0))))

/** In `over`: the row's place, from 1. */
export const rowNumber: () => Expr<number, never> = ranking("row_number")

/** In `over`: the row's place, where ties share one and leave a gap. */
export const rank: () => Expr<number, never> = ranking("rank")

/** In `over`: the row's place, where ties share one and leave no gap. */
export const denseRank: () => Expr<number, never> = ranking("dense_rank")

/** In `over`: the value some rows earlier, by default one. */
export const lag: Picking<[rows?: number]> = shifted("lag")

/** In `over`: the value some rows later, by default one. */
export const lead: Picking<[rows?: number]> = shifted("lead")

/** In `over`: the value in the frame's first row. */
export const firstValue: Picking = (value) => expr(() => picking("first_value", value))

/** In `over`: the value in the frame's last row. */
export const lastValue: Picking = (value) => expr(() => picking("last_value", value))

const frameOf = (rows: readonly [number, number] | undefined) => {
  if (rows === undefined) return undefined
  const [start, end] = rows
  const valid = (start === -Infinity || Number.isSafeInteger(start)) && (end === Infinity || Number.isSafeInteger(end))
  return valid && start <= end ? rows : invalid(undefined, "A frame is two whole numbers in order, such as [-2, 0].")
}

const windowFor = (name: Aggregate | Ranking, window: Window): Window => {
  // Ranks and neighbours have no frame, and MariaDB refuses to be given one.
  if (name === "rank" || name === "dense_rank") return { ...window, rows: undefined }
  if (name === "row_number" || name === "lag" || name === "lead") {
    return { ...window, rows: undefined, positional: true }
  }
  if (window.rows === undefined && name !== "first_value" && name !== "last_value") return window
  // Spelled out, since the keys that settle ties would otherwise change the frame of a window without an order.
  const rows = window.rows ?? [-Infinity, window.orderBy.length === 0 ? Infinity : 0]
  return { ...window, rows, positional: true }
}

/**
 * Computes an aggregate or a ranking over a window, for each row. `rows` is the frame, as offsets from the current
 * row: `[-2, 0]`, or `[-Infinity, 0]` for all rows so far. Where the order of tied rows matters, their keys settle it.
 *
 * @example
 * ```ts
 * Expr.over(Expr.rank(), { partitionBy: [Tracks.columns.albumId], orderBy: [Query.desc(Tracks.columns.bytes)] })
 * ```
 */
export const over = <A, Needs, NullWith, Partition extends Expr = never, Item extends Expr | Order<Expr> = never>(
  value: Expr<A, Needs, NullWith>,
  options: {
    readonly partitionBy?: ReadonlyArray<Partition>
    readonly orderBy?: ReadonlyArray<Item>
    readonly rows?: readonly [start: number, end: number]
  } = {},
): Expr<A, Uninferred<Needs | NeedsOf<Partition | By<Item>>>, NullWith> =>
  expr(() => {
    const window = {
      partitionBy: (options.partitionBy ?? []).map(nodeOf),
      orderBy: (options.orderBy ?? []).map((item) => orderingOf(item)),
      rows: frameOf(options.rows),
    }
    const parts = [nodeOf(value), ...window.partitionBy, ...window.orderBy.map(({ node }) => node)]
    // The mean of decimals is a quotient of two aggregates, so the window goes on each outermost one.
    const apply = (node: Node): Node =>
      node._tag === "Aggregate"
        ? { window: windowFor(node.name, window), ...node }
        : node.args.length === 0
        ? node
        : { ...node, args: node.args.map(apply) }
    if (parts.some((node) => Nodes.contains(node, isWindowed))) {
      invalid(undefined, "A window cannot hold another. Compute the inner one in a subquery.")
    }
    return Nodes.contains(nodeOf(value), isAggregate)
      ? apply(nodeOf(value))
      : invalid(undefined, "Expr.over takes an aggregate or a ranking, such as Expr.sum(…) or Expr.rank().")
  })
