import { Array as Arr } from "effect"
import { AnyOrder, Failure } from "../outcome.ts"
import { int, type Query, type Read, type Row } from "../syntax.ts"
import { evaluate, type Scope } from "./evaluate.ts"
import { resultOf, scopesOf, tieBreakers } from "./query.ts"
import { agreeOn, fits } from "./values.ts"
import { visibleRows, type World } from "./world.ts"

const find = (world: World, table: string, key: Row) =>
  visibleRows(world, table).find((row) => agreeOn(world.tables[table].key, row, key))

const rowsOf = (world: World, query: Query, start = 0, end = Infinity) =>
  scopesOf(world, query).slice(start, end).map((scope) => resultOf(world, query, scope))

const found = (row: Row | undefined) => {
  if (row === undefined) throw new Failure("NotFound")
  return row
}

const one = (world: World, query: Query) => {
  if (scopesOf(world, query).length <= 1) return found(rowsOf(world, query)[0])
  try {
    rowsOf(world, query, 0, 2)
  } catch (thrown) {
    throw thrown instanceof Failure ? new Failure("TooManyRows", ...thrown.tags) : thrown
  }
  throw new Failure("TooManyRows")
}

/** A cursor holds the values that the rows are ordered by, and so does a stream that reads in pages. */
const pagedRowsOf = (world: World, query: Query) => {
  const terms = [...query.orderBy.map(({ term }) => term), ...tieBreakers(world, query)]
    .filter(({ type }) => type.kind === "int")
  const isExact = (scope: Scope) => terms.every((term) => fits(int, evaluate(world, term, scope)))
  if (!scopesOf(world, query).every(isExact)) world.differences.add("overflow")
  return rowsOf(world, query)
}

const cursorPages = (rows: Array<Row>, size: number, backwards: boolean) => {
  const chunks = rows.length === 0 ? [[]] : Arr.chunksOf(backwards ? rows.toReversed() : rows, size)
  return chunks.map((items, at) => {
    const [behind, ahead] = [at > 0, at < chunks.length - 1]
    return backwards
      ? { items: items.toReversed(), hasNext: behind, hasPrev: ahead }
      : { items, hasNext: ahead, hasPrev: behind }
  })
}

export const read = (world: World, read: Read): unknown => {
  switch (read.call) {
    case "get":
      return found(find(world, read.table, read.key))
    case "find":
      return find(world, read.table, read.key) ?? null
    case "findConcurrently":
      return read.keys.map((key) => find(world, read.table, key) ?? null)
    case "getMany":
      return [...new Set(read.keys.flatMap((key) => find(world, read.table, key) ?? []))]
    case "all": {
      const { orderBy, limit, offset } = read.query
      const rows = rowsOf(world, read.query)
      return orderBy.length > 0 || limit !== undefined || offset !== undefined ? rows : new AnyOrder(rows)
    }
    case "stream":
      return pagedRowsOf(world, read.query)
    case "first":
      return rowsOf(world, read.query, 0, 1)[0] ?? null
    case "one":
      return one(world, read.query)
    case "count":
      return scopesOf(world, read.query).length
    case "exists":
      return scopesOf(world, read.query).length > 0
    case "paginate": {
      const { query, page, pageSize } = read
      const totalCount = scopesOf(world, query).length
      const totalPages = Math.ceil(totalCount / pageSize)
      const items = rowsOf(world, query, (page - 1) * pageSize, page * pageSize)
      return { items, totalCount, page, pageSize, totalPages, hasNext: page < totalPages, hasPrev: page > 1 }
    }
    case "paginateCursor":
      return cursorPages(pagedRowsOf(world, read.query), read.size, read.backwards)
  }
}
