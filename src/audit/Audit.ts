/**
 * A record of every change to an entity, written in the change's own transaction. Raw SQL and cascades in the database
 * are not recorded.
 *
 * @module
 */
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Option from "effect/Option"
import type { Entity, KeyOf, Types, WritableOf } from "../model/Entity.ts"
import { InvalidDefinition, type NotFound, type WriteError } from "../model/errors.ts"
import { type Action, maintainedFields, type WriteObserver } from "../model/internal/definition.ts"
import { definitionFor, EntityTypeId, observe } from "../model/internal/entity.ts"
import { about, invalid, strayOption } from "../model/internal/failure.ts"
import { type HashedField, isHashed } from "../model/internal/hashed.ts"
import type { Select } from "../model/internal/tree/ast.ts"
import type { Simplify } from "../model/internal/typeLevel.ts"
import type { CursorPage, Items, Page } from "../query/Page.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { decoding } from "../runtime/read/decode.ts"
import { type CursorOptions, cursorPage, numberedPage } from "../runtime/read/pages.ts"
import type { Shown } from "../runtime/read/portable.ts"
import type { Read, Write } from "../runtime/repo/types.ts"
import { operation, readOperation, type Session, type Work } from "../runtime/session.ts"
import { encodeKey } from "../sql/internal/writes/rows.ts"
import { decodeRecord, knownFormat, recordsWhere, rowAsOf, storedRecords } from "./read.ts"
import { type Actor, changeSetOf, CurrentActor, entityIdOf, record } from "./record.ts"
import { revert as revertAll, type RevertConflict } from "./revert.ts"
import { defineAuditTable, findTrail, type mask, type Trail, trailOf, trails } from "./table.ts"

export type { Action } from "../model/internal/definition.ts"
export type { Actor } from "./record.ts"
export { RevertConflict } from "./revert.ts"

/** The types of an audited entity. */
export interface Audited extends Types {
  readonly auditExcludes: PropertyKey
  readonly auditMasks: PropertyKey
}

/** Some fields of a row, as a record holds them. */
export type Values<T extends Audited> = Simplify<
  {
    readonly [K in Exclude<keyof T["fields"], T["auditExcludes"]>]?: K extends T["auditMasks"] ? typeof mask | null
      : T["fields"][K]
  }
>

/** One change to one row. */
export interface AuditRecord<T extends Audited> {
  /** Rises with each of a row's changes. */
  readonly id: number
  readonly entityId: KeyOf<T>
  readonly action: Action
  readonly changedAt: DateTime.Utc
  readonly actorId: string | null
  readonly sessionId: string | null
  /** Shared by all records of one transaction. */
  readonly changeSetId: string
  /** The changed fields as they were. `null` for an insert. */
  readonly oldValue: Values<T> | null
  /** The changed fields as they became. `null` once the row is gone from its table. */
  readonly newValue: Values<T> | null
}

type Hideable<Names, T extends Types> = [Names] extends [WritableOf<T>] ? unknown
  : { readonly "Not a field that can be hidden": Exclude<Names, WritableOf<T>> }

/**
 * Records an entity's changes in the table `entity_changes_<table>`, which `Ddl.createTables` creates with it. A field
 * in `exclude` is not recorded. For one in `mask`, and for a password, a record only says that it changed.
 *
 * @example
 * ```ts
 * const Users = Entity.make(User, { table: "users" }).pipe(Audit.track({ mask: ["taxNumber"] }))
 * ```
 */
export const track = <const Excluded extends string = never, const Masked extends string = never>(
  options: { readonly exclude?: ReadonlyArray<Excluded>; readonly mask?: ReadonlyArray<Masked> } = {},
) =>
<T extends Types>(
  entity: Entity<T> & Hideable<Excluded | Masked, T>,
): Entity<T & { auditExcludes: Excluded; auditMasks: Masked | HashedField<T["fields"]> }> => {
  const definition = entity[EntityTypeId]
  const wrong = (problem: string): never => {
    throw new InvalidDefinition(about(definition.name, problem))
  }
  const problem = strayOption(options, ["exclude", "mask"])
  if (problem !== undefined) wrong(problem)
  if (findTrail(definition)) wrong("it is audited already.")
  const [excluded, masked] = [options.exclude ?? [], options.mask ?? []].map((names) =>
    names.map((name) => {
      const field = definition.table.columns.get(name)?.field ??
        wrong(`Audit.track names "${name}", which is not a field.`)
      const isNeeded = [...definition.primaryKey, ...maintainedFields(definition)].includes(field)
      return isNeeded ? wrong(`"${name}" is a key or is maintained by the library, so the audit needs it.`) : field
    })
  )
  const tracked = definition.fields.filter((field) => !excluded.includes(field))
  const trail: Trail = {
    definition,
    table: defineAuditTable(entity),
    tracked,
    masked: tracked.filter((field) => masked.includes(field) || isHashed(field)),
  }
  const observer: WriteObserver = { record: (changes) => operation((session) => record(session, trail, changes)) }
  trails.set(observer, trail)
  return observe<T & { auditExcludes: Excluded; auditMasks: Masked | HashedField<T["fields"]> }>(entity, observer, [
    trail.table,
  ])
}

/**
 * Names who makes the changes inside an effect.
 *
 * @example
 * ```ts
 * program.pipe(Audit.withActor({ actorId: user.id, sessionId }))
 * ```
 */
export const withActor: {
  (actor: Actor): <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  <A, E, R>(effect: Effect.Effect<A, E, R>, actor: Actor): Effect.Effect<A, E, R>
} = dual(
  2,
  <A, E, R>(effect: Effect.Effect<A, E, R>, actor: Actor) => Effect.provideService(effect, CurrentActor, actor),
)

/** The id that the open transaction's records have or will have. Outside a transaction there is none. */
export const currentChangeSet: Effect.Effect<Option.Option<string>, never, ConnProvider> = operation((session) =>
  Effect.map(changeSetOf(session), (changeSet) => Option.fromUndefinedOr(changeSet?.id))
)

const auditing = (entity: unknown, body: (session: Session, trail: Trail) => Work<unknown>) =>
  readOperation((session) => body(session, trailOf(definitionFor(entity))))

const idOf = ({ definition }: Trail, key: unknown): string => entityIdOf(definition, encodeKey(definition, key))

/** A row's records, oldest first. They stay when the row is deleted. */
export const history = <T extends Audited>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
): Read<Array<AuditRecord<T>>, T["needs"]> =>
  auditing(entity, (session, trail) =>
    Effect.flatMap(
      storedRecords(session, trail, { entityId: idOf(trail, key) }),
      (records) => decoding(() => records.map((each) => decodeRecord(trail, each))),
    ))

/** Which records. All that is given must match. */
export interface RecordFilter<T extends Audited> {
  readonly id?: number
  readonly entityId?: KeyOf<T>
  readonly actorId?: string | null
  readonly sessionId?: string | null
  readonly changeSetId?: string
  readonly action?: Action
}

const paging = (
  entity: unknown,
  filter: object,
  fetch: (session: Session, select: Select) => Work<Items<unknown>>,
) =>
  auditing(entity, (session, trail) => {
    const select = recordsWhere(
      trail,
      "entityId" in filter ? { ...filter, entityId: idOf(trail, filter.entityId) } : { ...filter },
    )
    return Effect.flatMap(fetch(session, select), (page) =>
      Effect.flatMap(knownFormat(trail, page.items), (records) =>
        decoding(() => ({
          ...page,
          items: records.map((each) =>
            decodeRecord(trail, each)
          ),
        }))))
  })

/** A numbered page of an entity's records, oldest first. */
export const paginate = <T extends Audited>(
  entity: Entity<T>,
  filter: NoInfer<RecordFilter<T>>,
  options: { readonly page: number; readonly pageSize: number },
): Read<Page<AuditRecord<T>>, T["needs"]> =>
  paging(entity, filter, (session, select) => numberedPage(session, select, options))

/** As `paginate`, by cursor. `{ last }` gives the newest records. */
export const paginateCursor = <T extends Audited>(
  entity: Entity<T>,
  filter: NoInfer<RecordFilter<T>>,
  options: CursorOptions,
): Read<CursorPage<AuditRecord<T>>, T["needs"]> =>
  paging(entity, filter, (session, select) => cursorPage(session, select, options))

/** The row as `Repo.find` would have given it at that time, less the fields that the audit hides. */
export const asOf = <T extends Audited>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
  time: DateTime.DateTime | Date,
): Read<Option.Option<Shown<T, T["auditExcludes"] | T["auditMasks"]>>, T["needs"]> =>
  auditing(entity, (session, trail) => {
    const instant = time instanceof Date
      ? time.getTime()
      : DateTime.isDateTime(time)
      ? DateTime.toEpochMillis(time)
      : NaN
    if (Number.isNaN(instant)) invalid(trail.definition.name, "the time must be a DateTime or a valid Date.")
    return rowAsOf(session, trail, encodeKey(trail.definition, key), instant)
  })

type TypesOf<E> = E extends Entity<infer T> ? T : never

/**
 * Undoes what a change set did to these entities, as a new change set, whose id it gives. If a field has changed again
 * since, it fails with `RevertConflict` and changes nothing.
 */
export const revert = <E extends Entity<Audited>>(
  entities: ReadonlyArray<E>,
  changeSetId: string,
): Write<string, TypesOf<E>, WriteError | NotFound | RevertConflict> =>
  operation((session) => {
    if (!Array.isArray(entities)) invalid(undefined, "Audit.revert takes a list of entities, such as [Users].")
    return revertAll(session, [...new Set(entities)].map((entity) => trailOf(definitionFor(entity))), changeSetId)
  })
