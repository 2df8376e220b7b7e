import type { Insert, Row } from "../syntax.ts"
import { dataFields, project, type Table } from "../tables.ts"
import { brokenBy, collideOn, type Edit, store, uniqueKeysOf } from "./constraints.ts"
import { changed, computed, mark, newRow, returned, validatePatch } from "./rows.ts"
import { isLive, isOwn, type World } from "./world.ts"

/** What a stored row becomes when an upsert meets it. */
const upserted = (world: World, table: Table, { update }: Insert, stored: Row, input: Row, incoming: Row) => {
  const revived = mark(world, table, false)
  if (update !== undefined && !Array.isArray(update)) {
    return changed(world, table, stored, { ...revived, ...computed(world, table, update, stored, incoming) })
  }
  if (update?.length === 0 && isLive(stored)) return stored
  const taken = update ?? [...dataFields(table).map(({ name }) => name), ...Object.keys(revived)]
  return changed(world, table, stored, { ...revived, ...project(input, taken.filter((name) => name in input)) })
}

const upsert = (world: World, table: Table, write: Insert, rows: ReadonlyArray<Row>) => {
  const key = uniqueKeysOf(table)[write.on ? table.unique.findIndex(({ fields }) => fields === write.on) + 1 : 0]
  const winners = rows.map((row) => rows.findLast((other) => collideOn(key, row, other)) ?? row)
  const edits = new Map([...new Set(winners)].map((row): [Row, Edit] => {
    const before = world.stored[table.name].find((stored) => isOwn(world, stored) && collideOn(key, row, stored))
    const input = write.rows[rows.indexOf(row)]
    return [row, { before, after: before ? upserted(world, table, write, before, input, row) : row }]
  }))
  store(world, table, [...edits.values()], winners.flatMap((row) => brokenBy(world, table, row)))
  return winners.map((row) => edits.get(row)!.after)
}

export const insert = (world: World, write: Insert): unknown => {
  const table = world.tables[write.table]
  const { call, update, returning = "keys" } = write
  if (update !== undefined && !Array.isArray(update)) validatePatch(world, table, update)
  let rows = write.rows.map((input) => newRow(world, table, input))
  if (table.increments && rows.some(({ id }) => id === 0)) world.differences.add("increment key of 0")
  if (call === "upsert" || call === "upsertMany") rows = upsert(world, table, write, rows)
  else store(world, table, rows.map((after) => ({ after })))
  if (call === "insert" || call === "upsert") return rows[0]
  return returning === "none" ? undefined : returned(table, returning, rows)
}
