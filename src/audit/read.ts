import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { Unsupported } from "../model/errors.ts"
import type { Definition, Field } from "../model/internal/definition.ts"
import { about, quoteAll, Rejected } from "../model/internal/failure.ts"
import type { Select } from "../model/internal/tree/ast.ts"
import { conditionOn } from "../model/internal/tree/operand.ts"
import { fromPortable } from "../model/internal/values/portable.ts"
import type { Stored } from "../model/internal/values/stored.ts"
import { decoding } from "../runtime/read/decode.ts"
import { cellsByKey, inKeyOrder } from "../runtime/read/lookup.ts"
import { cellFrom, decodeShown } from "../runtime/read/portable.ts"
import { all } from "../runtime/read/queries.ts"
import { catching, type Session, type Work } from "../runtime/session.ts"
import { returningKeys } from "../runtime/write/returning.ts"
import { allRows } from "../sql/internal/targets.ts"
import { isLiveRow } from "../sql/internal/writes/rows.ts"
import { entityIdOf } from "./record.ts"
import { format, type StoredRecord, type Trail } from "./table.ts"

/** The records with these values, oldest first. */
export const recordsWhere = ({ table }: Trail, values: Readonly<Record<string, unknown>>): Select => ({
  ...allRows(table, conditionOn(table.table, values)),
  orderBy: inKeyOrder(table),
})

/** A cast boundary: these rows come from the audit table's own schema. */
export const knownFormat = ({ table }: Trail, rows: ReadonlyArray<unknown>): Work<ReadonlyArray<StoredRecord>> => {
  const records = rows as ReadonlyArray<StoredRecord>
  return records.every((record) => record.format <= format)
    ? Effect.succeed(records)
    : Effect.fail(new Unsupported(about(table.name, "it has records in a newer format. Upgrade effect-record.")))
}

export const storedRecords = (
  session: Session,
  trail: Trail,
  values: Readonly<Record<string, unknown>>,
): Work<ReadonlyArray<StoredRecord>> =>
  Effect.flatMap(catching(() => all(session, recordsWhere(trail, values))), (rows) => knownFormat(trail, rows))

/** Throws `DecodeError`. */
export const keyOf = (definition: Definition, { entityId }: StoredRecord): Array<Stored> => {
  const { key } = definition
  const isJson = key.length > 1 || ["float", "boolean"].includes(key[0].codec.type.kind)
  const values: Array<unknown> = [isJson ? JSON.parse(entityId) : entityId].flat()
  return key.map((field, at) => cellFrom(definition, field, values[at]))
}

/** A record outlives its entity's schema, so a value that no longer decodes is given as the JSON that it is. */
const decodeValues = ({ table }: Definition, values: StoredRecord["oldValue"], masked: StoredRecord["masked"]) =>
  values && Object.fromEntries(
    Object.entries(values).map(([name, value]) => {
      const codec = masked?.includes(name) ? undefined : table.columns.get(name)?.codec
      try {
        return [name, codec === undefined ? value : codec.decode(fromPortable(codec, value))]
      } catch (thrown) {
        if (thrown instanceof Rejected) return [name, value]
        throw thrown
      }
    }),
  )

/** Throws `DecodeError`. */
export const decodeRecord = ({ definition }: Trail, record: StoredRecord): unknown => {
  const { id, action, changedAt, actorId, sessionId, changeSetId, masked } = record
  const cells: Array<Stored> = []
  keyOf(definition, record).forEach((stored, at) => cells[definition.key[at].index] = stored)
  return {
    id,
    entityId: returningKeys(definition).decode(cells),
    action,
    changedAt,
    actorId,
    sessionId,
    changeSetId,
    oldValue: decodeValues(definition, record.oldValue, masked),
    newValue: decodeValues(definition, record.newValue, masked),
  }
}

const holds = (values: StoredRecord["oldValue"], { masked }: StoredRecord, { name }: Field): boolean =>
  values !== null && Object.hasOwn(values, name) && !masked?.includes(name)

/** The fields whose old values a record has, and that have been renamed or removed since. */
export const formerFields = ({ table }: Definition, { oldValue }: StoredRecord): Array<string> =>
  Object.keys(oldValue ?? {}).filter((name) => !table.columns.has(name))

export const rowAsOf = Effect.fnUntraced(function* (
  session: Session,
  trail: Trail,
  key: ReadonlyArray<Stored>,
  time: number,
): Effect.fn.Return<Option.Option<unknown>, unknown, unknown> {
  const { definition, tracked, masked } = trail
  // The row first: a change that slips in between is then in the records, which count for more.
  const [current] = yield* cellsByKey(session, definition, [key], { withDeleted: true })
  const records = yield* storedRecords(session, trail, { entityId: entityIdOf(definition, key) })
  const split = records.findLastIndex(({ changedAt }) => changedAt.epochMilliseconds <= time) + 1
  const [earlier, later] = [records.slice(0, split), records.slice(split)]
  const existed = split > 0
    ? earlier[split - 1].newValue !== null
    : later.length > 0
    ? later[0].oldValue !== null
    : current !== undefined
  if (!existed) return Option.none()

  // A field that no earlier record has may be one of these under a new name.
  const former = [...new Set(later.flatMap((record) => formerFields(definition, record)))]
  const isRecorded = (field: Field) =>
    masked.includes(field) || earlier.some((record) => holds(record.newValue, record, field))
  if (former.length > 0 && !tracked.every(isRecorded)) {
    const problem = `${quoteAll(former)} changed after that time, and is no longer a field. ` +
      "If it has a new name, give it that in the audit records too."
    return yield* new Unsupported(about(definition.name, problem))
  }

  return yield* decoding(() => {
    // A row from before the audit has no record of its insert. Its values are those that later changes replaced.
    const cells = definition.fields.map((field): Stored => {
      const values = earlier.findLast((record) => holds(record.newValue, record, field))?.newValue ??
        later.find((record) => holds(record.oldValue, record, field))?.oldValue
      return values ? cellFrom(definition, field, values[field.name]) : current?.[field.index] ?? null
    })
    const created = split === 0 && definition.createdAt ? Number(cells[definition.createdAt.index]) : -Infinity
    const hidden = definition.fields.filter((field) => !tracked.includes(field) || masked.includes(field))
    return created <= time && isLiveRow(definition, cells)
      ? Option.some(decodeShown(definition, cells, hidden))
      : Option.none()
  })
})
