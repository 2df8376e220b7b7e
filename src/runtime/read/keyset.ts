import * as Effect from "effect/Effect"
import { columnsOf, definitionOf } from "../../model/internal/definition.ts"
import type { Node, Ordering, Select, TableNode } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { textCodec } from "../../model/internal/values/codec.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import {
  codecIn,
  isGrouped,
  isSameNode,
  leaf,
  outerAliases,
  outputsOf,
  resolvedShape,
  tablesOf,
} from "../../query/internal/shape.ts"
import { totallyOrdered, unsealed } from "../../query/internal/subquery.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import type { Row } from "../connection/call.ts"
import type { Session } from "../session.ts"
import { decoding } from "./decode.ts"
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

const isJson = (node: Node): boolean => node.codec.type.kind === "json"

/** Whether distinct rows can differ in JSON alone, which no order holds. A selected primary key rules that out. */
const differsInJson = (select: Select): boolean => {
  const selected = outputsOf(resolvedShape(select)).map(({ node }) => node)
  const hasKey = (table: TableNode) => {
    const key = definitionOf(table)?.key
    return key !== undefined && columnsOf(table, key).every((part) => selected.some((node) => isSameNode(node, part)))
  }
  const keyed = tablesOf(select).filter(hasKey).map(({ alias }) => alias)
  return selected.some((node) => isJson(node) && !(node._tag === "Column" && keyed.includes(node.table)))
}

/** The JSON columns of the tables without a key, as text. */
const jsonTexts = (select: Select): Array<Node> =>
  tablesOf(select).filter((table) => definitionOf(table) === undefined)
    .flatMap((table) => [...table.columns.values()].filter(isJson))
    .map((node) => ({ _tag: "Cast", args: [node], codec: { ...textCodec, nullable: true } }))

const mayRepeatIn = (table: TableNode): boolean => {
  const { origin } = table
  if (origin._tag === "Set") return origin.operator === "UNION ALL" || [...table.columns.values()].some(isJson)
  if (origin._tag === "Entity" || origin._tag === "Rows") return false
  if (origin._tag === "Cte" && origin.step !== undefined) {
    return !origin.step.distinct || [...table.columns.values()].some(isJson)
  }
  const selected = outputsOf(resolvedShape(origin.select))
  const keys = totallyOrdered({ ...origin.select, orderBy: [] }).orderBy
  return mayRepeat(origin.select) || !keys.every((key) => selected.some(({ node }) => isSameNode(node, key.node)))
}

/** Whether two rows can agree on all that `totallyOrdered` orders by, as those of a table without a key can. */
const mayRepeat = (select: Select): boolean =>
  select.distinct ? differsInJson(select) : !isGrouped(select) && tablesOf(select).some(mayRepeatIn)

/** The query in an order that gives each row a place of its own. Equal rows are numbered. */
export const withoutTies = (query: Select): Select => {
  const ordered = totallyOrdered(query)
  if (!mayRepeat(ordered)) return ordered
  // Numbered any sooner, no two rows would be equal.
  const select = ordered.distinct ? unsealed(ordered).select : ordered
  const partitionBy = totallyOrdered({ ...select, orderBy: [] }).orderBy.map(({ node }) => node)
  const node = Nodes.rowNumber({ partitionBy, orderBy: jsonTexts(select).map((node) => ({ node, descending: false })) })
  return { ...select, orderBy: [...select.orderBy, { node, descending: false }] }
}

/** The query in the form that `fetchAfter` takes: open to more conditions, and sure of what can be NULL. */
export const seekable = (ordered: Select): Select => {
  const { select } = unsealed(ordered)
  const outer = outerAliases(select)
  return {
    ...select,
    orderBy: select.orderBy.map((each) =>
      Nodes.isPredicate(each.node)
        // As it is read into a cursor.
        ? { ...each, node: Nodes.predicate("IsTrue", [each.node]), notNull: true }
        : { ...each, notNull: !codecIn(outer, each.node).nullable }
    ),
  }
}

/** Whether one index, read in one direction, could give the rows in this order. */
const isIndexOrder = (order: ReadonlyArray<Ordering>): boolean =>
  order.every(({ node, notNull, descending }, _, [lead]) =>
    node._tag === "Column" && lead.node._tag === "Column" && node.table === lead.node.table && notNull &&
    descending === lead.descending
  )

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
  const missing = (values?: ReadonlyArray<Stored>): Select => {
    const isNull = Nodes.isNull(lead.node)
    const whole = [{ ...lead, notNull: true, descending: rest[0]?.descending ?? false }, ...rest]
    if (!dialect.seeksNullAsRange || !isIndexOrder(whole)) return part(rest, values?.slice(1), isNull)
    // For IS NULL alone, MariaDB may walk the index from its first NULL. A range, which "> NULL" makes it, seeks.
    const asRange = Nodes.or([isNull, Nodes.compare(">", lead.node, Nodes.value(lead.node.codec, null))])
    return { ...part(rest, values?.slice(1), asRange), orderBy: whole }
  }
  const [early, late] = lead.descending ? [missing, present] : [present, missing]
  const startsEarly = after === undefined || (after[0] === null) === lead.descending
  return startsEarly ? [early(after), late()] : [late(after)]
}

/** Timestamps are read as text, since the database may hold more digits than JavaScript does. */
const exact = ({ node }: Ordering): Node =>
  node.codec.type.kind === "timestamp" ? { _tag: "ExactTime", args: [node], codec: textCodec } : node

const narrowed = (select: Select, condition: Node): Select => ({ ...select, where: [...select.where, condition] })

/**
 * Cuts the query after the value that its first column has in the row numbered `count`. An index on that column finds
 * the value, and leaves few rows to sort for a database that would otherwise sort all.
 */
const cutAt = Effect.fnUntraced(function* (
  session: Session,
  select: Select,
  count: number,
): Effect.fn.Return<Array<Select>, unknown, unknown> {
  const [lead] = select.orderBy
  if (session.dialect.sortsIncrementally || lead?.node._tag !== "Column" || !lead.notNull) return [select]
  const { node, descending } = lead
  if (isIndexOrder(select.orderBy) || node.field.table === undefined) return [select]
  const probe = { ...select, shape: leaf(exact(lead)), orderBy: [lead], includes: [], lock: undefined }
  const plan = yield* planning(session, () => ({ ...probe, limit: 1, offset: count - 1 }), [exact(lead)])
  const [row] = yield* fetchRows(session, plan)
  if (row === undefined) return [select]
  const edge = yield* decoding(() => plan.extras[0](row))
  const upTo = Nodes.compare(descending ? ">=" : "<=", node, Nodes.value(node.codec, edge))
  // The second is only read if rows have gone meanwhile.
  return [narrowed(select, upTo), narrowed(select, beyond(lead, edge))]
})

/** Up to `count` rows of a `seekable` query. The plan's `extras` give a row's place in the order. */
export const fetchAfter = Effect.fnUntraced(function* (
  session: Session,
  select: Select,
  after: ReadonlyArray<Stored> | undefined,
  count: number,
): Effect.fn.Return<{ plan: ReadPlan; rows: ReadonlyArray<Row> }, unknown, unknown> {
  let rows: ReadonlyArray<Row> = []
  let plan: ReadPlan | undefined
  for (const segment of segments(session.dialect, select, after)) {
    for (const part of yield* cutAt(session, segment, count - rows.length)) {
      plan = yield* planning(session, () => ({ ...part, limit: count - rows.length }), select.orderBy.map(exact))
      rows = rows.concat(yield* fetchRows(session, plan))
      if (rows.length === count) return { plan, rows }
    }
  }
  return { plan: plan!, rows }
})
