import type { Derived, Query, Row } from "../syntax.ts"
import { groupsOf, isEqual } from "./values.ts"
import { visibleRows, type World } from "./world.ts"

/** What a query selects, from its table or from those of its rows that are given. */
type RowsOf = (query: Query, among?: ReadonlyArray<Row>) => Array<Row>

export const unique = (rows: ReadonlyArray<Row>) => groupsOf(rows, Object.values).map(({ items }) => items[0])

const isAmong = (rows: ReadonlyArray<Row>, row: Row) => rows.some((other) => unique([row, other]).length === 1)

const recursion = (world: World, anchor: Query, rowsOf: RowsOf) => {
  const { from, select } = anchor
  const found = unique(rowsOf(anchor))
  for (const { v0: id } of found) {
    const next = visibleRows(world, from).filter(({ previousId }) => isEqual(previousId, id))
    found.push(...rowsOf({ from, select, orderBy: [] }, next).filter((row) => !isAmong(found, row)))
  }
  return found
}

export const derivedRows = (world: World, derived: Derived, rowsOf: RowsOf): Array<Row> => {
  if (derived.as === "recursive") return recursion(world, derived.query, rowsOf)
  if (!("other" in derived)) return rowsOf(derived.query)
  const [left, right] = [rowsOf(derived.query), rowsOf(derived.other)]
  if (derived.as === "unionAll") return [...left, ...right]
  if (derived.as === "union") return unique([...left, ...right])
  return unique(left).filter((row) => isAmong(right, row) === (derived.as === "intersect"))
}
