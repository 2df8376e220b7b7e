import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { DatabaseError } from "../../model/errors.ts"
import { cacheKeyOf, cellsOf, type Definition, type Field, isCounted } from "../../model/internal/definition.ts"
import { about, unsupported } from "../../model/internal/failure.ts"
import { lateRows } from "../../model/internal/tree/late.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { compile } from "../../sql/internal/render/compiler.ts"
import { renderInsert } from "../../sql/internal/render/insert.ts"
import { type Batch, batchesOf } from "../../sql/internal/writes/batches.ts"
import { type NewRow, storedInteger } from "../../sql/internal/writes/rows.ts"
import type { Upsert } from "../../sql/internal/writes/upsert.ts"
import { forResult, forValues } from "../connection/call.ts"
import { WrongRow } from "../connection/classify.ts"
import { cellsReader, decoding } from "../read/decode.ts"
import { lookupCells, type LookupPlan } from "../read/lookup.ts"
import { checked, entityCache, paramsOf, runPlan, runRouted, type Session, type Work } from "../session.ts"
import { overlapping } from "./overlap.ts"

type Cells = ReadonlyArray<Stored | undefined>

/** One INSERT, and how the wanted fields of its rows are had afterwards. */
interface Step {
  readonly batch: Batch
  /** What its RETURNING lists. */
  readonly returning: ReadonlyArray<Field>
  /** The increment key comes from the driver's count. */
  readonly counts: boolean
  /** The key by which its rows are read again. */
  readonly readBy: ReadonlyArray<Field> | undefined
  readonly syncs: boolean
}

const stepFor = (dialect: Dialect, definition: Definition, batch: Batch, wanted: ReadonlyArray<Field>): Step => {
  const { conflict, fields, rows } = batch
  const { primaryKey, key, name } = definition
  const counted = isCounted(definition, primaryKey[0])
  const syncs = counted && fields.includes(primaryKey[0]) && dialect.syncIncrement !== undefined
  const step: Step = { batch, returning: [], counts: false, readBy: undefined, syncs }
  const identity = conflict?.fields ?? primaryKey
  const isGiven = identity.every((field) => fields.includes(field))
  const wantsIdentity = wanted.every((field) => key.includes(field) && identity.includes(field))
  if (wanted.length === 0 || (isGiven && wantsIdentity)) return step
  const returnsEachRow = conflict === undefined
    ? dialect.returning !== "none"
    : dialect.returning === "all" && conflict.set.length > 0
  if (returnsEachRow && (dialect.returnsInOrder || rows.length === 1)) return { ...step, returning: wanted }
  const readBy = wantsIdentity ? undefined : identity
  if (isGiven) return { ...step, readBy }
  if (counted && dialect.insertedKeys !== undefined) return { ...step, counts: true, readBy }
  return dialect.returning !== "none" ? { ...step, returning: primaryKey, readBy } : unsupported(
    `${name}: MySQL cannot say which key it generated. Use "uuidv7" or "increment", or returning: "none".`,
  )
}

const plans = entityCache<LookupPlan>()

const planFor = (
  dialect: Dialect,
  definition: Definition,
  { batch, returning }: Step,
): LookupPlan => {
  const { fields, conflict } = batch
  const count = dialect.insertsFromRows ? Math.min(batch.rows.length, 2) : batch.rows.length
  const conflictKey = conflict === undefined ? "" : conflict.cacheKey
  const key = conflictKey === undefined ? undefined : `${batch.key}/${conflictKey}/${count}/${cacheKeyOf(returning)}`
  return plans(definition, dialect, key, () => ({
    ...compile(dialect, (c) => renderInsert(c, { definition, fields, rows: lateRows, count, conflict, returning })),
    operation: "INSERT",
    table: definition.name,
    definition,
    writes: true,
    read: cellsReader(dialect, definition.name, returning),
  }))
}

export const syncIncrement = (session: Session, definition: Definition): Work<unknown> => {
  const { dialect } = session
  const [key] = definition.primaryKey
  const { syncIncrement: render } = dialect
  if (render === undefined || !isCounted(definition, key)) return Effect.void
  const compiled = compile(dialect, (c) => render(c.tableName(definition), key, c.bind))
  return runPlan(session, { ...compiled, operation: "SELECT", table: definition.name, writes: false }, forValues)
}

const overlaid = (cells: Cells, fields: ReadonlyArray<Field>, read: Cells): Cells =>
  cells.map((cell, index) => fields.some((field) => field.index === index) ? read[index] : cell)

/** A step that is ready to send. */
interface Bound {
  readonly plan: LookupPlan
  readonly cells: ReadonlyArray<Cells>
  readonly params: ReadonlyArray<unknown>
}

const bind = (session: Session, definition: Definition, step: Step): Work<Bound> =>
  checked(() => {
    const cells = step.batch.rows.map((row) => row.cells)
    const cached = planFor(session.dialect, definition, step)
    const plan = cells.length > 1 ? { ...cached, batchSize: cells.length } : cached
    return { plan, cells, params: paramsOf(session, plan, cells) }
  })

const runStep = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  step: Step,
  { plan, params, cells: given }: Bound,
  wanted: ReadonlyArray<Field>,
): Effect.fn.Return<ReadonlyArray<Cells | undefined>, unknown, unknown> {
  const { dialect } = session
  const { batch: { rows, conflict }, returning, readBy } = step
  const [key] = definition.primaryKey
  let cells = given
  let written: number
  if (returning.length > 0) {
    const returned = yield* runRouted(session, plan, params, forValues)
    const read = yield* decoding(() => returned.map((row) => plan.read(row, 0)))
    // Increment keys rise in the order of the rows, whatever order they come back in.
    if (!dialect.returnsInOrder) read.sort((a, b) => a[key.index]! < b[key.index]! ? -1 : 1)
    written = read.length
    cells = readBy === undefined ? read : read.map((each, at) => overlaid(cells[at], returning, each))
  } else {
    const outcome = yield* runRouted(session, plan, params, forResult)
    written = dialect.affectedRows(outcome)
    if (step.counts && dialect.insertedKeys !== undefined) {
      cells = dialect.insertedKeys(outcome, rows.length).map((id, at) =>
        cells[at].with(key.index, storedInteger(key, id))
      )
    }
  }
  // The update is limited to the tenant's own rows, so a row that it passed over is another's.
  if (
    conflict !== undefined && !dialect.conflictsOnAnyKey && definition.tenant !== undefined &&
    !conflict.fields.includes(definition.tenant) && written < rows.length
  ) {
    return yield* new WrongRow({
      ...about(definition.name, "another row has this key."),
      fields: [],
      native: Redacted.make(undefined),
    })
  }
  if (step.syncs) yield* syncIncrement(session, definition)
  if (readBy === undefined) return cells
  // Locked where the row may be older than this transaction's snapshot.
  const lookup = {
    by: readBy,
    fields: wanted,
    withDeleted: conflict?.where === undefined,
    lock: conflict !== undefined,
  }
  return yield* lookupCells(session, definition, lookup, cells.map((each) => cellsOf(each, readBy)))
})

const runSteps = (
  session: Session,
  definition: Definition,
  steps: ReadonlyArray<Step>,
  wanted: ReadonlyArray<Field>,
  count: number,
): Work<Array<Array<Stored>>> => {
  const results = new Array<Array<Stored>>(wanted.length === 0 ? 0 : count)
  const keep = ({ places }: Batch, found: ReadonlyArray<Cells | undefined>): Work<void> => {
    for (let at = 0; wanted.length > 0 && at < places.length; at++) {
      const cells = found[at]
      if (cells === undefined) {
        return Effect.fail(new DatabaseError(about(definition.name, "a row is gone just after it was written.")))
      }
      // A cast boundary: the wanted cells are all there, and no others are read.
      results[places[at]] = cells as Array<Stored>
    }
    return Effect.void
  }
  const send = (bound: Bound, step: Step) =>
    Effect.flatMap(runStep(session, definition, step, bound, wanted), (found) => keep(step.batch, found))
  return Effect.as(overlapping(session, steps, (step) => bind(session, definition, step), send), results)
}

/** The statements that write these rows, and the work that gives each row's `wanted` cells, in order. */
export const insertRows = (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  wanted: ReadonlyArray<Field>,
): { writes: number; readsBack: boolean; run: Work<Array<Array<Stored>>> } => {
  const { dialect } = session
  const { primaryKey } = definition
  const keysArrive = wanted.length > 0 && !isCounted(definition, primaryKey[0]) &&
    rows.some(({ cells }) => primaryKey.some((field) => cells[field.index] === undefined))
  const batches = batchesOf(dialect, definition, rows, upsert, keysArrive && !dialect.returnsInOrder ? 1 : undefined)
  const steps = batches.map((batch) => stepFor(dialect, definition, batch, wanted))

  const run = runSteps(session, definition, steps, wanted, rows.length)
  return { writes: steps.length, readsBack: steps.some((step) => step.readBy !== undefined || step.syncs), run }
}
