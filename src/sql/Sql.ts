/**
 * Pure builders of the statements that `Repo` runs. What `Repo` would supply is an argument here: generated UUIDs go in
 * the row, and the time and the tenant in the options.
 *
 * @module
 */
import type * as DateTime from "effect/DateTime"
import type { Entity, FieldOf, InsertOf, KeyOf, PatchOf, Types, WritableOf } from "../model/Entity.ts"
import { columnOf, type Definition } from "../model/internal/definition.ts"
import { definitionFor } from "../model/internal/entity.ts"
import { invalid } from "../model/internal/failure.ts"
import type { Select } from "../model/internal/tree/ast.ts"
import type { Source } from "../model/internal/tree/handles.ts"
import type { Where } from "../model/internal/typeLevel.ts"
import { shapeOf } from "../query/internal/shape.ts"
import type { FilterFields } from "../query/internal/typeLevel.ts"
import type { DialectName, Flavour } from "./dialects/Dialect.ts"
import { dialectNamed } from "./dialects/index.ts"
import { Fragment, fragment, fragments, type SqlFragment } from "./internal/fragment.ts"
import type { Compiler } from "./internal/render/compiler.ts"
import { renderInsert, renderInsertSelect } from "./internal/render/insert.ts"
import { countOf, renderSelect } from "./internal/render/select.ts"
import { renderDelete, renderUpdate } from "./internal/render/update.ts"
import { atVersion, byFilter, byKey, byKeys, filtered, storedVersion } from "./internal/targets.ts"
import { type Batch, batchesOf } from "./internal/writes/batches.ts"
import { completed } from "./internal/writes/insertFrom.ts"
import { assignmentsOf, type Removal, removalOf, stamps } from "./internal/writes/patch.ts"
import { encodeKey, encodeKeys, encodeRows, millisOf, type Supplied } from "./internal/writes/rows.ts"
import { lastOfEachKey, upsertOf } from "./internal/writes/upsert.ts"

/** What a statement needs from outside. */
export interface Options {
  /** For `createdAt`, `updatedAt` and a soft delete. */
  readonly now?: DateTime.DateTime | undefined
  readonly tenant?: string | number | bigint | undefined
}

/** A batch is split under one database's limits. */
export interface BatchOptions extends Options {
  readonly dialect: DialectName
  readonly flavour?: Flavour | undefined
}

/** Which stored row an upsert is for, and what it changes there. */
export interface UpsertOptions<T extends Types, Needs = never> {
  /** The fields of a unique key. The default is the primary key. */
  readonly on?: ReadonlyArray<FieldOf<T>> | undefined
  /** The fields to take from the incoming row, by default all that it gives; none, with `[]`; or a patch. */
  readonly update?: ReadonlyArray<WritableOf<T>> | PatchOf<T, Needs> | undefined
}

const suppliedBy = (options: Options | undefined): Supplied => ({
  now: millisOf(options?.now),
  tenant: options?.tenant,
  uuid: undefined,
})

const statement = (options: Options | undefined, definition: Definition | undefined, render: (c: Compiler) => string) =>
  new Fragment((c) => c.with({ tenant: options?.tenant ?? c.tenant }, () => render(c)), definition)

type Reading = <Root, Tables>(
  source: Source<unknown, Root, Tables, unknown>,
  filter?: NoInfer<Where<FilterFields<Root>, Tables | object>>,
  options?: Options,
) => SqlFragment

const reading = (adapt: (select: Select) => Select): Reading => (source, filter, options) =>
  fragment(() => {
    const select = adapt(filtered(source, filter))
    return statement(options, undefined, (c) => renderSelect(c, select))
  })

/** The rows of an entity or a query. Included relations are statements of their own, which only `Repo` runs. */
export const select: Reading = reading((select) => select)

/** The number of rows, in the column `count`. */
export const count: Reading = reading((select) => {
  const counting = countOf(select)
  return { ...counting, shape: { _tag: "Group", entries: [["count", shapeOf(counting)]] } }
})

const inserting = (
  entity: unknown,
  inputs: ReadonlyArray<unknown>,
  options: Options & Partial<BatchOptions> | undefined,
  upserting?: { readonly on?: unknown; readonly update?: unknown },
): ReadonlyArray<SqlFragment> =>
  fragments(() => {
    const [definition, supplied] = [definitionFor(entity), suppliedBy(options)]
    const upsert = upserting && upsertOf(definition, upserting, supplied)
    const encoded = encodeRows(definition, inputs, supplied, inputs?.length !== 1)
    const rows = upsert === undefined ? encoded : lastOfEachKey(definition, upsert, encoded).rows
    // One row is one statement in any dialect.
    const dialect = dialectNamed(
      options?.dialect ?? (rows.length > 1 ? invalid(definition.name, "a batch needs { dialect }.") : "pg"),
      options?.flavour,
    )
    return batchesOf(dialect, definition, rows, upsert).map(({ fields, conflict, rows }: Batch) =>
      statement(options, definition, (c) =>
        renderInsert(c, {
          definition,
          fields,
          conflict,
          rows: rows.map((row) => row.cells),
          count: rows.length,
          returning: [],
        }))
    )
  })

/** Inserts one row. */
export const insert = <T extends Types>(entity: Entity<T>, row: NoInfer<InsertOf<T>>, options?: Options): SqlFragment =>
  inserting(entity, [row], options)[0]

/** Inserts rows, in as many statements as the dialect needs. */
export const insertMany = <T extends Types>(
  entity: Entity<T>,
  rows: ReadonlyArray<NoInfer<InsertOf<T>>>,
  options: BatchOptions,
): ReadonlyArray<SqlFragment> => inserting(entity, rows, options)

/** Inserts one row, or updates the one that has its key. */
export const upsert = <T extends Types>(
  entity: Entity<T>,
  row: NoInfer<InsertOf<T>>,
  options: NoInfer<UpsertOptions<T, object>> & Options = {},
): SqlFragment => inserting(entity, [row], options, options)[0]

/**
 * Upserts rows, in as many statements as the dialect needs.
 *
 * @example
 * ```ts
 * Repo.execute(Sql.upsertMany(Genres, rows, { dialect: "pg", on: ["name"] }))
 * ```
 */
export const upsertMany = <T extends Types>(
  entity: Entity<T>,
  rows: ReadonlyArray<NoInfer<InsertOf<T>>>,
  options: NoInfer<UpsertOptions<T, object>> & BatchOptions,
): ReadonlyArray<SqlFragment> => inserting(entity, rows, options, options ?? {})

/** Inserts the rows of a query that selects the entity's fields by name. */
export const insertFrom = <T extends Types>(
  entity: Entity<T>,
  query: Source<NoInfer<InsertOf<T>>, unknown, unknown, unknown>,
  options?: Options,
): SqlFragment =>
  fragment(() => {
    const definition = definitionFor(entity)
    const { fields, select } = completed(definition, filtered(query, undefined), suppliedBy(options))
    return statement(options, definition, (c) => renderInsertSelect(c, definition, fields, select))
  })

const updating = (
  entity: unknown,
  rowsOf: (definition: Definition) => Select,
  patch: unknown,
  options: Options | undefined,
) =>
  fragment(() => {
    const [definition, supplied] = [definitionFor(entity), suppliedBy(options)]
    const [target, changes] = [rowsOf(definition), assignmentsOf(definition, patch, supplied)]
    const [key] = definition.primaryKey
    // An empty patch changes nothing, and still counts the rows that match.
    const set = changes.length > 0
      ? [...changes, ...stamps(definition, supplied)]
      : [{ field: key, node: columnOf(definition.table, key) }]
    return statement(options, definition, (c) => renderUpdate(c, definition, target, set))
  })

/** Updates the row with this key; with `version`, only if it still has that one. */
export const update = <T extends Types>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
  patch: NoInfer<PatchOf<T, object>>,
  options?: Options & { readonly version?: number | bigint | undefined },
): SqlFragment =>
  updating(
    entity,
    (definition) =>
      atVersion(
        definition,
        byKey(definition, [encodeKey(definition, key)]),
        storedVersion(definition, options?.version),
      ),
    patch,
    options,
  )

/** Updates the rows with these keys. */
export const updateByKeys = <T extends Types>(
  entity: Entity<T>,
  keys: ReadonlyArray<NoInfer<KeyOf<T>>>,
  patch: NoInfer<PatchOf<T, object>>,
  options?: Options,
): SqlFragment => updating(entity, (definition) => byKeys(definition, encodeKeys(definition, keys)), patch, options)

/** Updates the rows that match. */
export const updateWhere = <T extends Types>(
  entity: Entity<T>,
  filter: NoInfer<Where<T["fields"], T["name"] | object>>,
  patch: NoInfer<PatchOf<T, object>>,
  options?: Options,
): SqlFragment => updating(entity, (definition) => byFilter(definition, filter), patch, options)

const removing = (
  removal: Removal,
  entity: unknown,
  rowsOf: (definition: Definition) => Select,
  options: Options | undefined,
) =>
  fragment(() => {
    const [definition, supplied] = [definitionFor(entity), suppliedBy(options)]
    const { target, set } = removalOf(definition, removal, rowsOf(definition), supplied)
    return statement(options, definition, (c) =>
      set ? renderUpdate(c, definition, target, set) : renderDelete(c, definition, target))
  })

/** A statement about the row with a key. */
export type ByKey = <T extends Types>(entity: Entity<T>, key: NoInfer<KeyOf<T>>, options?: Options) => SqlFragment

/** A statement about the rows that match. */
export type ByFilter = <T extends Types>(
  entity: Entity<T>,
  filter: NoInfer<Where<T["fields"], T["name"] | object>>,
  options?: Options,
) => SqlFragment

const one = (removal: Removal): ByKey => (entity, key, options) =>
  removing(removal, entity, (definition) => byKey(definition, [encodeKey(definition, key)]), options)

const matching = (removal: Removal): ByFilter => (entity, filter, options) =>
  removing(removal, entity, (definition) => byFilter(definition, filter), options)

const deleteOne: ByKey = one("delete")

export {
  /** Deletes the row with this key, softly if the entity says so. */
  deleteOne as delete,
}

/** Deletes the rows that match, softly if the entity says so. */
export const deleteWhere: ByFilter = matching("delete")

/** Removes the row with this key for good, whether or not it is soft-deleted. */
export const hardDelete: ByKey = one("hard-delete")

/** Removes the rows that match for good, whether or not they are soft-deleted. */
export const hardDeleteWhere: ByFilter = matching("hard-delete")

/** Makes the soft-deleted row with this key live again. */
export const restore: ByKey = one("restore")

/** Makes the soft-deleted rows that match live again. */
export const restoreWhere: ByFilter = matching("restore")
