import * as BigDecimal from "effect/BigDecimal"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import {
  cellsOf,
  type Change,
  type Definition,
  type Field,
  namesOf,
  type Snapshot,
} from "../model/internal/definition.ts"
import { invalid } from "../model/internal/failure.ts"
import { columnNamed } from "../model/internal/tree/operand.ts"
import { toPortable } from "../model/internal/values/portable.ts"
import type { Stored } from "../model/internal/values/stored.ts"
import { levelIn, stateAt } from "../runtime/connection/levels.ts"
import { checked, type Session } from "../runtime/session.ts"
import { insertRows } from "../runtime/write/insertRows.ts"
import { changedFields } from "../runtime/write/observe.ts"
import { overlapping } from "../runtime/write/overlap.ts"
import { randomOf, suppliedBy } from "../runtime/write/supply.ts"
import { encodeField, type Layout, type NewRow } from "../sql/internal/writes/rows.ts"
import { format, mask, type Trail } from "./table.ts"

/** Who makes a change. */
export interface Actor {
  readonly actorId?: string | null | undefined
  readonly sessionId?: string | null | undefined
}

export const CurrentActor: Context.Reference<Actor> = Context.Reference("effect-record/Actor", {
  defaultValue: (): Actor => ({}),
})

/** Anything else, such as a bare id or `{ userId }`, would be recorded as nobody. */
const checkActor = ({ name }: Definition, actor: Actor): Actor =>
  Predicate.isObject(actor) && ("actorId" in actor || "sessionId" in actor || Object.keys(actor).length === 0)
    ? actor
    : invalid(name, "Audit.withActor takes { actorId, sessionId }.")

/** The changes of one transaction. */
class ChangeSet {
  readonly id: string
  steps = 0
  constructor(id: string) {
    this.id = id
  }
}

/** `undefined` outside a transaction. */
export const changeSetOf = (session: Session): Effect.Effect<ChangeSet | undefined> =>
  Effect.withFiber((fiber) => {
    const notes = stateAt(levelIn(fiber.context, session.provider))?.notes
    if (notes === undefined) return Effect.undefined
    return Effect.map(randomOf(session).uuidV7(), (id) => {
      const known = notes.get(ChangeSet)
      const changeSet = known instanceof ChangeSet ? known : new ChangeSet(id)
      notes.set(ChangeSet, changeSet)
      return changeSet
    })
  })

/** A key as text: its one value, or a JSON array of several. */
export const entityIdOf = ({ key }: Definition, values: ReadonlyArray<Stored>): string => {
  // A decimal has many spellings.
  const portable = ({ codec }: Field, at: number) =>
    toPortable(codec, BigDecimal.isBigDecimal(values[at]) ? BigDecimal.normalize(values[at]) : values[at])
  return key.length === 1 ? String(portable(key[0], 0)) : JSON.stringify(key.map(portable))
}

const valuesOf = ({ masked }: Trail, fields: ReadonlyArray<Field>, row: Snapshot | undefined): string | null => {
  if (row === undefined) return null
  const values: Record<string, unknown> = {}
  for (const field of fields) {
    const stored = row.cells[field.index]
    values[field.name] = stored !== null && masked.includes(field) ? mask : toPortable(field.codec, stored)
  }
  return JSON.stringify(values)
}

/**
 * Writes the records of some changes. Their rows are locked, so one row's records get rising ids in the order of its
 * changes, whatever the clocks say.
 */
export const record = Effect.fnUntraced(function* (
  session: Session,
  trail: Trail,
  changes: ReadonlyArray<Change>,
): Effect.fn.Return<void, unknown, unknown> {
  const { definition, table, tracked } = trail
  const changeSet = (yield* changeSetOf(session))!
  const given = yield* CurrentActor
  const { actorId, sessionId } = yield* checked(() => checkActor(definition, given))
  const { now } = suppliedBy(session)
  const layout: Layout = {
    key: "record",
    given: [],
    listed: table.fields.filter((field) => field.generated === undefined),
  }

  const input = {}
  const encoded = (name: string, value: unknown) =>
    checked(() => encodeField(table, columnNamed(table.table, name).field, value ?? null))
  const [actor, actorSession] = [yield* encoded("actorId", actorId), yield* encoded("sessionId", sessionId)]

  const recordsOf = (changes: ReadonlyArray<Change>): Array<NewRow> => {
    const rows: Array<NewRow> = []
    for (const change of changes) {
      const fields = changedFields(tracked, change)
      if (fields.length === 0) continue
      const { cells: row } = (change.after ?? change.before)!
      const masked = trail.masked.filter((field) => fields.includes(field))
      // The values are stored ones already, so they skip the schema. They stand in the order of the table's fields.
      const cells = [
        undefined,
        format,
        entityIdOf(definition, cellsOf(row, definition.key)),
        change.action,
        now,
        actor,
        actorSession,
        changeSet.id,
        ++changeSet.steps,
        valuesOf(trail, fields, change.before),
        valuesOf(trail, fields, change.after),
        masked.length === 0 ? null : JSON.stringify(namesOf(masked)),
        definition.tenant && row[definition.tenant.index],
      ]
      rows.push({ cells, layout, input })
    }
    return rows
  }

  // A statement's worth at a time, so that the records are garbage while they are cheap to collect.
  const { maxRows } = session.dialect
  yield* overlapping(
    session,
    Array.from({ length: Math.ceil(changes.length / maxRows) }, (_, at) => at * maxRows),
    (start) =>
      checked(() => insertRows(session, table, recordsOf(changes.slice(start, start + maxRows)), undefined, [])),
    ({ run }) => Effect.asVoid(run),
  )
})
