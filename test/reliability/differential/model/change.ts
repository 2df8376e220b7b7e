import { Failure } from "../outcome.ts"
import type { Change, Returning, Row, Term, UpdateMany } from "../syntax.ts"
import { dataFields, hasSoftDelete, project, type Table } from "../tables.ts"
import { remove, store } from "./constraints.ts"
import { scopesOf } from "./query.ts"
import { changed, computed, mark, returned, validate, validatePatch } from "./rows.ts"
import { agreeOn, groupsOf } from "./values.ts"
import { BadInput, visibleRows, type World } from "./world.ts"

const counted = (table: Table, returning: Returning = "none", rows: ReadonlyArray<Row>) =>
  returning === "none" ? rows.length : returned(table, returning, rows)

const isEmpty = (filter: Term): boolean =>
  filter.op === "call" &&
  (filter.name === "and" ? filter.args.every(isEmpty) : filter.name === "or" && filter.args.some(isEmpty))

/** In the order of the primary key. */
const targetsOf = (world: World, table: Table, { call, target }: Change) => {
  const rows = scopesOf(world, {
    from: table.name,
    deleted: call === "hardDelete" ? "withDeleted" : call === "restore" ? "onlyDeleted" : undefined,
    where: "where" in target ? target.where : undefined,
    orderBy: [],
  }).map(({ rows }) => rows[table.name]!)
  if ("where" in target) return rows
  if ("keys" in target) return rows.filter((row) => target.keys.some((key) => agreeOn(table.key, row, key)))
  const row = rows.find((row) => agreeOn(table.key, row, target.key))
  if (row === undefined) throw new Failure("NotFound")
  if (target.version !== undefined && target.version !== row.version) throw new Failure("StaleVersion")
  return [row]
}

/** An empty patch is no write. */
const edit = (world: World, table: Table, rows: ReadonlyArray<Row>, changesOf: (row: Row, at: number) => Row) => {
  const edits = rows.map((before, at) => {
    const changes = changesOf(before, at)
    return { before, after: Object.keys(changes).length === 0 ? before : changed(world, table, before, changes) }
  })
  store(world, table, edits)
  return edits.map(({ after }) => after)
}

export const change = (world: World, write: Change): unknown => {
  const table = world.tables[write.table]
  const { call, patch, target } = write
  if ("where" in target && isEmpty(target.where)) throw new BadInput("InvalidQuery")
  if (patch) validatePatch(world, table, patch)
  let rows = targetsOf(world, table, write)
  if (patch) rows = edit(world, table, rows, (row) => computed(world, table, patch, row))
  else if (call === "hardDelete" || !hasSoftDelete(table)) remove(world, table, rows)
  else rows = edit(world, table, rows, () => mark(world, table, call === "delete"))
  return "key" in target ? (patch && rows[0]) : counted(table, write.returning, rows)
}

export const updateMany = (world: World, write: UpdateMany): unknown => {
  const table = world.tables[write.table]
  for (const input of write.rows) validate(world, table, input)
  const updates = groupsOf(write.rows, (row) => table.key.map((name) => row[name])).flatMap(({ items }) => {
    const stored = visibleRows(world, table.name).find((row) => agreeOn(table.key, row, items[0]))
    const input: Row = Object.assign({}, ...items)
    return stored ? [{ stored, input, versions: items.flatMap(({ version }) => version ?? []) }] : []
  })
  if (updates.some(({ stored, versions }) => versions.some((version) => version !== stored.version))) {
    throw new Failure("StaleVersion")
  }
  const rows = edit(world, table, updates.map(({ stored }) => stored), (_, at) => {
    const { input } = updates[at]
    return project(input, dataFields(table).map(({ name }) => name).filter((name) => name in input))
  })
  return counted(table, write.returning, rows)
}
