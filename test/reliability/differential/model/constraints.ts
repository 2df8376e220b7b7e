import type { Row } from "../syntax.ts"
import { has, primaryKeyOf, type Reference, type Table, takesNull } from "../tables.ts"
import { evaluate } from "./evaluate.ts"
import { agreeOn, fits, isEqual } from "./values.ts"
import { isLive, Refusal, type World } from "./world.ts"

/** A row as it will be, and the stored one that it replaces. */
export interface Edit {
  readonly before?: Row | undefined
  readonly after: Row
}

export const uniqueKeysOf = (table: Table) => [
  { fields: primaryKeyOf(table), live: false },
  ...table.unique.map(({ fields, live }) => ({ fields: has(table, "org") ? ["org", ...fields] : fields, live })),
]

type UniqueKey = ReturnType<typeof uniqueKeysOf>[number]

export const collideOn = ({ fields, live }: UniqueKey, a: Row, b: Row) =>
  agreeOn(fields, a, b) && (!live || (isLive(a) && isLive(b)))

const collide = (table: Table, a: Row, b: Row) => uniqueKeysOf(table).some((key) => collideOn(key, a, b))

const refersTo = (table: Table, { field }: Reference, row: Row, target: Row) =>
  isEqual(row[field], target.id) && (!table.hasTenantInKey || row.org === target.org)

/** The tags of the rules that the row breaks by itself. */
export const brokenBy = (world: World, table: Table, row: Row) => [
  ...(table.fields.some(({ name, type }) => !fits(type, row[name])) ? ["ValidationError"] : []),
  ...(table.fields.some((field) => row[field.name] === null && !takesNull(field)) ? ["NotNullViolation"] : []),
  ...(table.checks.some((check) => evaluate(world, check, { rows: { [table.name]: row } }) === false)
    ? ["CheckViolation"]
    : []),
]

const isInCycle = (table: Table, reference: Reference, added: ReadonlyArray<Row>, start: Row) => {
  let row: Row | undefined = start
  return added.some(() =>
    (row = added.find((next) => row && next !== row && refersTo(table, reference, row, next))) === start
  )
}

/** Stores all of the edits, or none. */
export const store = (world: World, table: Table, edits: ReadonlyArray<Edit>, alreadyBroken: Array<string> = []) => {
  const old = world.stored[table.name]
  const rows = [...old.filter((row) => !edits.some(({ before }) => before === row)), ...edits.map(({ after }) => after)]
  const stored = { ...world.stored, [table.name]: rows }
  const added = edits.flatMap(({ before, after }) => before ? [] : [after])
  const broken = [...alreadyBroken]
  for (const { before, after } of edits) {
    broken.push(...brokenBy(world, table, after))
    if (rows.some((row) => row !== after && collide(table, row, after))) broken.push("UniqueViolation")
    else if (old.some((row) => row !== before && collide(table, row, after))) {
      world.differences.add("moved unique value")
    }
    for (const reference of table.references.filter(({ field }) => after[field] !== null)) {
      if (!stored[reference.to].some((row) => refersTo(table, reference, after, row))) {
        broken.push("ForeignKeyViolation")
      }
      if (reference.to === table.name && isInCycle(table, reference, added, after)) {
        world.differences.add("cycle of new rows")
      }
    }
  }
  if (broken.length > 0) throw new Refusal(...broken)
  world.stored = stored
}

/** Removes the rows, and does what the references to them say. */
export const remove = (world: World, from: Table, rows: ReadonlyArray<Row>) => {
  const removed = new Map(rows.map((row) => [row, from.name]))
  const referrersOf = (target: Row, name: string) =>
    Object.values(world.tables).flatMap((table) =>
      table.references.filter(({ to }) => to === name).flatMap((reference) =>
        world.stored[table.name].filter((row) => refersTo(table, reference, row, target))
          .map((row) => ({ ...reference, row, table: table.name }))
      )
    )
  // A Map's iterator also visits what is added on the way.
  for (const [target, name] of removed) {
    for (const { onDelete, row, table } of referrersOf(target, name)) {
      if (onDelete === "cascade") removed.set(row, table)
    }
  }
  const cleared = new Map<Row, Row>()
  for (const { onDelete, row, field } of [...removed].flatMap(([target, name]) => referrersOf(target, name))) {
    if (onDelete === "set null") cleared.set(row, { ...cleared.get(row) ?? row, [field]: null })
    else if (!removed.has(row)) throw new Refusal("ForeignKeyViolation")
    else if (onDelete !== "cascade") world.differences.add("deleted with its referrers")
  }
  world.stored = Object.fromEntries(
    Object.entries(world.stored).map((
      [name, rows],
    ) => [name, rows.filter((row) => !removed.has(row)).map((row) => cleared.get(row) ?? row)]),
  )
}
