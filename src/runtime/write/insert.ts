import * as Effect from "effect/Effect"
import type { Definition, Field } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { Cells } from "../../model/internal/values/stored.ts"
import { needsNewRowsFirst } from "../../sql/internal/writes/batches.ts"
import { encodeRows, type NewRow, type Supplied } from "../../sql/internal/writes/rows.ts"
import { lastOfEachKey, type Upsert, upsertOf } from "../../sql/internal/writes/upsert.ts"
import { WrongRow } from "../connection/classify.ts"
import { decoding } from "../read/decode.ts"
import { catching, type Session, type Work } from "../session.ts"
import { atomically, dooming, together, transaction } from "../transaction/transaction.ts"
import { isEntangled, writeCarefully } from "./insertCarefully.ts"
import { insertRows } from "./insertRows.ts"
import { isWatched } from "./observe.ts"
import { withHashes } from "./passwords.ts"
import { returningOf } from "./returning.ts"
import { suppliedFor } from "./supply.ts"

const writeRows = (
  session: Session,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  wanted: ReadonlyArray<Field>,
): Work<Array<Cells>> => {
  const { provider, dialect } = session
  if (
    isWatched(definition, upsert?.patch) || isEntangled(dialect, upsert, rows) ||
    (upsert !== undefined && needsNewRowsFirst(definition, rows, upsert))
  ) {
    return dooming(provider, writeCarefully(session, definition, rows, upsert))
  }
  const { writes, readsBack, run } = insertRows(session, definition, rows, upsert, wanted)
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
  /** Set for an upsert. */
  readonly upsert?: { readonly on?: unknown; readonly update?: unknown } | undefined
  /** Whether errors should say which row. */
  readonly isBatch: boolean
}

/** Inserts or upserts, and gives the `wanted` cells of each input's row. */
export const insertCells = (
  session: Session,
  definition: Definition,
  given: ReadonlyArray<unknown>,
  { upsert: options, isBatch }: InsertOptions,
  wanted: ReadonlyArray<Field>,
): Work<Array<Cells>> => {
  if (!Array.isArray(given)) return catching(() => invalid(definition.name, "the rows must be an array."))
  const write = (inputs: ReadonlyArray<unknown>, update: unknown, supplied: Supplied) => {
    const upsert = options && upsertOf(definition, { on: options.on, update }, supplied)
    const encoded = encodeRows(definition, inputs, supplied, isBatch)
    if (encoded.length === 0) return Effect.succeed([])
    if (upsert === undefined) return writeRows(session, definition, encoded, upsert, wanted)
    const { rows, places } = lastOfEachKey(definition, upsert, encoded)
    return Effect.map(
      writeRows(session, definition, rows, upsert, wanted),
      (cells) => wanted.length === 0 || places === undefined ? cells : places.map((place) => cells[place]),
    )
  }
  return withHashes(
    definition,
    given,
    (inputs) =>
      withHashes(
        definition,
        [options?.update],
        ([update]) =>
          Effect.flatMap(
            suppliedFor(session, definition, inputs),
            (supplied) => catching(() => write(inputs, update, supplied)),
          ),
      ),
  )
}

/** Inserts or upserts, and gives what `returning` asks for, in the order of the input. */
export const insert = (
  session: Session,
  definition: Definition,
  inputs: ReadonlyArray<unknown>,
  options: InsertOptions & { readonly returning: unknown },
): Work<Array<unknown> | undefined> =>
  catching(() => {
    const returning = returningOf(definition, options.returning)
    const written = insertCells(session, definition, inputs, options, returning?.fields ?? [])
    return Effect.flatMap(written, (rows) => decoding(() => returning && rows.map(returning.decode)))
  })
