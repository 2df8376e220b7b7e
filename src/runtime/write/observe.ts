import * as Effect from "effect/Effect"
import { ValidationError } from "../../model/errors.ts"
import {
  type Action,
  cellsOf,
  type Change,
  type Definition,
  type Field,
  type Intent,
  type Snapshot,
} from "../../model/internal/definition.ts"
import { isSameStored } from "../../model/internal/values/portable.ts"
import type { Cells, Stored, StoredRows } from "../../model/internal/values/stored.ts"
import type { Assignment } from "../../sql/internal/writes/patch.ts"
import { isLiveRow } from "../../sql/internal/writes/rows.ts"
import { decodeCells, decoding } from "../read/decode.ts"
import { cellsByKey } from "../read/lookup.ts"
import { catching, type Session, type Work } from "../session.ts"

/** Whether a write must see its rows before and after: for an observer, or to hold them against their schema. */
export const isWatched = (definition: Definition, set: ReadonlyArray<Assignment> = []): boolean =>
  definition.observers.length > 0 || definition.hasRowChecks ||
  set.some(({ field, node }) => node._tag !== "Value" && field.codec.constrained && field !== definition.version)

/** Decoded only if someone looks, so that a row which no longer fits its schema can still be mended or deleted. */
class LazySnapshot implements Snapshot {
  readonly cells: ReadonlyArray<Stored>
  private readonly definition: Definition
  private decoded: unknown

  constructor(definition: Definition, cells: ReadonlyArray<Stored>) {
    this.definition = definition
    this.cells = cells
  }

  get row(): unknown {
    return this.decoded ??= decodeCells(this.definition, this.cells)
  }
}

export const snapshot = (definition: Definition, cells: ReadonlyArray<Stored>): Snapshot =>
  new LazySnapshot(definition, cells)

export const announce = ({ observers }: Definition, intents: () => ReadonlyArray<Intent>): Work<void> =>
  Effect.forEach(observers, ({ before }) => before?.(intents()) ?? Effect.void, { discard: true })

/** Whether `announce` can write, which would leave the rows that were read for it out of date. */
export const mayWriteBefore = ({ observers }: Definition): boolean =>
  observers.some(({ before }) => before !== undefined)

/** Those of the fields whose value a change altered. All of them, if it added or removed the row. */
export const changedFields = (fields: ReadonlyArray<Field>, { before, after }: Change): ReadonlyArray<Field> =>
  before && after
    ? fields.filter(({ codec, index }) => !isSameStored(codec, before.cells[index], after.cells[index]))
    : fields

/** Checks that what was written can be read, then tells the observers. */
export const report = ({ observers }: Definition, changes: ReadonlyArray<Change>): Work<void> => {
  const listeners = [...observers.map(({ record }) => record), ...observers.map(({ after }) => after)]
  return decoding(() => changes.forEach(({ after, action }) => action !== "delete" && after?.row)).pipe(
    Effect.mapError(({ entity, fields, message }) =>
      new ValidationError({ entity, fields, message: message.replace(/the stored|a stored/, "the new") })
    ),
    Effect.andThen(
      Effect.forEach(changes.length === 0 ? [] : listeners, (listener) => listener?.(changes) ?? Effect.void, {
        discard: true,
      }),
    ),
  )
}

/** A before hook may have removed a row, or deleted or restored it, and that write has been reported. */
const isStillDue = (definition: Definition, action: Action, cells: Cells | undefined): boolean =>
  cells !== undefined &&
  (action === "delete" ? isLiveRow(definition, cells) : action !== "restore" || !isLiveRow(definition, cells))

/** Writes locked rows between the observers' two calls, and gives the rows as they are now, or last were. */
export const observed = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  action: Action,
  rows: ReadonlyArray<{ readonly cells: Cells; readonly input: unknown }>,
  write: (keys: StoredRows) => Work<unknown>,
  removes: boolean,
): Effect.fn.Return<Array<Cells>, unknown, unknown> {
  if (rows.length === 0) return []
  let before = rows.map(({ cells }) => snapshot(definition, cells))
  yield* announce(definition, () => rows.map(({ input }, at) => ({ action, before: before[at], input })))
  const keys = rows.map(({ cells }) => cellsOf(cells, definition.key))
  const read = cellsByKey(session, definition, keys, { withDeleted: true, lock: true })
  let places = [...rows.keys()]
  if (mayWriteBefore(definition)) {
    const current = yield* read
    places = places.filter((at) => isStillDue(definition, action, current[at]))
    before = current.map((cells, at) => cells ? snapshot(definition, cells) : before[at])
  }
  if (places.length > 0) yield* catching(() => write(places.map((at) => keys[at])))
  const after = removes ? [] : yield* read
  yield* report(
    definition,
    places.map((at) => ({ action, before: before[at], after: after[at] && snapshot(definition, after[at]) })),
  )
  return rows.map(({ cells }, at) => after[at] ?? cells)
})
