import { hasLiterals } from "../columnTypes.ts"
import { unique } from "../model/derived.ts"
import { partsOf } from "../model/limits.ts"
import { withDerived } from "../model/query.ts"
import {
  boolean,
  call,
  type Column,
  type Derived,
  int,
  type Ordering,
  type Query,
  type Read,
  type Term,
  type Type,
  value,
} from "../syntax.ts"
import { columnsOf, has, hasSoftDelete, otherTable, type Table } from "../tables.ts"
import { aggregate, either, expression, filter, type Vocabulary } from "./terms.ts"
import { keyFor, type Source } from "./values.ts"
import { windowed } from "./windows.ts"

const vocabulary = (source: Source, ...tables: Array<Table>): Vocabulary => ({
  ...source,
  columns: tables.flatMap(columnsOf),
})

/** A filter on one table, which for parents can ask about their children. */
export const filterOn = (source: Source, table: Table): Term => {
  const { dice, world } = source
  if (table.name !== "parents" || dice.chance(0.9)) return filter(vocabulary(source, table), 2)
  const name = dice.pick(["some", "none", "every"])
  return { op: "quantified", name, filter: filter(vocabulary(source, world.tables.children), 1), type: boolean }
}

const named = (terms: ReadonlyArray<Term>) => Object.fromEntries(terms.map((term, at) => [`v${at}`, term]))

const orderings = ({ dice }: Source, terms: ReadonlyArray<Term>): Array<Ordering> =>
  terms.map((term) => ({ term, descending: dice.chance(0.5) }))

const limits = ({ dice }: Source) => ({
  limit: dice.maybe(0.2, () => dice.between(0, 8)),
  offset: dice.maybe(0.12, () => dice.between(0, 3)),
})

const common = (source: Source, table: Table) => ({
  from: table.name,
  deleted: source.dice.maybe(
    hasSoftDelete(table) ? 0.25 : 0,
    () => source.dice.pick(["withDeleted", "withDeleted", "onlyDeleted"]),
  ),
  where: source.dice.maybe(0.7, () => filterOn(source, table)),
  ...limits(source),
})

const ofRows = (source: Source, table: Table): Query => {
  const words = vocabulary(source, table)
  return {
    ...common(source, table),
    orderBy: orderings(source, source.dice.list(0, 3, () => expression(words, source.dice.between(0, 1)))),
  }
}

/** A sum of floats depends on the order of its terms, so nothing more can be worked out from it. */
const isExact = (term: Term) =>
  !partsOf(term).some((part) => part.op === "call" && /^(?:sum|avg)$/.test(part.name) && part.type.kind === "float")

/** A select list, and perhaps windows, groups or distinct rows. */
const selecting = (words: Vocabulary, base: Omit<Query, "orderBy">): Query => {
  const { dice } = words
  const terms = (min: number, max: number, depth: number) => dice.list(min, max, () => expression(words, depth))
  const windows = (chance: number, term = () => expression(words, dice.between(0, 1)), isGrouped = false) =>
    dice.maybe(chance, () => dice.list(1, 2, () => windowed(words, term, isGrouped))) ?? []
  return dice.weighted<Query>(
    [5, () => {
      const over = windows(0.4)
      const order = [...dice.subset(over.filter(isExact), 0.3), ...terms(0, 2, 1)]
      return { ...base, select: named([...terms(1, 3, 2), ...over]), orderBy: orderings(words, order) }
    }],
    [1, () => {
      const selected = [...terms(1, 2, 1), ...windows(0.2).filter(isExact)]
      return { ...base, select: named(selected), distinct: true, orderBy: orderings(words, dice.subset(selected, 0.5)) }
    }],
    [3, () => {
      const groupBy = terms(0, 2, dice.between(0, 1))
      const count = call("count", int)
      const over = windows(0.2, () => dice.pick([count, ...groupBy]), true)
      return {
        ...base,
        groupBy,
        having: dice.maybe(0.2, () => call(dice.pick(["gt", "lte"]), boolean, count, value(int, dice.between(0, 2)))),
        select: named([...groupBy, ...dice.list(1, 3, () => aggregate(words)), ...over]),
        orderBy: orderings(words, dice.subset([count, ...groupBy], 0.4)),
      }
    }],
  )
}

const withRelation = (source: Source, table: Table): Query => {
  const { dice, world: { tables } } = source
  const relation = table.name === "children" ? "belongsTo" : dice.pick(["hasMany", "hasMany", "hasOne", "manyToMany"])
  const target = relation === "manyToMany" ? table : tables[otherTable(table.name)]
  const words = vocabulary(source, target)
  // The table of links is `children` too, so a filter on them would not say which is meant.
  const base = { ...common(source, target), where: dice.maybe(0.5, () => filter(words, 1)) }
  const made = dice.chance(0.3) ? selecting(words, base) : { ...ofRows(source, target), ...base }
  // Without keys, there is no group for a parent that has no rows.
  const query = made.groupBy?.length === 0 ? { ...base, orderBy: [] } : made
  return { ...ofRows(source, table), include: { relation, query } }
}

const ofValues = (source: Source, table: Table): Query => {
  const { dice, world } = source
  const join = dice.maybe(0.3, () => dice.pick(["innerJoin", "leftJoin", "leftJoin", "rightJoin", "fullJoin"]))
  const words = vocabulary(source, table, ...join ? [world.tables[otherTable(table.name)]] : [])
  const where = join && { where: dice.maybe(0.6, () => filter(words, 1)) }
  return selecting(words, { ...common(source, table), join, ...where })
}

const exactValues = (source: Source, table: Table): Query => {
  const query = ofValues(source, table)
  return Object.values(query.select!).every(isExact) ? query : exactValues(source, table)
}

const columnsFor = (types: ReadonlyArray<Type>) =>
  types.map((type, at): Column => ({ op: "column", table: "derived", field: `v${at}`, type }))

const typesOf = ({ select }: Query) => Object.values(select!).map(({ type }) => type)

/** The same query on other rows, or else any values of the same kinds. */
const counterpart = (source: Source, table: Table, query: Query): Query => {
  const { dice, world } = source
  const other = dice.pick(Object.values(world.tables))
  const candidates = dice.list(0, 30, () => expression(vocabulary(source, other), 1))
  const terms = typesOf(query).flatMap(({ kind }) => candidates.find(({ type }) => type.kind === kind) ?? [])
  return terms.length === typesOf(query).length && dice.chance(0.7)
    ? { ...ofRows(source, other), select: named(terms) }
    : { ...query, ...common(source, table), where: dice.maybe(0.7, () => filter(vocabulary(source, table), 1)) }
}

/** A column of literals that both queries select can still be compared only with one of them. */
const shared = (a: Term, b: Term): Type => a.type === b.type && hasLiterals(a.type) ? a.type : either(a, b)

const derivedFrom = (source: Source, table: Table): Derived => {
  const { dice } = source
  if (has(table, "previousId") && dice.chance(0.4)) {
    const terms = [columnsOf(table)[0], ...dice.list(0, 2, () => expression(vocabulary(source, table), 1))]
    const query = { ...ofRows(source, table), select: named(terms) }
    return { as: "recursive", query, columns: columnsFor(typesOf(query)) }
  }
  const query = exactValues(source, table)
  const as = dice.pick(["subquery", "cte", "cte", "union", "unionAll", "intersect", "except"])
  if (as === "subquery" || as === "cte") return { as, query, columns: columnsFor(typesOf(query)) }
  const other = counterpart(source, table, query)
  const types = Object.entries(query.select!).map(([name, term]) => shared(term, other.select![name]))
  return { as, query, other, named: dice.chance(0.5), columns: columnsFor(types) }
}

/** From a subquery, a CTE or a set operation. */
const ofDerived = (source: Source, table: Table): Query => {
  const { dice, world } = source
  const derived = derivedFrom(source, table)
  const { columns } = derived
  const base = { from: "derived", derived, ...limits(source) }
  if ("named" in derived && !derived.named) {
    return { ...base, select: named(columns), orderBy: orderings(source, dice.subset(columns, 0.4)) }
  }
  const words = { dice, world: withDerived({ ...world, differences: new Set() }, derived), columns }
  const query = selecting(words, { ...base, where: dice.maybe(0.5, () => filter(words, 1)) })
  // Nothing settles which of two equal rows a window takes first.
  const rows = words.world.stored.derived
  const isUnsettled = query.groupBy === undefined && unique(rows).length < rows.length &&
    Object.values(query.select!).some(({ op }) => op === "window")
  return isUnsettled ? { ...base, select: named(columns), orderBy: [] } : query
}

export const read = (source: Source, table: Table): Read => {
  const { dice } = source
  const query = () =>
    dice.weighted(
      [4, () => ofRows(source, table)],
      [3, () => withRelation(source, table)],
      [6, () => ofValues(source, table)],
      [3, () => ofDerived(source, table)],
    )
  // Without a limit, `all` leaves the order of ties to the database.
  const settled = (query: Query) => query.orderBy.length === 0 ? query : { ...query, limit: query.limit ?? 1000 }
  return dice.weighted<Read>(
    [2, () => ({ call: dice.pick(["get", "find"]), table: table.name, key: keyFor(source, table) })],
    [
      2,
      () => ({
        call: dice.pick(["getMany", "findConcurrently"]),
        table: table.name,
        keys: dice.list(0, 6, () => keyFor(source, table)),
      }),
    ],
    [12, () => ({ call: "all", query: settled(query()) })],
    [
      5,
      () => ({
        call: dice.pick(["first", "first", "one", "count", "count", "exists", "stream", "stream"]),
        query: query(),
      }),
    ],
    [2, () => ({ call: "paginate", query: query(), page: dice.pick([1, 1, 2, 3]), pageSize: dice.between(1, 4) })],
    [3, () => ({ call: "paginateCursor", query: query(), size: dice.between(2, 5), backwards: dice.chance(0.5) })],
  )
}
