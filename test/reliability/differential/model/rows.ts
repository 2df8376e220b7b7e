import { DateTime } from "effect"
import type { Patch, Returning, Row } from "../syntax.ts"
import { fieldOf, has, keyOf, project, type Table, takesNull } from "../tables.ts"
import { evaluate } from "./evaluate.ts"
import { noteLimitsOf } from "./limits.ts"
import { noteLimits } from "./numbers.ts"
import { convert, fits, narrowed, rounded } from "./values.ts"
import { BadInput, isOwn, type World } from "./world.ts"

// What a write makes of one row.

const ofTable = (table: Table, row: Row) => project(row, Object.keys(row).filter((name) => has(table, name)))

export const validate = (world: World, table: Table, input: Row) => {
  const isValid = Object.entries(input).every(([name, value]) =>
    value === null ? takesNull(fieldOf(table, name)) : fits(fieldOf(table, name).type, value)
  )
  if (!isValid || !isOwn(world, input)) throw new BadInput("ValidationError")
}

export const validatePatch = (world: World, table: Table, patch: Patch) => {
  for (const [name, term] of Object.entries(patch)) {
    noteLimitsOf(world, term)
    if (term.op !== "value" && (term.type.wide || fieldOf(table, name).type.wide)) {
      world.differences.add("SQLite's numbers")
    }
  }
  for (const [name, term] of Object.entries(patch)) {
    if (term.op === "value") validate(world, table, { [name]: term.value })
  }
}

export const mark = (world: World, table: Table, deleted: boolean) =>
  ofTable(table, { deletedAt: deleted ? DateTime.makeUnsafe(world.now) : null, active: !deleted })

export const newRow = (world: World, table: Table, input: Row): Row => {
  const now = DateTime.makeUnsafe(world.now)
  const row = {
    ...Object.fromEntries(table.fields.map((field) => [field.name, field.default ?? null])),
    ...ofTable(table, { org: world.tenant, version: 1, createdAt: now, updatedAt: now }),
    ...mark(world, table, false),
    ...input,
  }
  validate(world, table, row)
  return row
}

/** The row with these changes, and with what every write also sets. */
export const changed = (world: World, table: Table, row: Row, changes: Row): Row => ({
  ...row,
  ...changes,
  ...ofTable(table, {
    version: has(table, "version") && fits(fieldOf(table, "version").type, Number(row.version) + 1)
      ? Number(row.version) + 1
      : 1,
    updatedAt: DateTime.makeUnsafe(world.now),
  }),
})

export const computed = (world: World, table: Table, patch: Patch, row: Row, incoming: Row = {}): Row =>
  Object.fromEntries(
    Object.entries(patch).map(([name, term]) => {
      const { type } = fieldOf(table, name)
      const value = evaluate(world, term, { rows: { [table.name]: row }, incoming })
      if (type.single && value !== null && Number(value) !== 0 && Math.abs(Number(value)) < 2 ** -126) {
        world.differences.add("underflow")
      }
      if (value === null || type.kind !== "decimal") return [name, narrowed(type, convert(type, value))]
      if (term.op !== "value") noteLimits(world, type, value)
      return [name, rounded(value, type.scale!)]
    }),
  )

export const returned = (table: Table, returning: Exclude<Returning, "none">, rows: ReadonlyArray<Row>) =>
  rows.map((row) => returning === "rows" ? row : returning === "keys" ? keyOf(table, row) : project(row, returning))
