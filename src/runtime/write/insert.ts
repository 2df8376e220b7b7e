import * as Effect from "effect/Effect"
import { UniqueViolation } from "../../model/errors.ts"
import { type Action, cellsOf, type Definition } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { Stored } from "../../model/internal/stored.ts"
import { refersToItself } from "../../sql/internal/batches.ts"
import { encodeRows, isLiveRow, type Layout, type NewRow } from "../../sql/internal/rows.ts"
import { canConflict, lastOfEachKey, type Upsert, upsertOf } from "../../sql/internal/upsert.ts"
import { WrongRow } from "../connection/classify.ts"
import { atomically, dooming, together, transaction } from "../connection/transaction.ts"
import { decoding } from "../read/decode.ts"
import { lookupCells } from "../read/lookup.ts"
import { catching, checked, type Session, type Work } from "../session.ts"
import { insertRows } from "./insertRows.ts"
import { announce, isWatched, report, snapshot } from "./observe.ts"
import { type Returning, returningOf } from "./returning.ts"
import { suppliedFor } from "./supply.ts"

type Cells = Array<Stored>

/** For each row, the stored one that it is an upsert of, if there is one. */
const existing = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  lockMissing: boolean,
): Effect.fn.Return<Array<Cells | undefined>, unknown, unknown> {
  const found = new Array<Cells | undefined>(rows.length).fill(undefined)
  if (upsert === undefined) return found
  const find = (places: ReadonlyArray<number>, lock: boolean) =>
    lookupCells(
      session,
      definition,
      { by: upsert.on, fields: lock ? definition.fields : upsert.on, withDeleted: upsert.where === undefined, lock },
      places.map((place) => cellsOf(rows[place].cells, upsert.on)),
    )
  let places = rows.flatMap((row, place) => canConflict(definition, upsert, row) ? [place] : [])
  // On MySQL, locking a key that is not there locks its gap, and two writers of new rows would deadlock.
  if (!lockMissing && session.dialect.locksGaps) {
    const seen = yield* find(places, false)
    places = places.filter((_, at) => seen[at] !== undefined)
  }
  const locked = yield* find(places, true)
  places.forEach((place, at) => found[place] = locked[at])
  return found
})

/** With the stored row's primary key, which MySQL tries before any other, an upsert lands on that row. */
const aimedAt = ({ primaryKey, fields }: Definition): (row: NewRow, stored: Cells) => NewRow => {
  const layouts = new Map<Layout, Layout>()
  return (row, stored) => {
    const { layout } = row
    const listed = fields.filter((field) => primaryKey.includes(field) || layout.listed.includes(field))
    if (!layouts.has(layout)) layouts.set(layout, { ...layout, key: `${layout.key}k`, listed })
    const cells = fields.map(({ index }) => primaryKey.includes(fields[index]) ? stored[index] : row.cells[index])
    return { ...row, cells, layout: layouts.get(layout)! }
  }
}

const maxRaces = 3

/** Tells new rows from stored ones before it writes, so that each change is known and each collision has its key. */
const writeCarefully = (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  races = 0,
): Work<Array<Cells>> => {
  let added: Array<NewRow> = []
  const write = Effect.gen(function* () {
    const before = (yield* existing(session, definition, rows, upsert, races > 0)).map((cells) =>
      cells && snapshot(definition, cells)
    )
    const actions = before.map((stored): Action =>
      !stored ? "insert" : isLiveRow(definition, stored.cells) ? "update" : "restore"
    )
    const leftAlone = (place: number) => actions[place] === "update" && upsert?.keepsStored
    const places = [...rows.keys()].filter((place) => !leftAlone(place))
    yield* announce(
      definition,
      () => places.map((place) => ({ action: actions[place], before: before[place], input: rows[place].input })),
    )

    const after = before.map((stored): Cells => stored ? [...stored.cells] : [])
    const aim = aimedAt(definition)
    const [fresh, known] = [places.filter((place) => !before[place]), places.filter((place) => before[place])]
    added = fresh.map((place) => rows[place])
    const parts = [
      { places: known, rows: known.map((place) => aim(rows[place], after[place])), upsert },
      { places: fresh, rows: added, upsert: undefined },
    ]
    // An update can free a unique value for a new row; a new row can be what an updated one refers to.
    for (const part of refersToItself(definition) ? parts.reverse() : parts) {
      const written = yield* catching(() =>
        insertRows(session, definition, part.rows, part.upsert, definition.fields).run
      )
      part.places.forEach((place, at) => after[place] = written[at])
    }
    yield* report(
      definition,
      places.map((place) => ({
        action: actions[place],
        before: before[place],
        after: snapshot(definition, after[place]),
      })),
    )
    return after
  })

  return Effect.catch(transaction(session.provider, write), (error) => {
    if (!(error instanceof UniqueViolation) || upsert === undefined || races === maxRaces) return Effect.fail(error)
    // Someone else may have inserted one of the new rows in the meantime, which makes it an update.
    return Effect.flatMap(
      existing(session, definition, added, upsert, true),
      (found) =>
        found.some(Boolean) ? writeCarefully(session, definition, rows, upsert, races + 1) : Effect.fail(error),
    )
  })
}

const writeRows = (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  returning: Returning | undefined,
): Work<Array<Cells>> => {
  const { provider, dialect } = session
  if (isWatched(definition, upsert?.patch)) return dooming(provider, writeCarefully(session, definition, rows, upsert))
  const { writes, readsBack, run } = insertRows(session, definition, rows, upsert, returning?.fields ?? [])
  const mayMiss = upsert !== undefined &&
    ((definition.tenant !== undefined && !upsert.on.includes(definition.tenant)) ||
      (dialect.conflictsOnAnyKey && definition.unique.length > 0))
  if (!mayMiss) return writes > 1 ? atomically(provider, run) : readsBack ? together(provider, run) : run
  return dooming(
    provider,
    Effect.catchIf(
      transaction(provider, run),
      (error) => error instanceof WrongRow,
      () => writeCarefully(session, definition, rows, upsert),
    ),
  )
}

export interface InsertOptions {
  readonly returning: unknown
  /** Set for an upsert. */
  readonly upsert?: { readonly on?: unknown; readonly update?: unknown } | undefined
  /** Whether errors should say which row. */
  readonly isBatch: boolean
}

/** Inserts or upserts, and gives what `returning` asks for, in the order of the input. */
export const insert = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  inputs: ReadonlyArray<unknown>,
  options: InsertOptions,
): Effect.fn.Return<Array<unknown> | undefined, unknown, unknown> {
  yield* checked(() => Array.isArray(inputs) || invalid(definition.name, "the rows must be an array."))
  const supplied = yield* suppliedFor(session, definition, inputs)
  const { returning, places, written } = yield* checked(() => {
    const returning = returningOf(definition, options.returning)
    const upsert = options.upsert && upsertOf(definition, options.upsert, supplied)
    const encoded = encodeRows(definition, inputs, supplied, options.isBatch)
    const { rows, places } = upsert === undefined
      ? { rows: encoded, places: undefined }
      : lastOfEachKey(definition, upsert, encoded)
    return {
      returning,
      places,
      written: rows.length === 0 ? Effect.succeed([]) : writeRows(session, definition, rows, upsert, returning),
    }
  })
  const cells = yield* written
  if (returning === undefined) return undefined
  const results = yield* decoding(() => cells.map(returning.decode))
  return places === undefined ? results : places.map((place) => results[place])
})
