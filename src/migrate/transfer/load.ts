import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import * as Errors from "../../model/errors.ts"
import type { Definition } from "../../model/internal/definition.ts"
import { catching, type Session, type Work } from "../../runtime/session.ts"
import { transaction } from "../../runtime/transaction/transaction.ts"
import { insertCells } from "../../runtime/write/insert.ts"
import { ImportError } from "./errors.ts"
import { smallestGroups } from "./lineage.ts"
import type { Numbered } from "./lines.ts"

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

type RowError = InstanceType<typeof rowErrors[number]>

const isAboutRow = (error: unknown): error is RowError => rowErrors.some((kind) => error instanceof kind)

const refused = ({ name }: Definition, group: ReadonlyArray<Numbered>, cause: RowError): ImportError => {
  const line = group.reduce((first, { number }) => Math.min(first, number), Infinity)
  const where = group.length === 1 ? `line ${line}` : `line ${line}, or another in its cycle of ${group.length} rows`
  const fields = "fields" in cause ? cause.fields : []
  return new ImportError({ entity: name, line, fields, cause, message: `${where}: ${cause.message}` })
}

/**
 * Inserts a batch. A database does not say which row it refuses, so a batch that fails is halved until one row or one
 * cycle is left.
 */
export const load = (session: Session, definition: Definition, batch: ReadonlyArray<Numbered>): Work<unknown> => {
  const rows = batch.map(({ row }) => row)
  const insert = catching(() => insertCells(session, definition, rows, { isBatch: false }, []))
  return Effect.catchIf(transaction(session.provider, insert), isAboutRow, (cause) => {
    const groups = smallestGroups(definition, batch)
    if (groups.length === 1) return Effect.fail(refused(definition, batch, cause))
    const halves = [groups.slice(0, groups.length >> 1), groups.slice(groups.length >> 1)]
    return Effect.forEach(halves, (half) => load(session, definition, half.flat()))
  })
}
