import { Failure, Roughly } from "../outcome.ts"
import type { Ordering, Query, Row, Term } from "../syntax.ts"
import { columnOf, fieldOf, otherTable, type Table } from "../tables.ts"
import { evaluate, holds, isChildOf, type Scope } from "./evaluate.ts"
import { noteLimitsOf } from "./limits.ts"
import { compareNullLast, fits, groupsOf, narrowed } from "./values.ts"
import { visibleRows, type World } from "./world.ts"

const areRelated = (table: string, row: Row, other: Row) =>
  table === "parents" ? isChildOf(row, other) : isChildOf(other, row)

const joined = (world: World, { from, join, deleted }: Query, rows: ReadonlyArray<Row>): Array<Scope> => {
  if (join === undefined) return rows.map((row) => ({ rows: { [from]: row } }))
  const others = visibleRows(world, otherTable(from), deleted === "withDeleted" ? deleted : undefined)
  const pair = (row?: Row, other?: Row) => ({ rows: { [from]: row, [otherTable(from)]: other } })
  const lone = rows.filter((row) => !others.some((other) => areRelated(from, row, other)))
  const loneOthers = others.filter((other) => !rows.some((row) => areRelated(from, row, other)))
  return [
    ...rows.flatMap((row) => others.filter((other) => areRelated(from, row, other)).map((other) => pair(row, other))),
    ...(join === "leftJoin" || join === "fullJoin" ? lone.map((row) => pair(row)) : []),
    ...(join === "rightJoin" || join === "fullJoin" ? loneOthers.map((other) => pair(undefined, other)) : []),
  ]
}

const keyColumns = (table: Table) => table.key.map((name) => columnOf(table, fieldOf(table, name)))

const tieBreakers = ({ tables }: World, { from, join, groupBy, distinct, select }: Query) =>
  distinct
    ? Object.values(select!)
    : groupBy ?? (join ? [from, otherTable(from)] : [from]).flatMap((name) => keyColumns(tables[name]))

const sorted = (world: World, scopes: ReadonlyArray<Scope>, orderBy: ReadonlyArray<Ordering>) =>
  scopes
    .map((scope) => ({ scope, values: orderBy.map(({ term }) => evaluate(world, term, scope)) }))
    .sort((a, b) =>
      orderBy.reduce(
        (order, { descending }, at) => order || compareNullLast(a.values[at], b.values[at]) * (descending ? -1 : 1),
        0,
      )
    )
    .map(({ scope }) => scope)

const noteLimitsOfQuery = (
  world: World,
  { where, having, select, groupBy = [], orderBy, include }: Query,
  ordered: Array<Term>,
) => {
  const terms = [where, having, ...Object.values(select ?? {}), ...groupBy, ...orderBy.map(({ term }) => term)]
  for (const term of terms) noteLimitsOf(world, term)
  if (ordered.some(({ type }) => type.wide && type.kind === "decimal")) world.differences.add("SQLite's numbers")
  if (include) noteLimitsOfQuery(world, include.query, include.query.orderBy.map(({ term }) => term))
}

/** The rows of the result in their order, before anything is selected from them. */
export const scopesOf = (world: World, query: Query, rows = visibleRows(world, query.from, query.deleted)) => {
  const { where, groupBy, having, select, distinct, offset = 0, limit = Infinity } = query
  const orderBy = [...query.orderBy, ...tieBreakers(world, query).map((term) => ({ term, descending: false }))]
  noteLimitsOfQuery(world, query, orderBy.map(({ term }) => term))
  const valuesOf = (terms: ReadonlyArray<Term>) => (scope: Scope) => terms.map((term) => evaluate(world, term, scope))

  let scopes = joined(world, query, rows).filter((scope) => holds(world, where, scope))
  if (groupBy !== undefined) {
    const groups = groupBy.length === 0 ? [scopes] : groupsOf(scopes, valuesOf(groupBy)).map(({ items }) => items)
    scopes = groups.map((group) => ({ rows: group[0]?.rows ?? {}, group }))
    for (const scope of scopes) valuesOf(Object.values(select!))(scope)
    scopes = scopes.filter((scope) => holds(world, having, scope))
  }
  if (distinct) scopes = groupsOf(scopes, valuesOf(Object.values(select!))).map(({ items }) => items[0])
  return sorted(world, scopes, orderBy).slice(offset, offset + limit)
}

const selected = (world: World, term: Term, scope: Scope) => {
  const value = evaluate(world, term, scope)
  if (!(value instanceof Roughly) && !fits(term.type, value)) throw new Failure("DecodeError")
  return narrowed(term.type, value)
}

export const resultOf = (world: World, { from, select, include }: Query, scope: Scope): Row => {
  const row = scope.rows[from]!
  const own = select
    ? Object.fromEntries(Object.entries(select).map(([name, term]) => [name, selected(world, term, scope)]))
    : row
  if (include === undefined) return own
  const { relation, query } = include
  const candidates = visibleRows(world, query.from, query.deleted).filter((other) => areRelated(from, row, other))
  const related = scopesOf(world, query, candidates).map((each) => resultOf(world, query, each))
  return { ...own, related: relation === "hasMany" ? related : related[0] ?? null }
}
