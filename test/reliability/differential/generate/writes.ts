import { mark } from "../model/rows.ts"
import { agreeOn } from "../model/values.ts"
import { visibleRows } from "../model/world.ts"
import {
  boolean,
  call,
  type Change,
  type Insert,
  type Patch,
  type Returning,
  type Row,
  type Term,
  type UpdateMany,
  value,
  type Write,
} from "../syntax.ts"
import {
  columnOf,
  columnsOf,
  dataFields,
  type Field,
  fieldOf,
  has,
  hasSoftDelete,
  project,
  type Table,
} from "../tables.ts"
import { filterOn } from "./reads.ts"
import { common, expression, type Vocabulary } from "./terms.ts"
import { keyFor, sample, type Source, storedRow, valueFor } from "./values.ts"

const valuesFor = (source: Source, table: Table, fields: ReadonlyArray<Field>): Row =>
  Object.fromEntries(fields.map((field) => [field.name, valueFor(source, table, field)]))

const returning = ({ dice }: Source, table: Table) =>
  dice.maybe<Returning>(0.5, () => dice.pick(["keys", "rows", "rows", "none", [dice.pick(table.fields).name]]))

const candidate = (source: Source, table: Table): Row => {
  const { dice, world } = source
  const given = dataFields(table).filter((field) =>
    dice.chance(field.nullable || field.default !== undefined ? 0.7 : 0.999)
  )
  return {
    ...Object.fromEntries(table.key.map((name) => [name, sample(dice, fieldOf(table, name).type)])),
    ...valuesFor(source, table, given),
    ...dice.maybe(has(table, "org") ? 0.1 : 0, () => ({ org: dice.chance(0.9) ? world.tenant : "other" })),
    // An import can give the fields that the library maintains.
    ...dice.maybe(has(table, "version") ? 0.1 : 0, () => ({ version: dice.pick([5, 126, 127]) })),
    ...dice.maybe(0.08, () => mark(world, table, dice.chance(0.7))),
  }
}

/** Rows that mostly collide with no other. */
const newRows = (source: Source, table: Table, count: number) => {
  const rows: Array<Row> = []
  const collides = (row: Row) =>
    [table.key, ...table.unique.map(({ fields }) => fields)].some((fields) =>
      fields.every((name) => name in row) &&
      [...source.world.stored[table.name], ...rows].some((other) =>
        fields.every((name) => name in other) && agreeOn(fields, row, other)
      )
    )
  while (rows.length < count) {
    const row = candidate(source, table)
    if (collides(row) && source.dice.chance(0.93)) continue
    const earlier = source.dice.maybe(has(table, "previousId") ? 0.3 : 0, () => source.dice.pick([...rows, row]))
    rows.splice(source.dice.between(0, rows.length), 0, earlier ? { ...row, previousId: earlier.id } : row)
  }
  return rows
}

const isAssignable = ({ type }: Field, term: Term) =>
  term.type.kind === type.kind || (term.type.kind === "int" && ["bigint", "decimal", "float"].includes(type.kind))

const patch = (words: Vocabulary, table: Table, fields: ReadonlyArray<Field>): Patch => {
  const { dice } = words
  const newValue = (field: Field): Term => {
    const term = dice.list(0, 8, () => expression(words, 2)).find((term) => isAssignable(field, term))
    if (term === undefined || dice.chance(0.3)) return value(field.type, valueFor(words, table, field))
    const own = columnOf(table, field)
    return field.nullable || dice.chance(0.3) ? term : call("coalesce", common(term, own), term, own)
  }
  return Object.fromEntries(dice.subset(fields, 0.35).map((field) => [field.name, newValue(field)]))
}

export const insert = (source: Source, table: Table): Insert =>
  source.dice.chance(0.5) ? { call: "insert", table: table.name, rows: newRows(source, table, 1) } : {
    call: "insertMany",
    table: table.name,
    rows: newRows(source, table, source.dice.between(0, 5)),
    returning: returning(source, table),
  }

const upsert = (source: Source, table: Table): Insert => {
  const { dice } = source
  const on = dice.maybe(0.6, () => dice.pick(table.unique)?.fields)
  const isBatch = dice.chance(0.5)
  const rows = newRows(source, table, isBatch ? dice.between(0, 5) : 1).map((row) => {
    const deleted = dice.maybe(0.4, () => dice.pick(visibleRows(source.world, table.name, "onlyDeleted")))
    const stored = deleted ?? dice.maybe(0.7, () => storedRow(source, table))
    return stored ? { ...row, ...project(stored, on && dice.chance(0.7) ? on : [...table.key, ...on ?? []]) } : row
  })
  const free = dataFields(table).filter(({ name }) => !on?.includes(name))
  const columns = columnsOf(table).flatMap((column) => [column, { ...column, op: "incoming" as const }])
  const update = dice.weighted<Insert["update"]>(
    [3, () => undefined],
    [2, () => dice.subset(free, 0.35).map(({ name }) => name)],
    [2, () => patch({ ...source, columns }, table, free)],
  )
  return {
    call: isBatch ? "upsertMany" : "upsert",
    table: table.name,
    rows,
    on,
    update,
    returning: isBatch ? returning(source, table) : undefined,
  }
}

const versionOf = ({ dice, world }: Source, table: Table, key: Row) =>
  dice.maybe(has(table, "version") ? 0.4 : 0, () => {
    const stored = visibleRows(world, table.name, "withDeleted").find((row) => agreeOn(table.key, row, key))
    return stored && dice.chance(0.85) ? stored.version as number : 2
  })

const change = (source: Source, table: Table, name: Change["call"]): Change => {
  const { dice, world } = source
  const deleted = dice.maybe(
    name === "restore" ? 0.9 : 0,
    () => dice.pick(visibleRows(world, table.name, "onlyDeleted")),
  )
  const key = deleted ? project(deleted, table.key) : keyFor(source, table)
  const target = dice.weighted<Change["target"]>(
    [8, () => ({ key, version: versionOf(source, table, key) })],
    [name === "update" ? 3 : 0, () => ({ keys: dice.list(0, 4, () => keyFor(source, table)) })],
    [5, () => ({ where: dice.chance(0.05) ? call("all", boolean) : filterOn(source, table) })],
  )
  return {
    call: name,
    table: table.name,
    target,
    patch: name === "update" ? patch({ ...source, columns: columnsOf(table) }, table, dataFields(table)) : undefined,
    returning: "key" in target ? undefined : returning(source, table),
  }
}

const updateMany = (source: Source, table: Table): UpdateMany => {
  const { dice } = source
  const rows = dice.list(0, 4, () => {
    const key = keyFor(source, table)
    const version = versionOf(source, table, key)
    // A row that was read can be written back whole.
    const whole = dice.maybe(0.15, () => dice.pick(visibleRows(source.world, table.name)))
    return {
      ...whole ?? { ...key, ...version && { version } },
      ...valuesFor(source, table, dice.subset(dataFields(table), 0.35)),
    }
  })
  return { call: "updateMany", table: table.name, rows, returning: returning(source, table) }
}

/** Keeps the table at about a dozen rows. */
export const write = (source: Source, table: Table): Write => {
  const isFull = source.world.stored[table.name].length > 14
  return source.dice.weighted<Write>(
    [isFull ? 1 : 4, () => insert(source, table)],
    [5, () => upsert(source, table)],
    [7, () => change(source, table, "update")],
    [2, () => updateMany(source, table)],
    [2, () => change(source, table, "delete")],
    [isFull ? 4 : 1, () => change(source, table, "hardDelete")],
    [hasSoftDelete(table) ? 2 : 0, () => change(source, table, "restore")],
  )
}
