import { boolean, call, int, type Ordering, type Query, type Read, type Term, value } from "../syntax.ts"
import { columnsOf, hasSoftDelete, otherTable, type Table } from "../tables.ts"
import { aggregate, expression, filter, type Vocabulary } from "./terms.ts"
import { keyFor, type Source } from "./values.ts"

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

const common = (source: Source, table: Table) => ({
  from: table.name,
  deleted: source.dice.maybe(
    hasSoftDelete(table) ? 0.25 : 0,
    () => source.dice.pick(["withDeleted", "withDeleted", "onlyDeleted"]),
  ),
  where: source.dice.maybe(0.7, () => filterOn(source, table)),
  limit: source.dice.maybe(0.2, () => source.dice.between(0, 8)),
  offset: source.dice.maybe(0.12, () => source.dice.between(0, 3)),
})

const ofRows = (source: Source, table: Table): Query => {
  const words = vocabulary(source, table)
  return {
    ...common(source, table),
    orderBy: orderings(source, source.dice.list(0, 3, () => expression(words, source.dice.between(0, 1)))),
  }
}

const withRelation = (source: Source, table: Table): Query => {
  const relation = table.name === "children" ? "belongsTo" : source.dice.pick(["hasMany", "hasMany", "hasOne"])
  return {
    ...ofRows(source, table),
    include: { relation, query: ofRows(source, source.world.tables[otherTable(table.name)]) },
  }
}

/** With a select list, and perhaps a join, groups or distinct rows. */
const ofValues = (source: Source, table: Table): Query => {
  const { dice, world } = source
  const join = dice.maybe(0.3, () => dice.pick(["innerJoin", "leftJoin", "leftJoin", "rightJoin", "fullJoin"]))
  const words = vocabulary(source, table, ...join ? [world.tables[otherTable(table.name)]] : [])
  const base = { ...common(source, table), join, ...join && { where: dice.maybe(0.6, () => filter(words, 1)) } }
  const terms = (min: number, max: number, depth: number) => dice.list(min, max, () => expression(words, depth))
  return dice.weighted<Query>(
    [4, () => ({ ...base, select: named(terms(1, 3, 2)), orderBy: orderings(source, terms(0, 2, 1)) })],
    [1, () => {
      const selected = terms(1, 2, 1)
      return {
        ...base,
        select: named(selected),
        distinct: true,
        orderBy: orderings(source, dice.subset(selected, 0.5)),
      }
    }],
    [3, () => {
      const groupBy = terms(0, 2, dice.between(0, 1))
      const count = call("count", int)
      return {
        ...base,
        groupBy,
        having: dice.maybe(0.2, () => call(dice.pick(["gt", "lte"]), boolean, count, value(int, dice.between(0, 2)))),
        select: named([...groupBy, ...dice.list(1, 3, () => aggregate(words))]),
        orderBy: orderings(source, dice.subset([count, ...groupBy], 0.4)),
      }
    }],
  )
}

export const read = (source: Source, table: Table): Read => {
  const { dice } = source
  const query = () =>
    dice.weighted([4, () => ofRows(source, table)], [2, () => withRelation(source, table)], [
      6,
      () => ofValues(source, table),
    ])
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
