/**
 * Moves any number of rows into and out of a table, a batch at a time.
 *
 * @module
 */
import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Entity, InsertOf, Types } from "../model/Entity.ts"
import { type ReadError, ValidationError, type WriteError } from "../model/errors.ts"
import type { Definition } from "../model/internal/definition.ts"
import { definitionFor } from "../model/internal/entity.ts"
import { invalid, onlyOptions } from "../model/internal/failure.ts"
import { wholeNumber } from "../query/internal/step.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { streaming, streamRows } from "../runtime/read/stream.ts"
import { checked, operation, type Session, type Work } from "../runtime/session.ts"
import { atomically } from "../runtime/transaction/transaction.ts"
import { insertCells } from "../runtime/write/insert.ts"
import { allRows } from "../sql/internal/targets.ts"
import { encodeField, fieldsObject, valueIn } from "../sql/internal/writes/rows.ts"
import { copy } from "./transfer/copy.ts"
import { type ImportError, importing } from "./transfer/errors.ts"
import type { Format } from "./transfer/Format.ts"
import { generatedIn } from "./transfer/generated.ts"
import { jsonl } from "./transfer/jsonl.ts"
import { type Line, linesOf, type Numbered } from "./transfer/lines.ts"
import { inBatches, load } from "./transfer/load.ts"
import { parentsFirst } from "./transfer/parentsFirst.ts"

export { ImportError } from "./transfer/errors.ts"

/** How a file is laid out. */
export interface FormatOptions {
  /** JSON Lines, which is the default, or PostgreSQL's COPY text format. */
  readonly format?: "jsonl" | "copy" | undefined
  /** For `copy`: the first line names the columns. */
  readonly header?: boolean | undefined
}

/** How rows are written to the database. */
export interface LoadOptions {
  /** The rows held and written at a time. The default is 2,000. */
  readonly batchSize?: number | undefined
  /** Runs after each batch, with the number of rows so far. */
  readonly onProgress?: ((rows: number) => Effect.Effect<void>) | undefined
}

const formats = new Map([["jsonl", jsonl], ["copy", copy]])

const formatOf = ({ format = "jsonl" }: FormatOptions): Format =>
  formats.get(format) ?? invalid(undefined, `The format must be "jsonl" or "copy".`)

const batchSizeOf = ({ batchSize = 2000 }: LoadOptions): number => wholeNumber("batchSize", batchSize, 1)

const formatOptions = ["format", "header"]
const loadOptions = ["batchSize", "onProgress"]

const checkStream = ({ name }: Definition, given: unknown): void => {
  if (!Stream.isStream(given)) invalid(name, "this call takes a Stream. Make one with Stream.make or fromIterable.")
}

/** Writes the batches in one transaction, and counts their rows. */
const writeAll = <A>(
  { provider }: Session,
  batches: Stream.Stream<ReadonlyArray<A>, unknown, unknown>,
  { onProgress }: LoadOptions,
  write: (batch: ReadonlyArray<A>, offset: number) => Work<unknown>,
): Work<number> =>
  atomically(
    provider,
    Stream.runFoldEffect(batches, () => 0, (offset, batch) =>
      write(batch, offset).pipe(
        Effect.as(offset + batch.length),
        Effect.tap((count) => onProgress?.(count) ?? Effect.void),
      )),
  )

const atOffset = (offset: number) => (error: unknown): unknown => {
  if (!(error instanceof ValidationError) || error.index === undefined) return error
  const index = offset + error.index
  const message = error.message.replace(`at index ${error.index}`, `at index ${index}`)
  return new ValidationError({ entity: error.entity, fields: error.fields, index, message })
}

/**
 * Inserts the rows of a Stream, all or none, and gives their number. The Stream runs inside the transaction.
 *
 * @example
 * ```ts
 * Transfer.insertStream(Users, Stream.map(people, ({ email, name }) => ({ email, name })))
 * ```
 */
export const insertStream = <T extends Types, E, R>(
  entity: Entity<T>,
  rows: Stream.Stream<NoInfer<InsertOf<T>>, E, R>,
  options: LoadOptions = {},
): Effect.Effect<number, WriteError | T["writeError"] | E, ConnProvider | T["needs"] | T["writeNeeds"] | R> =>
  operation((session) => {
    const definition = definitionFor(entity)
    checkStream(definition, rows)
    onlyOptions(definition.name, options, loadOptions)
    return writeAll(
      session,
      Stream.grouped(rows, batchSizeOf(options)),
      options,
      (batch, offset) =>
        Effect.mapError(insertCells(session, definition, batch, { isBatch: true }, []), atOffset(offset)),
    )
  })

/**
 * A table as the lines of a file, each with its line end, in key order. Soft-deleted rows and password hashes are
 * among them. For a snapshot of a table that is being written, run it in a `repeatable read` transaction.
 */
export const exportLines = <T extends Types>(
  entity: Entity<T>,
  options: FormatOptions = {},
): Stream.Stream<string, ReadError | ValidationError, ConnProvider | T["needs"]> =>
  streaming((session) => {
    const definition = definitionFor(entity)
    // One object can serve an export and its import.
    onlyOptions(definition.name, options, [...formatOptions, ...loadOptions])
    const { fields } = definition
    const { header, write } = formatOf(options)
    const lineOf = (decoded: unknown) => {
      const row = fieldsObject(definition, decoded, "a row")
      return `${write(fields, fields.map((field) => encodeField(definition, field, valueIn(row, field.name))))}\n`
    }
    const lines = streamRows(session, { ...allRows(definition), withDeleted: "all" }, undefined).pipe(
      Stream.mapArrayEffect((rows) => checked(() => Arr.map(rows, lineOf))),
    )
    return options.header && header ? Stream.prepend(lines, [`${header(fields)}\n`]) : lines
  })

/**
 * Inserts the rows of a file, all or none, and gives their number. The Stream is its bytes or its text, cut anywhere.
 *
 * @example
 * ```ts
 * Transfer.importLines(Users, fileSystem.stream("users.jsonl"))
 * ```
 */
export const importLines = <T extends Types, E, R>(
  entity: Entity<T>,
  content: Stream.Stream<string | Uint8Array, E, R>,
  options: FormatOptions & LoadOptions = {},
): Effect.Effect<
  number,
  WriteError | ImportError | T["writeError"] | E,
  ConnProvider | T["needs"] | T["writeNeeds"] | R
> =>
  operation((session) => {
    const definition = definitionFor(entity)
    checkStream(definition, content)
    onlyOptions(definition.name, options, [...formatOptions, ...loadOptions])
    const [format, batchSize] = [formatOf(options), batchSizeOf(options)]
    return Effect.flatMap(generatedIn(session, definition), ({ computed, session, sync }) => {
      const read = format.reader(definition.fields, options.header === true, computed)
      const rowsOn = (lines: ReadonlyArray<Line>) =>
        importing(() =>
          lines.flatMap(({ number, text }): Array<Numbered> => {
            const row = read({ number, text })
            return row === undefined ? [] : [{ number, text, row }]
          })
        )
      const rows = Stream.flattenIterable(Stream.mapEffect(linesOf(content), rowsOn))
      const inOrderOfFile = inBatches(rows, batchSize, ({ text }) => text.length)
      const batches = parentsFirst(session, definition, inOrderOfFile, batchSize, rowsOn)
      return writeAll(session, Stream.onEnd(batches, sync), options, (batch) => load(session, definition, batch))
    })
  })
