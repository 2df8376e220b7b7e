import * as Effect from "effect/Effect"
import { cacheKeyOf, columnsOf, type Definition, type Field } from "../../model/internal/definition.ts"
import type { Node, Select } from "../../model/internal/tree/ast.ts"
import { lateRows } from "../../model/internal/tree/late.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { rowsTable } from "../../model/internal/tree/tables.ts"
import type { Cells, StoredRows } from "../../model/internal/values/stored.ts"
import { flat } from "../../query/internal/shape.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { compile } from "../../sql/internal/render/compiler.ts"
import { renderRead } from "../../sql/internal/render/select.ts"
import { allRows, byKey, keysFirst } from "../../sql/internal/targets.ts"
import { fitting } from "../../sql/internal/writes/batches.ts"
import { forValues, type Row } from "../connection/call.ts"
import { checked, entityCache, type Plan, runPlan, type Session, type Work } from "../session.ts"
import { type CellsReader, cellsReader, decoding } from "./decode.ts"

/** How rows are found by key. */
export interface Lookup {
  /** The fields of a unique key. */
  readonly by: ReadonlyArray<Field>
  readonly fields: ReadonlyArray<Field>
  readonly withDeleted?: boolean | undefined
  readonly lock?: boolean | undefined
}

export interface LookupPlan extends Plan {
  readonly read: CellsReader
}

export const inKeyOrder = (definition: Definition): Select["orderBy"] =>
  columnsOf(definition.table, definition.primaryKey).map((node) => ({ node, descending: false }))

/** Reads stored fields, and not decoded rows. */
export const planCells = (
  dialect: Dialect,
  definition: Definition,
  select: Select,
  fields: ReadonlyArray<Field>,
  ...extras: Array<Node>
): LookupPlan => ({
  ...compile(
    dialect,
    (c) => renderRead(c, { ...select, shape: flat([...columnsOf(definition.table, fields), ...extras]) }),
  ),
  operation: "SELECT",
  table: definition.name,
  writes: false,
  read: cellsReader(dialect, definition.name, fields),
})

const plans = entityCache<LookupPlan>()

export const planLookup = (dialect: Dialect, definition: Definition, lookup: Lookup, many: boolean): LookupPlan => {
  const { by, fields, withDeleted, lock } = lookup
  const isPlain = by === definition.key && fields === definition.fields && !withDeleted && !lock
  const key = isPlain ? many ? "many" : "one" : [cacheKeyOf(by), cacheKeyOf(fields), withDeleted, lock, many].join("/")
  return plans(definition, dialect, key, () => {
    const modes = {
      withDeleted: withDeleted ? "all" as const : [],
      lock: lock ? { strength: "update" as const } : undefined,
    }
    if (!many) return planCells(dialect, definition, { ...byKey(definition, lateRows, by), ...modes }, fields)
    // The database pairs rows with keys, since only it knows which are equal under the column's collation.
    const keys = rowsTable(lateRows, by)
    const joins = [{
      kind: "INNER" as const,
      table: keys.table,
      on: Nodes.allEqual(columnsOf(definition.table, by), keys.values),
    }]
    const select = { ...allRows(definition), ...modes, joins, orderBy: lock ? inKeyOrder(definition) : [] }
    return planCells(dialect, definition, keysFirst(definition, select), fields, keys.position)
  })
}

const keysPerStatement = 50_000

/** Splits keys or rows that are bound as one value, so that it stays under the dialect's size. */
export const chunksOf = <A extends StoredRows[number]>(dialect: Dialect, rows: ReadonlyArray<A>): Array<Array<A>> => {
  const chunks: Array<Array<A>> = []
  // Halved, since JSON can double the size of text.
  for (let start = 0; start < rows.length; start += chunks[chunks.length - 1].length) {
    chunks.push(rows.slice(start, start + fitting(rows, (row) => row, start, keysPerStatement, dialect.maxBytes / 2)))
  }
  return chunks
}

/** For each key, its row as the driver gave it, if there is one. */
export const lookupRows = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  lookup: Lookup,
  keys: StoredRows,
): Effect.fn.Return<{ read: CellsReader; rows: Array<Row | undefined> }, unknown, unknown> {
  const plan = yield* checked(() => planLookup(session.dialect, definition, lookup, keys.length !== 1))
  const rows = new Array<Row | undefined>(keys.length).fill(undefined)
  let start = 0
  for (const chunk of chunksOf(session.dialect, keys)) {
    for (const row of yield* runPlan(session, plan, forValues, chunk)) {
      rows[keys.length === 1 ? 0 : start + Number(row[lookup.fields.length]) - 1] = row
    }
    start += chunk.length
  }
  return { read: plan.read, rows }
})

/** For each key, the cells of its row, if there is one. */
export const lookupCells = (
  session: Session,
  definition: Definition,
  lookup: Lookup,
  keys: StoredRows,
): Work<Array<Cells | undefined>> =>
  Effect.flatMap(
    lookupRows(session, definition, lookup, keys),
    ({ read, rows }) => decoding(() => rows.map((row) => row && read(row, 0))),
  )

/** As `lookupCells`, for whole rows by the entity's own key. */
export const cellsByKey = (
  session: Session,
  definition: Definition,
  keys: StoredRows,
  { withDeleted, lock }: Pick<Lookup, "withDeleted" | "lock">,
): Work<Array<Cells | undefined>> =>
  lookupCells(session, definition, { by: definition.key, fields: definition.fields, withDeleted, lock }, keys)
