import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type { ErrorClass } from "../internal/ErrorClass.ts"
import { type Details, NotFound } from "../model/errors.ts"
import { type Action, cellsOf, type Definition, type Field, namesOf } from "../model/internal/definition.ts"
import { targetOf } from "../model/internal/entity.ts"
import { about, quoteAll } from "../model/internal/failure.ts"
import type { Select } from "../model/internal/tree/ast.ts"
import * as Nodes from "../model/internal/tree/nodes.ts"
import { isSameStored } from "../model/internal/values/portable.ts"
import type { Stored } from "../model/internal/values/stored.ts"
import { forValues } from "../runtime/connection/call.ts"
import { decodeField, decoding } from "../runtime/read/decode.ts"
import { cellsByKey, planCells } from "../runtime/read/lookup.ts"
import { cellFrom, cellsFrom } from "../runtime/read/portable.ts"
import { catching, checked, runPlan, type Session, type Work } from "../runtime/session.ts"
import { withoutGapLocks } from "../runtime/transaction/transaction.ts"
import { editOne } from "../runtime/write/change.ts"
import { removing } from "../runtime/write/edit.ts"
import { insert } from "../runtime/write/insert.ts"
import { suppliedBy } from "../runtime/write/supply.ts"
import { byKey } from "../sql/internal/targets.ts"
import { stamps, versionAfter } from "../sql/internal/writes/patch.ts"
import { fillerOf, isLiveRow } from "../sql/internal/writes/rows.ts"
import { inUndoOrder, rowId, rowOf, type Step } from "./order.ts"
import { formerFields, keyOf, storedRecords } from "./read.ts"
import { changeSetOf, entityIdOf } from "./record.ts"
import type { Trail } from "./table.ts"

const RevertConflictBase: ErrorClass<"RevertConflict"> = Data.TaggedError("RevertConflict")

/** A change set cannot be undone: `fields` have changed again, have no known old value, or refer to an inserted row. */
export class RevertConflict extends RevertConflictBase<Details & { readonly fields: ReadonlyArray<string> }> {}

const conflictOver = ({ name }: Definition, fields: ReadonlyArray<Field>, problem: string): RevertConflict =>
  new RevertConflict({ ...about(name, `${problem}, so nothing is undone.`), fields: namesOf(fields) })

interface Undoing {
  readonly session: Session
  readonly trails: ReadonlyArray<Trail>
  /** Inserted rows that this undo has soft-deleted. They go for good if they stand in its way. */
  readonly softDeleted: Set<string>
}

type Key = ReadonlyArray<Stored>

const idOf = (definition: Definition, key: Key): string => rowId(definition, entityIdOf(definition, key))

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
  const conflict = (fields: ReadonlyArray<Field>, problem: string) => conflictOver(definition, fields, problem)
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

/** A locking read, which sees rows committed since the transaction began. */
const lockedKeys = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  rows: Select,
): Effect.fn.Return<Array<Key>, unknown, unknown> {
  const { key } = definition
  const plan = yield* checked(() =>
    planCells(session.dialect, definition, { ...rows, lock: { strength: "update" } }, key)
  )
  const found = yield* runPlan(session, plan, forValues)
  return yield* decoding(() => found.map((row) => cellsOf(plan.read(row, 0), key)))
})

/** Removes an inserted row, unless that would cascade to another row or leave it without its parent. */
const remove: (undoing: Undoing, definition: Definition, key: Key, forGood: boolean) => Work<unknown> = Effect
  .fnUntraced(
    function* (undoing, definition, key, forGood) {
      const { session, trails, softDeleted } = undoing
      const [id, entityId] = [idOf(definition, key), entityIdOf(definition, key)]
      const stays = !forGood && definition.softDelete !== undefined
      softDeleted.delete(id)
      for (const { definition: child } of trails) {
        const links = yield* checked(() =>
          child.references.filter((each) => rowId(targetOf(child, each), entityId) === id)
        )
        for (const { field } of links) {
          const rows: Select = { ...byKey(child, [key], [field]), withDeleted: stays ? [] : "all" }
          for (const childKey of yield* lockedKeys(session, child, rows)) {
            const childId = idOf(child, childKey)
            if (softDeleted.has(childId)) yield* remove(undoing, child, childKey, true)
            else if (childId !== id) {
              return yield* conflictOver(
                child,
                [field],
                `"${field.name}" still refers to a row inserted into ${definition.name}`,
              )
            }
          }
        }
      }
      if (stays) softDeleted.add(id)
      const removal = forGood ? "hard-delete" : "delete"
      return yield* catching(() =>
        editOne(session, definition, key, undefined, (row) => removing(session, definition, removal, row))
      )
    },
  )

/** A soft-deleted row keeps its unique values, which the row that had them first now needs back. */
const makeRoom = Effect.fnUntraced(function* (
  undoing: Undoing,
  definition: Definition,
  cells: ReadonlyArray<Stored>,
): Effect.fn.Return<void, unknown, unknown> {
  const { session, softDeleted } = undoing
  if (definition.softDelete === undefined || softDeleted.size === 0) return
  for (const { fields, where, live } of definition.unique) {
    if (live) continue
    const same = byKey(definition, [cellsOf(cells, fields)], fields)
    const rows: Select = { ...same, where: where ? [...same.where, where] : same.where, withDeleted: "all" }
    for (const key of yield* lockedKeys(session, definition, rows)) {
      if (softDeleted.has(idOf(definition, key))) yield* remove(undoing, definition, key, true)
    }
  }
})

/** The fields that an insert must give, and that a deleted row's record does not hold. */
const unrecorded = (session: Session, { trail: { definition }, record }: Step): Array<Field> =>
  definition.fields.filter((field) =>
    !Object.hasOwn(record.oldValue ?? {}, field.name) && field.generated === undefined &&
    Result.isFailure(Result.try(() => fillerOf(definition, field, suppliedBy(session))?.(undefined)))
  )

const undo = Effect.fnUntraced(
  function* (undoing: Undoing, step: Step, replacesRow: boolean): Effect.fn.Return<unknown, unknown, unknown> {
    const { trail: { definition }, record: { oldValue, newValue } } = step
    const { session } = undoing
    const { name, version, fields } = definition
    const key = yield* decoding(() => keyOf(definition, step.record))
    const [current] = yield* cellsByKey(session, definition, [key], { withDeleted: true, lock: true })
    const changedLater = yield* maskedSince(session, step)
    const conflict = yield* decoding(() => conflictIn(step, current, changedLater))
    if (conflict !== undefined) return yield* conflict

    if (oldValue === null) {
      return yield* remove(undoing, definition, key, replacesRow || !current || !isLiveRow(definition, current))
    }
    const changed = fieldsIn(step)
    const old = yield* decoding(() => cellsFrom(definition, oldValue))
    const input: Record<string, unknown> = yield* decoding(() =>
      Object.fromEntries(changed.map((field) => [field.name, decodeField(name, field, old[field.index]) ?? null]))
    )
    if (current === undefined || newValue === null) {
      const lost = unrecorded(session, step)
      if (lost.length > 0) {
        return yield* conflictOver(
          definition,
          lost,
          `the old ${quoteAll(namesOf(lost))} is required and was not recorded`,
        )
      }
      yield* makeRoom(undoing, definition, old)
      // The version goes on rising, so that whoever holds an old one still finds it stale.
      if (version && old[version.index] !== null) {
        input[version.name] = decodeField(name, version, versionAfter(version, old[version.index]))
      }
      return yield* insert(session, definition, [input], { returning: "none", isBatch: false })
    }
    const restored = current.map((cell, at) => changed.includes(fields[at]) ? old[at] : cell)
    yield* makeRoom(undoing, definition, restored)
    const [wasLive, willLive] = [current, restored].map((cells) => isLiveRow(definition, cells))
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
  withoutGapLocks(
    session.provider,
    Effect.gen(function* () {
      const found = yield* Effect.forEach(
        trails,
        (trail) =>
          Effect.map(
            storedRecords(session, trail, { changeSetId }),
            (records) => records.map((record): Step => ({ trail, record })),
          ),
      )
      const steps = yield* decoding(() => inUndoOrder(found.flat()))
      if (steps.length === 0) {
        return yield* new NotFound({ message: "None of these entities has a record in this change set." })
      }
      // A row that took the key of one removed earlier must go for good, to make room for it.
      const removed = new Set(steps.filter(({ record }) => record.newValue === null).map(rowOf))
      const undoing: Undoing = { session, trails, softDeleted: new Set() }
      for (const step of steps) {
        const { definition } = step.trail
        const former = formerFields(definition, step.record)
        if (former.length > 0) return yield* conflictOver(definition, [], `${quoteAll(former)} is no longer a field`)
        if (fieldsIn(step).length > 0) yield* undo(undoing, step, removed.has(rowOf(step)))
      }
      return (yield* changeSetOf(session))!.id
    }),
  )
