import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Errors from "../../model/errors.ts"
import type { Definition } from "../../model/internal/definition.ts"
import { catching, type Session, type Work } from "../../runtime/session.ts"
import { transaction } from "../../runtime/transaction/transaction.ts"
import { insertCells } from "../../runtime/write/insert.ts"
import { ImportError } from "./errors.ts"
import type { Line } from "./lines.ts"

/** A line of a file, and its row. */
export interface Numbered extends Line {
  readonly row: Readonly<Record<string, unknown>>
}

export const maxBatchText: number = 4 * 2 ** 20

/** Batches of at most this many rows, and fewer where their text is long. */
export const inBatches = <A, E, R>(
  rows: Stream.Stream<A, E, R>,
  batchSize: number,
  lengthOf: (row: A) => number,
): Stream.Stream<Array<A>, E, R> =>
  Stream.mapAccumArray(rows, () => ({ batch: new Array<A>(), size: 0 }), ({ batch, size }, arrived) => {
    const full: Array<Array<A>> = []
    for (const row of arrived) {
      size += lengthOf(row)
      if (batch.push(row) < batchSize && size < maxBatchText) continue
      full.push(batch)
      ;[batch, size] = [[], 0]
    }
    return [{ batch, size }, full]
  }, { onHalt: ({ batch }) => batch.length === 0 ? [] : [batch] })

const rowErrors = [
  Errors.ValidationError,
  Errors.UniqueViolation,
  Errors.ForeignKeyViolation,
  Errors.NotNullViolation,
  Errors.CheckViolation,
  Errors.Unsupported,
  Errors.DatabaseError,
]

const isAboutRow = (error: unknown): error is InstanceType<typeof rowErrors[number]> =>
  rowErrors.some((kind) => error instanceof kind)

/** Inserts a batch. A database does not say which row it refuses, so a batch that fails is halved until one is left. */
export const load = (session: Session, definition: Definition, batch: ReadonlyArray<Numbered>): Work<unknown> => {
  const rows = batch.map(({ row }) => row)
  const insert = catching(() => insertCells(session, definition, rows, { isBatch: false }, []))
  return Effect.catchIf(transaction(session.provider, insert), isAboutRow, (cause) => {
    if (batch.length > 1) {
      const halves = [batch.slice(0, batch.length >> 1), batch.slice(batch.length >> 1)]
      return Effect.forEach(halves, (half) => load(session, definition, half))
    }
    const [{ number: line }] = batch
    const fields = "fields" in cause ? cause.fields : []
    return Effect.fail(
      new ImportError({ entity: definition.name, line, fields, cause, message: `line ${line}: ${cause.message}` }),
    )
  })
}
