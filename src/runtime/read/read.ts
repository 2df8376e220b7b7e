import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { definitionOf } from "../../model/internal/definition.ts"
import type { Link, Node, Ordering, Select } from "../../model/internal/tree/ast.ts"
import { Late, lateRows, mapInput } from "../../model/internal/tree/late.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { rowsTable } from "../../model/internal/tree/tables.ts"
import { integerCodec } from "../../model/internal/values/codec.ts"
import { identityOf, type Stored } from "../../model/internal/values/stored.ts"
import { flat, isGrouped, isLimited, isSameNode, outputsOf, resolvedShape } from "../../query/internal/shape.ts"
import { linkOf } from "../../query/internal/step.ts"
import { checkDistinct, totallyOrdered, unsealed } from "../../query/internal/subquery.ts"
import { mapWindows } from "../../query/internal/windows.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { compile, type Compiler } from "../../sql/internal/render/compiler.ts"
import { renderRead } from "../../sql/internal/render/select.ts"
import { forValues, type Row } from "../connection/call.ts"
import { checked, type Plan, runPlan, type Session, type Work } from "../session.ts"
import { columnDecoder, decoding, shapeDecoder } from "./decode.ts"
import { readerFor } from "./readers.ts"

type ColumnReader = (row: Row) => Stored

export const readColumns = (readers: ReadonlyArray<ColumnReader>, row: Row): Array<Stored> =>
  readers.map((read) => read(row))

/** A relation to load, by the keys of its parents. */
export interface Included {
  readonly name: string
  readonly many: boolean
  /** Its extras are the place of a row's parent, and then, if the rows come unsorted, the number to sort them by. */
  readonly plan: ReadPlan
}

/** A query, compiled, with all that turns its rows into results. */
export interface ReadPlan extends Plan {
  readonly decode: (row: Row) => unknown
  /** For the extra columns that were asked for. */
  readonly extras: ReadonlyArray<ColumnReader>
  readonly includes: ReadonlyArray<Included & { readonly key: ReadonlyArray<ColumnReader> }>
}

export const planRead = (
  dialect: Dialect,
  select: Select,
  extras: ReadonlyArray<Node> = [],
  render: (c: Compiler, select: Select) => string = renderRead,
): ReadPlan => {
  if (select.error !== undefined) throw select.error
  const shape = resolvedShape(select)
  const nodes = outputsOf(shape).map(({ node }) => node)
  const selected = nodes.length
  const table = definitionOf(select.from)?.name

  const readersOf = (wanted: ReadonlyArray<Node>): Array<ColumnReader> =>
    wanted.map((node) => {
      const found = nodes.findIndex((each) => isSameNode(each, node))
      const name = node._tag === "Column" ? node.field.name : ""
      const index = found === -1 ? nodes.push(node) - 1 : found
      return columnDecoder(select.from.alias, name, index, readerFor(dialect, node.codec.type), (stored) => stored)
    })
  const includes = select.includes.map(([name, relation]) => {
    const { parentColumns } = linkOf(relation)
    checkDistinct(select, nodes, parentColumns)
    return { ...planIncluded(dialect, name, relation), key: readersOf(parentColumns) }
  })
  const extraReaders = readersOf(extras)
  const { sql, params } = compile(
    dialect,
    (c) => render(c, nodes.length === selected ? select : { ...select, shape: flat(nodes) }),
  )
  const decode = shapeDecoder(dialect, select, shape)
  return { sql, params, operation: "SELECT", table, writes: false, decode, extras: extraReaders, includes }
}

const isSortableHere = ({ node, descending }: Ordering): boolean =>
  node._tag === "Column" && node.codec.type.kind === "integer" && !node.codec.nullable && !descending

/** The relation's rows for all of `lateRows`, each with the place of its parent's key among them. */
const forAllParents = (query: Select, { childColumns }: Link): { select: Select; extras: Array<Node> } => {
  const keys = rowsTable(lateRows, childColumns.map(({ field }) => field))
  // A window in a relation sees the rows of one parent.
  const relation = mapWindows(query, (window) => ({ ...window, partitionBy: [keys.position, ...window.partitionBy] }))
  const { limit, offset, orderBy } = totallyOrdered(relation)
  const joined: Select = {
    ...relation,
    shape: resolvedShape(relation),
    joins: [...relation.joins, { kind: "INNER", table: keys.table, on: Nodes.allEqual(childColumns, keys.values) }],
    groupBy: isGrouped(relation) ? [...relation.groupBy, keys.position] : [],
    orderBy,
    limit: undefined,
    offset: undefined,
  }
  if (!isLimited(relation)) {
    // A server sorts all the rows, in a temporary table. Here, each parent's few are usually in order already.
    return orderBy.length === 1 && joined.joins.length === 1 && isSortableHere(orderBy[0])
      ? { select: { ...joined, orderBy: [] }, extras: [keys.position, orderBy[0].node] }
      : { select: joined, extras: [keys.position] }
  }

  const { select: open, outside: before } = unsealed(joined, [keys.position])
  const window = { partitionBy: [before(keys.position)], orderBy: open.orderBy }
  const place = Nodes.rowNumber(window)
  const { select, outside } = unsealed({ ...open, orderBy: [{ node: place, descending: false }] }, window.partitionBy)
  const skip = Nodes.value(integerCodec, offset ?? 0)
  const within = [Nodes.compare(">", outside(place), skip)]
  if (limit !== undefined) {
    const last = offset instanceof Late
      ? new Late((args) => offset.get(args) + (limit instanceof Late ? limit.get(args) : limit))
      : mapInput(limit, (limit) => limit + (offset ?? 0))
    within.push(Nodes.compare("<=", outside(place), Nodes.value(integerCodec, last)))
  }
  return { select: { ...select, where: within }, extras: [outside(window.partitionBy[0])] }
}

export const planIncluded = (dialect: Dialect, name: string, relation: Select): Included => {
  const link = linkOf(relation)
  const { select, extras } = forAllParents(relation, link)
  const table = definitionOf(relation.from)?.name
  return { name, many: link.many, plan: { ...planRead(dialect, select, extras), table } }
}

export const fetchRows = (session: Session, plan: ReadPlan): Work<ReadonlyArray<Row>> =>
  runPlan(session, plan, forValues)

/** For each parent, its children in order. */
const byParent = (
  { extras: [placeOf, rankOf] }: ReadPlan,
  rows: ReadonlyArray<Row>,
  children: ReadonlyArray<unknown>,
  parents: number,
): Array<Array<unknown>> => {
  const members = Array.from({ length: parents }, (): Array<number> => [])
  rows.forEach((row, index) => members[Number(placeOf(row)) - 1].push(index))
  if (rankOf !== undefined) {
    const ranks = rows.map(rankOf)
    const compare = (a: number, b: number) => ranks[a]! < ranks[b]! ? -1 : 1
    for (const each of members) {
      if (each.some((index, at) => at > 0 && compare(index, each[at - 1]) < 0)) each.sort(compare)
    }
  }
  return members.map((each) => each.map((index) => children[index]))
}

/** Loads one relation onto parents, whose keys are given in the same order. */
export const attach = Effect.fnUntraced(function* (
  session: Session,
  { name, many, plan }: Included,
  parents: ReadonlyArray<unknown>,
  keys: ReadonlyArray<ReadonlyArray<Stored>>,
): Effect.fn.Return<void, unknown, unknown> {
  const distinct: Array<ReadonlyArray<Stored>> = []
  const seen = new Map<unknown, number>()
  const places = keys.map((key) => {
    if (key.includes(null)) return -1
    const identity = identityOf(key)
    let place = seen.get(identity)
    if (place === undefined) seen.set(identity, place = distinct.push(key) - 1)
    return place
  })
  const rows = distinct.length === 0 ? [] : yield* runPlan(session, plan, forValues, distinct)
  const children = yield* finish(session, plan, rows)
  const groups = yield* decoding(() => byParent(plan, rows, children, distinct.length))
  parents.forEach((parent, index) => {
    const group = groups[places[index]] ?? []
    if (Predicate.isObject(parent)) parent[name] = many ? group : group[0] ?? null
  })
})

/** Decodes rows, and loads what they include. */
export const finish = (session: Session, plan: ReadPlan, rows: ReadonlyArray<Row>): Work<Array<unknown>> => {
  const decoded = decoding(() => rows.map(plan.decode))
  return plan.includes.length === 0
    ? decoded
    : Effect.tap(decoded, (items) =>
      Effect.forEach(plan.includes, (included) =>
        Effect.flatMap(
          decoding(() => rows.map((row) => readColumns(included.key, row))),
          (keys) => attach(session, included, items, keys),
        ), { discard: true }))
}

export const readAll = (session: Session, plan: ReadPlan): Work<Array<unknown>> =>
  Effect.flatMap(fetchRows(session, plan), (rows) => finish(session, plan, rows))

export const planning = ({ dialect }: Session, select: () => Select, extras?: ReadonlyArray<Node>): Work<ReadPlan> =>
  checked(() => planRead(dialect, select(), extras))
