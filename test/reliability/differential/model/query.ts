import { Failure, Roughly } from "../outcome.ts"
import type { Derived, Query, Row, Term } from "../syntax.ts"
import { columnOf, fieldOf, otherTable, type Table } from "../tables.ts"
import { derivedRows } from "./derived.ts"
import { evaluate, holds, isChildOf, type Scope, sortedBy } from "./evaluate.ts"
import { noteLimitsOf, partsOf } from "./limits.ts"
import { convert, fits, groupsOf, isEqual, narrowed } from "./values.ts"
import { withWindows } from "./windows.ts"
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

const rowKeys = ({ tables }: World, { from, derived, join, groupBy }: Query): ReadonlyArray<Term> =>
  groupBy ?? derived?.columns ?? (join ? [from, otherTable(from)] : [from]).flatMap((name) => keyColumns(tables[name]))

export const tieBreakers = (world: World, query: Query) =>
  query.distinct ? Object.values(query.select!) : rowKeys(world, query)

const ascending = (terms: ReadonlyArray<Term>) => terms.map((term) => ({ term, descending: false }))

const hasWindow = (term: Term) => partsOf(term).some(({ op }) => op === "window")

const noteLimitsOfQuery = (
  world: World,
  { where, having, select, groupBy = [], orderBy, include }: Query,
  ordered: Array<Term>,
) => {
  const terms = [where, having, ...Object.values(select ?? {}), ...groupBy, ...orderBy.map(({ term }) => term)]
  for (const term of terms) noteLimitsOf(world, term)
  if (ordered.some(({ type }) => type.wide && type.kind === "decimal")) world.differences.add("SQLite's numbers")
  if (include === undefined) return
  const { query } = include
  // A database may put a parent's key in the place of the field that must equal it.
  const children = [...world.stored.children, ...world.stored.parents.map(({ id }) => ({ parentId: id }))]
  noteLimitsOfQuery({ ...world, stored: { ...world.stored, children } }, query, [
    ...query.orderBy.map(({ term }) => term),
    ...tieBreakers(world, query),
  ])
}

/** The world in which a query's rows are a table. */
export const withDerived = (world: World, derived: Derived): World => {
  const { columns } = derived
  const rowsOf = (query: Query, among?: ReadonlyArray<Row>) =>
    scopesOf(world, query, among).map((scope): Row =>
      Object.fromEntries(
        columns.map(({ field, type }) => [field, convert(type, evaluate(world, query.select![field], scope))]),
      )
    )
  if (columns.some(({ type }) => type.wide)) world.differences.add("SQLite's numbers")
  return { ...world, stored: { ...world.stored, derived: derivedRows(world, derived, rowsOf) } }
}

/** The rows of the result in their order, before anything is selected from them. */
export const scopesOf = (outer: World, query: Query, among?: ReadonlyArray<Row>): Array<Scope> => {
  const { from, derived, deleted, where, groupBy, having, select, distinct, offset = 0, limit = Infinity } = query
  const world = derived ? withDerived(outer, derived) : outer
  const rows = among ?? visibleRows(world, from, deleted)
  const orderBy = [...query.orderBy, ...ascending(tieBreakers(world, query))]
  // A database may try the filter on each member of a set operation, before it combines them.
  const tried = derived && "other" in derived ? withDerived(outer, { ...derived, as: "unionAll" }) : world
  noteLimitsOfQuery(tried, query, orderBy.map(({ term }) => term))
  const valuesOf = (terms: ReadonlyArray<Term>) => (scope: Scope) => terms.map((term) => evaluate(world, term, scope))

  let scopes = joined(world, query, rows).filter((scope) => holds(world, where, scope))
  if (groupBy !== undefined) {
    const groups = groupBy.length === 0 ? [scopes] : groupsOf(scopes, valuesOf(groupBy)).map(({ items }) => items)
    scopes = groups.map((group) => ({ rows: group[0]?.rows ?? {}, group }))
    for (const scope of scopes) valuesOf(Object.values(select!).filter((term) => !hasWindow(term)))(scope)
    scopes = scopes.filter((scope) => holds(world, having, scope))
  }
  const computed = [...Object.values(select ?? {}), ...query.orderBy.map(({ term }) => term)]
  scopes = withWindows(world, scopes, computed.flatMap(partsOf), ascending(rowKeys(world, query)))
  if (distinct) scopes = groupsOf(scopes, valuesOf(Object.values(select!))).map(({ items }) => items[0])
  return sortedBy(world, scopes, orderBy).slice(offset, offset + limit)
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
  const targets = visibleRows(world, query.from, query.deleted)
  const candidates = relation === "manyToMany"
    ? visibleRows(world, "children", query.deleted === "withDeleted" ? query.deleted : undefined)
      .filter((link) => isChildOf(row, link))
      .flatMap((link) => targets.filter(({ id }) => isEqual(id, link.peerId)))
    : targets.filter((other) => areRelated(from, row, other))
  const related = scopesOf(world, query, candidates).map((each) => resultOf(world, query, each))
  return { ...own, related: relation.endsWith("Many") ? related : related[0] ?? null }
}
