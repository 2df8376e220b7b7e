import * as Effect from "effect/Effect"
import type { Node, Ordering, Select } from "../../model/internal/ast.ts"
import { textCodec } from "../../model/internal/codec.ts"
import * as Nodes from "../../model/internal/nodes.ts"
import type { Stored } from "../../model/internal/stored.ts"
import { codecIn, outerAliases } from "../../query/internal/shape.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import type { Row } from "../connection/statement.ts"
import type { Session } from "../session.ts"
import { fetchRows, planning, type ReadPlan } from "./read.ts"

// The rows that follow a known one, found by their values and not by counting. NULL sorts above everything.

export const reversed = (select: Select): Select => ({
  ...select,
  orderBy: select.orderBy.map((ordering) => ({ ...ordering, descending: !ordering.descending })),
})

const beyond = ({ node, descending, notNull }: Ordering, value: Stored): Node => {
  if (value === null) return descending ? Nodes.not(Nodes.isNull(node)) : Nodes.or([])
  const past = Nodes.compare(descending ? "<" : ">", node, Nodes.value(node.codec, value))
  return descending || notNull ? past : Nodes.or([past, Nodes.isNull(node)])
}

/** The rows after the one with these values. */
export const following = (dialect: Dialect, order: ReadonlyArray<Ordering>, values: ReadonlyArray<Stored>): Node => {
  if (order.length === 0) return Nodes.or([])
  const [{ node, descending, notNull }] = order
  if (order.length === 1) return beyond(order[0], values[0])
  const bound = order.map(({ node }, index) => Nodes.value(node.codec, values[index]))
  if (dialect.comparesRows && order.every((each) => each.notNull && each.descending === descending)) {
    return Nodes.compare(descending ? "<" : ">", ...order.map(({ node }) => node), ...bound)
  }
  const tied = values[0] === null ? Nodes.isNull(node) : Nodes.compare("=", node, bound[0])
  const after = Nodes.or([
    beyond(order[0], values[0]),
    Nodes.and([tied, following(dialect, order.slice(1), values.slice(1))]),
  ])
  // Says the same again, in the form that lets an index start at the right place.
  return notNull ? Nodes.and([Nodes.compare(descending ? "<=" : ">=", node, bound[0]), after]) : after
}

export const withNullability = (select: Select): Select => {
  const outer = outerAliases(select)
  return {
    ...select,
    orderBy: select.orderBy.map((each) => ({ ...each, notNull: !codecIn(outer, each.node).nullable })),
  }
}

/** The queries to read one after another. No index serves "greater, or NULL", so a nullable first column takes two. */
const segments = (dialect: Dialect, select: Select, after: ReadonlyArray<Stored> | undefined): Array<Select> => {
  const part = (
    orderBy: ReadonlyArray<Ordering>,
    values: ReadonlyArray<Stored> | undefined,
    ...conditions: Array<Node>
  ): Select => ({
    ...select,
    orderBy,
    where: [...select.where, ...conditions, ...(values === undefined ? [] : [following(dialect, orderBy, values)])],
  })
  const [lead, ...rest] = select.orderBy
  if (lead === undefined || lead.notNull || lead.node._tag !== "Column") return [part(select.orderBy, after)]
  const present = (values?: ReadonlyArray<Stored>) =>
    part([{ ...lead, notNull: true }, ...rest], values, Nodes.not(Nodes.isNull(lead.node)))
  const missing = (values?: ReadonlyArray<Stored>) => part(rest, values?.slice(1), Nodes.isNull(lead.node))
  const [early, late] = lead.descending ? [missing, present] : [present, missing]
  const startsEarly = after === undefined || (after[0] === null) === lead.descending
  return startsEarly ? [early(after), late()] : [late(after)]
}

/** Timestamps are read as text, since the database may hold more digits than JavaScript does. */
const exact = ({ node }: Ordering): Node =>
  node.codec.type.kind === "timestamp" ? { _tag: "ExactTime", args: [node], codec: textCodec } : node

/** Up to `count` rows of an unsealed, totally ordered query. The plan's `extras` give a row's place in the order. */
export const fetchAfter = Effect.fnUntraced(function* (
  session: Session,
  select: Select,
  after: ReadonlyArray<Stored> | undefined,
  count: number,
): Effect.fn.Return<{ plan: ReadPlan; rows: ReadonlyArray<Row> }, unknown, unknown> {
  let rows: ReadonlyArray<Row> = []
  let plan: ReadPlan | undefined
  for (const segment of segments(session.dialect, withNullability(select), after)) {
    if (rows.length === count) break
    plan = yield* planning(session, () => ({ ...segment, limit: count - rows.length }), select.orderBy.map(exact))
    rows = rows.concat(yield* fetchRows(session, plan))
  }
  return { plan: plan!, rows }
})
