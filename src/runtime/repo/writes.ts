import * as Effect from "effect/Effect"
import * as Diff from "../../model/Diff.ts"
import type { Entity, InsertOf, KeyOf, PatchOf, Types, WritableOf } from "../../model/Entity.ts"
import type { DeleteError, NotFound, StaleVersion, ValidationError, WriteError } from "../../model/errors.ts"
import type { Definition } from "../../model/internal/definition.ts"
import { definitionFor } from "../../model/internal/entity.ts"
import { onlyOptions } from "../../model/internal/failure.ts"
import type { Writable } from "../../model/internal/hashed.ts"
import type { Source } from "../../model/internal/tree/handles.ts"
import type { NullOf, Simplify, Where } from "../../model/internal/typeLevel.ts"
import { selectOf } from "../../query/internal/step.ts"
import { byFilter, byKey, byKeys } from "../../sql/internal/targets.ts"
import type { Removal } from "../../sql/internal/writes/patch.ts"
import { encodeKey, encodeKeys, fieldsObject } from "../../sql/internal/writes/rows.ts"
import type { UpsertOptions } from "../../sql/Sql.ts"
import { operation } from "../session.ts"
import { editMany, editOne } from "../write/change.ts"
import { removing, updating } from "../write/edit.ts"
import { insert as insertAll, type InsertOptions } from "../write/insert.ts"
import { insertFrom as insertQuery } from "../write/insertFrom.ts"
import { withHashes } from "../write/passwords.ts"
import { returned, returningOf } from "../write/returning.ts"
import { updateMany as updateEach } from "../write/updateMany.ts"
import { get, type VersionOf } from "./reads.ts"
import type { Read, Returned, Returning, Write } from "./types.ts"

const entityWith = (entity: unknown, options: object | undefined, known: ReadonlyArray<string>): Definition => {
  const definition = definitionFor(entity)
  onlyOptions(definition.name, options, known)
  return definition
}

const ofRow = ["version"]
const ofBatch = ["returning"]
const ofUpsert = ["on", "update"]
const ofUpsertBatch = [...ofUpsert, ...ofBatch]

const insertOne = (entity: unknown, row: unknown, upsert: InsertOptions["upsert"]) =>
  operation((session) =>
    Effect.map(
      insertAll(session, entityWith(entity, upsert, ofUpsert), [row], { returning: "rows", upsert, isBatch: false }),
      (rows) => rows?.[0],
    )
  )

const insertBatch = (
  entity: unknown,
  rows: ReadonlyArray<unknown>,
  options: { readonly returning?: unknown } | undefined,
  upsert: InsertOptions["upsert"],
) =>
  operation((session) =>
    insertAll(session, entityWith(entity, options, upsert ? ofUpsertBatch : ofBatch), rows, {
      returning: options?.returning ?? "keys",
      upsert,
      isBatch: true,
    })
  )

/**
 * Inserts a row, and gives it as it is stored.
 *
 * @example
 * ```ts
 * Repo.insert(Users, { email: "ada@example.com", name: "Ada" })
 * ```
 */
export const insert = <T extends Types>(entity: Entity<T>, row: NoInfer<InsertOf<T>>): Write<T["row"], T> =>
  insertOne(entity, row, undefined)

/** Inserts any number of rows, all or none, and gives their keys in order. */
export const insertMany = <T extends Types, const R extends Returning<T> = "keys">(
  entity: Entity<T>,
  rows: ReadonlyArray<NoInfer<InsertOf<T>>>,
  options?: { readonly returning?: R },
): Write<Returned<T, R, void>, T> => insertBatch(entity, rows, options, undefined)

/** Inserts a row, or updates the one that has its key. Fields that the row leaves out keep their stored values. */
export const upsert = <T extends Types>(
  entity: Entity<T>,
  row: NoInfer<InsertOf<T>>,
  options?: NoInfer<UpsertOptions<T>>,
): Write<T["row"], T> => insertOne(entity, row, options ?? {})

/**
 * Upserts any number of rows, all or none. Of two rows with one key, the last wins.
 *
 * @example
 * ```ts
 * Repo.upsertMany(Users, rows, { on: ["email"], update: ["name"], returning: "none" })
 * ```
 */
export const upsertMany = <T extends Types, const R extends Returning<T> = "keys">(
  entity: Entity<T>,
  rows: ReadonlyArray<NoInfer<InsertOf<T>>>,
  options?: NoInfer<UpsertOptions<T>> & { readonly returning?: R },
): Write<Returned<T, R, void>, T> => insertBatch(entity, rows, options, options ?? {})

/** Inserts the rows of a query that selects the entity's fields by name, and gives their number. */
export const insertFrom = <T extends Types, Needs>(
  entity: Entity<T>,
  query: Source<NoInfer<InsertOf<T>>, unknown, unknown, Needs>,
): Write<number, T, WriteError, Needs> =>
  operation((session) => insertQuery(session, definitionFor(entity), selectOf(query)))

/** Makes a write fail with `StaleVersion` unless the row still has this version. */
export interface VersionOption<T extends Types> {
  readonly version?: VersionOf<T> | undefined
}

type Missing<T extends Types> = NotFound | ([T["version"]] extends [never] ? never : StaleVersion)

/**
 * Changes a row, and gives it as it is stored. A value sets a field, `null` sets NULL, and `undefined` leaves it alone.
 *
 * @example
 * ```ts
 * Repo.update(Users, id, { plan: "pro", bio: null })
 * ```
 */
export const update = <T extends Types>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
  patch: NoInfer<PatchOf<T>>,
  options?: NoInfer<VersionOption<T>>,
): Write<T["row"], T, WriteError | Missing<T>> =>
  operation((session) => {
    const definition = entityWith(entity, options, ofRow)
    const stored = encodeKey(definition, key)
    return withHashes(definition, [patch], ([patch]) =>
      editOne(session, definition, stored, options?.version, (row) =>
        updating(session, definition, row, patch, stored)))
  })

/** Gives the rows with these keys one patch, and counts them. */
export const updateByKeys = <T extends Types, const R extends Returning<T> = "none">(
  entity: Entity<T>,
  keys: ReadonlyArray<NoInfer<KeyOf<T>>>,
  patch: NoInfer<PatchOf<T>>,
  options?: { readonly returning?: R },
): Write<Returned<T, R, number>, T> =>
  operation((session) => {
    const definition = entityWith(entity, options, ofBatch)
    const stored = encodeKeys(definition, keys)
    const onlyKey = stored.length === 1 ? stored[0] : undefined
    const target = (onlyKey ? byKey : byKeys)(definition, stored)
    return withHashes(definition, [patch], ([patch]) => {
      const edit = updating(session, definition, target, patch)
      return keys.length === 0
        ? returned(returningOf(definition, options?.returning ?? "none"), [])
        : editMany(session, definition, edit, options?.returning, onlyKey)
    })
  })

/** Gives the rows that match one patch, and counts them. An empty filter is refused: pass `Filter.all`. */
export const updateWhere = <
  T extends Types,
  Reads extends T["name"] | object = never,
  const R extends Returning<T> = "none",
>(
  entity: Entity<T>,
  filter: Where<NoInfer<T>["fields"], Reads | NoInfer<T>["name"]>,
  patch: NoInfer<PatchOf<T>>,
  options?: { readonly returning?: R },
): Write<Returned<T, R, number>, T, WriteError, Reads> =>
  operation((session) => {
    const definition = entityWith(entity, options, ofBatch)
    const target = byFilter(definition, filter)
    return withHashes(definition, [patch], ([patch]) =>
      editMany(session, definition, updating(session, definition, target, patch), options?.returning))
  })

/** A row's key, its new values and, to check it, its version. */
export type RowUpdate<T extends Types> = Simplify<
  & { readonly [K in T["key"] & keyof T["fields"]]: T["fields"][K] }
  & {
    readonly [K in (WritableOf<T> | T["version"]) & keyof T["fields"]]?:
      | Writable<T["fields"][K]>
      | NullOf<T["fields"][K]>
      | undefined
  }
>

/** Gives each row its own values, in a few statements, and counts the rows found. */
export const updateMany = <T extends Types, const R extends Returning<T> = "none">(
  entity: Entity<T>,
  rows: ReadonlyArray<NoInfer<RowUpdate<T>>>,
  options?: { readonly returning?: R },
): Write<Returned<T, R, number>, T, WriteError | Exclude<Missing<T>, NotFound>> =>
  operation((session) => {
    const definition = entityWith(entity, options, ofBatch)
    return withHashes(definition, rows, (rows) => updateEach(session, definition, rows, options?.returning))
  })

/** The fields that a patch would change in the stored row. Nothing is written. */
export const diff = <T extends Types, P extends PatchOf<T>>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
  patch: P,
): Read<Diff.PatchDiff<T, P>, T["needs"], NotFound> =>
  operation(() => {
    fieldsObject(definitionFor(entity), patch, "a patch")
    return Effect.map(get(entity, key), (row) => Diff.patch(entity, row, patch))
  })

/** A soft delete and a restore are updates. The audit trail can refuse the record of any removal. */
type RemovalError<T extends Types, R extends Removal> = R extends "restore" ? WriteError
  : [R extends "delete" ? T["softDelete"] : never] extends [never]
    ? DeleteError | (T extends { readonly auditExcludes: unknown } ? ValidationError : never)
  : WriteError

/** A removal of the row with a key. */
export type ByKey<Kind extends Removal> = <T extends Types>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
  options?: NoInfer<VersionOption<T>>,
) => Write<void, T, RemovalError<T, Kind> | Missing<T>>

/** A removal of the rows that match, which it counts. An empty filter is refused: pass `Filter.all`. */
export type ByFilter<Kind extends Removal> = <
  T extends Types,
  Reads extends T["name"] | object = never,
  const R extends Returning<T> = "none",
>(
  entity: Entity<T>,
  filter: Where<NoInfer<T>["fields"], Reads | NoInfer<T>["name"]>,
  options?: { readonly returning?: R },
) => Write<Returned<T, R, number>, T, RemovalError<T, Kind>, Reads>

const one = <Kind extends Removal>(removal: Kind): ByKey<Kind> => (entity, key, options) =>
  operation((session) => {
    const definition = entityWith(entity, options, ofRow)
    return editOne(session, definition, encodeKey(definition, key), options?.version, (row) =>
      removing(session, definition, removal, row))
  })

const matching = <Kind extends Removal>(removal: Kind): ByFilter<Kind> => (entity, filter, options) =>
  operation((session) => {
    const definition = entityWith(entity, options, ofBatch)
    return editMany(
      session,
      definition,
      removing(session, definition, removal, byFilter(definition, filter)),
      options?.returning,
    )
  })

const deleteOne: ByKey<"delete"> = one("delete")

export {
  /** Deletes a row, softly if the entity says so. */
  deleteOne as delete,
}

/** Deletes the rows that match, softly if the entity says so. */
export const deleteWhere: ByFilter<"delete"> = matching("delete")

/** Removes a row for good, whether or not it is soft-deleted. */
export const hardDelete: ByKey<"hard-delete"> = one("hard-delete")

/** Removes the rows that match for good, whether or not they are soft-deleted. */
export const hardDeleteWhere: ByFilter<"hard-delete"> = matching("hard-delete")

/** Makes a soft-deleted row live again. */
export const restore: ByKey<"restore"> = one("restore")

/** Makes the soft-deleted rows that match live again. */
export const restoreWhere: ByFilter<"restore"> = matching("restore")
