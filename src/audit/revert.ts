import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import { type Details, NotFound } from "../model/errors.ts"
import { type Action, type Field, namesOf } from "../model/internal/definition.ts"
import { about, quoteAll } from "../model/internal/failure.ts"
import * as Nodes from "../model/internal/nodes.ts"
import { isSameStored } from "../model/internal/portable.ts"
import type { Stored } from "../model/internal/stored.ts"
import { atomically } from "../runtime/connection/transaction.ts"
import { decodeField, decoding } from "../runtime/read/decode.ts"
import { lookupCells } from "../runtime/read/lookup.ts"
import { cellFrom, cellsFrom } from "../runtime/read/portable.ts"
import { catching, type Session, type Work } from "../runtime/session.ts"
import { editOne, removing } from "../runtime/write/change.ts"
import { insert } from "../runtime/write/insert.ts"
import { suppliedBy } from "../runtime/write/supply.ts"
import { stamps, versionAfter } from "../sql/internal/patch.ts"
import { isLiveRow } from "../sql/internal/rows.ts"
import { keyOf, storedRecords } from "./read.ts"
import { changeSetOf } from "./record.ts"
import type { StoredRecord, Trail } from "./table.ts"

/** A change set cannot be undone: `fields` have changed again since, or their old values were masked. */
export class RevertConflict
  extends Data.TaggedError("RevertConflict")<Details & { readonly fields: ReadonlyArray<string> }> {}

interface Step {
  readonly trail: Trail
  readonly record: StoredRecord
}

/** The fields that a record changed, less those that every write changes. */
const fieldsIn = ({ trail: { definition }, record }: Step): Array<Field> =>
  definition.fields.filter((field) =>
    field !== definition.version && field !== definition.updatedAt &&
    Object.hasOwn(record.oldValue ?? record.newValue ?? {}, field.name)
  )

const conflictIn = (
  step: Step,
  current: ReadonlyArray<Stored> | undefined,
  changedLater: ReadonlySet<string>,
): RevertConflict | undefined => {
  const { trail: { definition }, record: { oldValue, newValue, masked } } = step
  const conflict = (fields: ReadonlyArray<Field>, problem: string) =>
    new RevertConflict({ ...about(definition.name, `${problem}, so nothing is undone.`), fields: namesOf(fields) })
  const [hidden, shown] = [true, false].map((wanted) =>
    fieldsIn(step).filter(({ name }) => (masked?.includes(name) ?? false) === wanted)
  )
  const lost = hidden.filter(({ name }) => (oldValue?.[name] ?? null) !== null)
  if (lost.length > 0) return conflict(lost, `the old ${quoteAll(namesOf(lost))} is masked`)
  if (newValue === null) return current && conflict(definition.key, "another row has the deleted one's key now")
  if (current === undefined) return conflict([], "a row has been deleted since")
  const changed = [
    ...shown.filter((field) =>
      !isSameStored(field.codec, current[field.index], cellFrom(definition, field, newValue[field.name]))
    ),
    ...hidden.filter(({ name }) => changedLater.has(name)),
  ]
  return changed.length > 0 ? conflict(changed, `${quoteAll(namesOf(changed))} has changed again since`) : undefined
}

/** A masked value cannot be compared, so only later records can tell that it has changed. */
const maskedSince = (session: Session, { trail, record }: Step): Work<ReadonlySet<string>> =>
  record.masked === null
    ? Effect.succeed(new Set())
    : Effect.flatMap(changeSetOf(session), (undoing) =>
      Effect.map(storedRecords(session, trail, { entityId: record.entityId }), (records) => {
        const later = records.filter(({ id, changeSetId }) =>
          id > record.id && ![record.changeSetId, undoing?.id].includes(changeSetId)
        )
        return new Set(later.flatMap(({ masked }) =>
          masked ?? []
        ))
      }))

const undo = Effect.fnUntraced(
  function* (session: Session, step: Step, replacesRow: boolean): Effect.fn.Return<unknown, unknown, unknown> {
    const { trail: { definition }, record: { oldValue, newValue } } = step
    const { name, version, fields } = definition
    const key = yield* decoding(() => keyOf(definition, step.record))
    const [current] = yield* lookupCells(session, definition, {
      by: definition.key,
      fields,
      withDeleted: true,
      lock: true,
    }, [key])
    const changedLater = yield* maskedSince(session, step)
    const conflict = yield* decoding(() => conflictIn(step, current, changedLater))
    if (conflict !== undefined) return yield* conflict

    if (oldValue === null) {
      const removal = replacesRow || !isLiveRow(definition, current!) ? "hard-delete" : "delete"
      return yield* catching(() =>
        editOne(session, definition, key, undefined, (row) => removing(session, definition, removal, row))
      )
    }
    const changed = fieldsIn(step)
    const old = yield* decoding(() => cellsFrom(definition, oldValue))
    const input: Record<string, unknown> = yield* decoding(() =>
      Object.fromEntries(changed.map((field) => [field.name, decodeField(name, field, old[field.index]) ?? null]))
    )
    if (current === undefined || newValue === null) {
      // The version goes on rising, so that whoever holds an old one still finds it stale.
      if (version && old[version.index] !== null) {
        input[version.name] = decodeField(name, version, versionAfter(version, old[version.index]))
      }
      return yield* insert(session, definition, [input], { returning: "none", isBatch: false })
    }
    const [wasLive, willLive] = [current, current.map((cell, at) => changed.includes(fields[at]) ? old[at] : cell)]
      .map((cells) => isLiveRow(definition, cells))
    const action: Action = wasLive === willLive ? "update" : willLive ? "restore" : "delete"
    const set = changed.map((field) => ({ field, node: Nodes.value(field.codec, old[field.index]) }))
    return yield* catching(() =>
      editOne(session, definition, key, undefined, (row) => ({
        action,
        target: { ...row, withDeleted: "all" },
        set: [...set, ...stamps(definition, suppliedBy(session))],
        input,
      }))
    )
  },
)

/** Undoes each record, last first, through the ordinary write paths. Gives the new change set's id. */
export const revert = (session: Session, trails: ReadonlyArray<Trail>, changeSetId: string): Work<string> =>
  atomically(
    session.provider,
    Effect.gen(function* () {
      const found = yield* Effect.forEach(trails, (trail) =>
        Effect.map(storedRecords(session, trail, { changeSetId }), (records) =>
          records.map((record): Step => ({ trail, record }))))
      const steps = found.flat().sort((a, b) =>
        b.record.step - a.record.step
      )
      if (steps.length === 0) {
        return yield* new NotFound({ message: "None of these entities has a record in this change set." })
      }
      // A row that took the key of one removed earlier must go for good, to make room for it.
      const rowOf = ({ trail, record }: Step) => `${trails.indexOf(trail)} ${record.entityId}`
      const removed = new Set(steps.filter(({ record }) => record.newValue === null).map(rowOf))
      for (const step of steps) {
        if (fieldsIn(step).length > 0) yield* undo(session, step, removed.has(rowOf(step)))
      }
      return (yield* changeSetOf(session))!.id
    }),
  )
