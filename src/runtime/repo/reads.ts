import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Stream from "effect/Stream"
import type { Entity, KeyOf, Types } from "../../model/Entity.ts"
import type { NotFound, ReadError, TooManyRows } from "../../model/errors.ts"
import type { Definition } from "../../model/internal/definition.ts"
import { definitionFor } from "../../model/internal/entity.ts"
import type { Source } from "../../model/internal/tree/handles.ts"
import type { Services } from "../../model/internal/typeLevel.ts"
import { identityOf, type Stored } from "../../model/internal/values/stored.ts"
import { selectOf } from "../../query/internal/step.ts"
import type { Uninferred } from "../../query/internal/typeLevel.ts"
import type { CursorPage, Page, Uncounted } from "../../query/Page.ts"
import { filtered, versionField } from "../../sql/internal/targets.ts"
import { encodeKey, encodeKeys } from "../../sql/internal/writes/rows.ts"
import type { ConnProvider } from "../connection/provider.ts"
import { notFound } from "../keyErrors.ts"
import { decodeCells, decodeField, decoding } from "../read/decode.ts"
import { lookupCells } from "../read/lookup.ts"
import { findByKey } from "../read/merge.ts"
import { type CursorOptions, cursorPage, numberedPage, type PageOptions } from "../read/pages.ts"
import * as Queries from "../read/queries.ts"
import { streaming, type StreamOptions, streamRows } from "../read/stream.ts"
import { readOperation, type Session } from "../session.ts"
import { returningKeys } from "../write/returning.ts"
import type { FilterOf, Read } from "./types.ts"

/**
 * The row with this key. Concurrent calls on one entity are merged into one statement.
 *
 * @example
 * ```ts
 * Repo.get(Users, id)
 * Repo.get(PlaylistTracks, { playlistId: 1, trackId: 2 })
 * ```
 */
export const get = <T extends Types>(entity: Entity<T>, key: NoInfer<KeyOf<T>>): Read<T["row"], T["needs"], NotFound> =>
  readOperation((session) => {
    const definition = definitionFor(entity)
    return Effect.flatMap(
      findByKey(session, definition, encodeKey(definition, key)),
      (row) => row === undefined ? Effect.fail(notFound(definition)) : Effect.succeed(row),
    )
  })

/** As `get`, where the row may be missing. */
export const find = <T extends Types>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
): Read<Option.Option<T["row"]>, T["needs"]> =>
  readOperation((session) => {
    const definition = definitionFor(entity)
    return Effect.map(findByKey(session, definition, encodeKey(definition, key)), Option.fromUndefinedOr)
  })

const distinctCells = (
  session: Session,
  definition: Definition,
  keys: ReadonlyArray<unknown>,
  fields: Definition["fields"],
) => {
  const distinct = new Map(encodeKeys(definition, keys).map((key) => [identityOf(key), key]))
  const found = lookupCells(session, definition, { by: definition.key, fields }, [...distinct.values()])
  return Effect.map(found, (rows) => {
    // Two keys find one row if its column ignores case.
    const byStoredKey = new Map<unknown, Array<Stored>>()
    for (const cells of rows) {
      if (cells) byStoredKey.set(identityOf(definition.key.map(({ index }) => cells[index])), cells)
    }
    return [...byStoredKey.values()]
  })
}

/** The rows that have these keys, each once, in the order of the keys. */
export const getMany = <T extends Types>(
  entity: Entity<T>,
  keys: ReadonlyArray<NoInfer<KeyOf<T>>>,
): Read<Array<T["row"]>, T["needs"]> =>
  readOperation((session) => {
    const definition = definitionFor(entity)
    return Effect.flatMap(
      distinctCells(session, definition, keys, definition.fields),
      (rows) => decoding(() => rows.map((cells) => decodeCells(definition, cells))),
    )
  })

/** The value of an entity's `version` field. */
export type VersionOf<T extends Types> = T["fields"][T["version"] & keyof T["fields"]]

/** The keys that are found, in order, each with its row's version. */
export const getVersions = <T extends Types>(
  entity: Entity<T>,
  keys: ReadonlyArray<NoInfer<KeyOf<T>>>,
): Read<Array<{ readonly key: KeyOf<T>; readonly version: VersionOf<T> }>, T["needs"]> =>
  readOperation((session) => {
    const definition = definitionFor(entity)
    const [field, key] = [versionField(definition), returningKeys(definition)]
    return Effect.flatMap(distinctCells(session, definition, keys, [...definition.key, field]), (rows) =>
      decoding(() =>
        rows.map((cells) => ({
          key: key.decode(cells),
          version: decodeField(definition.name, field, cells[field.index]),
        }))
      ))
  })

/** The version of the row with this key. */
export const getVersion = <T extends Types>(
  entity: Entity<T>,
  key: NoInfer<KeyOf<T>>,
): Read<VersionOf<T>, T["needs"], NotFound> =>
  Effect.flatMap(
    getVersions(entity, [key]),
    ([found]) => found ? Effect.succeed(found.version) : Effect.fail(notFound(definitionFor(entity))),
  )

/**
 * The rows of an entity or a query. Without an order, they come as the database pleases.
 *
 * @example
 * ```ts
 * Repo.all(Users, { plan: "pro" })
 * ```
 */
export const all = <A, Root, Tables, Needs, Reads extends Tables | object = never>(
  source: Source<A, Root, Tables, Needs>,
  filter?: FilterOf<Root, Reads | NoInfer<Tables>>,
): Read<Array<A>, Needs | Services<Uninferred<Reads>>> =>
  readOperation((session) => Queries.all(session, filtered(source, filter)))

/** The first row, if there is one. The primary key settles what the order leaves open. */
export const first = <A, Root, Tables, Needs, Reads extends Tables | object = never>(
  source: Source<A, Root, Tables, Needs>,
  filter?: FilterOf<Root, Reads | NoInfer<Tables>>,
): Read<Option.Option<A>, Needs | Services<Uninferred<Reads>>> =>
  readOperation((session) => Queries.first(session, filtered(source, filter)))

/** The only row. */
export const one = <A, Root, Tables, Needs, Reads extends Tables | object = never>(
  source: Source<A, Root, Tables, Needs>,
  filter?: FilterOf<Root, Reads | NoInfer<Tables>>,
): Read<A, Needs | Services<Uninferred<Reads>>, NotFound | TooManyRows> =>
  readOperation((session) => Queries.one(session, filtered(source, filter)))

/** The number of rows that `all` would give. */
export const count = <Root, Tables, Needs, Reads extends Tables | object = never>(
  source: Source<unknown, Root, Tables, Needs>,
  filter?: FilterOf<Root, Reads | NoInfer<Tables>>,
): Read<number, Needs | Services<Uninferred<Reads>>> =>
  readOperation((session) => Queries.count(session, filtered(source, filter)))

/** Whether there is a row. */
export const exists = <Root, Tables, Needs, Reads extends Tables | object = never>(
  source: Source<unknown, Root, Tables, Needs>,
  filter?: FilterOf<Root, Reads | NoInfer<Tables>>,
): Read<boolean, Needs | Services<Uninferred<Reads>>> =>
  readOperation((session) => Queries.exists(session, filtered(source, filter)))

/** The rows, in constant memory. Other statements can run while it is open, in the same transaction too. */
export const stream = <A, Root, Tables, Needs, Reads extends Tables | object = never>(
  source: Source<A, Root, Tables, Needs>,
  filter?: FilterOf<Root, Reads | NoInfer<Tables>>,
  options?: StreamOptions,
): Stream.Stream<A, ReadError, ConnProvider | Needs | Services<Uninferred<Reads>>> =>
  streaming((session) => streamRows(session, filtered(source, filter), options))

/**
 * One numbered page. The primary key breaks ties, so that each row is on exactly one page.
 *
 * @example
 * ```ts
 * Repo.paginate(Users, { page: 1, pageSize: 20 })
 * ```
 */
export const paginate: {
  <A, Needs>(
    source: Source<A, unknown, unknown, Needs>,
    options: PageOptions & { readonly count?: true },
  ): Read<Page<A>, Needs>
  <A, Needs>(source: Source<A, unknown, unknown, Needs>, options: PageOptions): Read<Uncounted<A>, Needs>
} = (source: unknown, options: PageOptions) =>
  readOperation((session) => numberedPage(session, selectOf(source), options))

/** The page after or before a cursor. With an index on the order, a deep page costs what the first does. */
export const paginateCursor = <A, Needs>(
  source: Source<A, unknown, unknown, Needs>,
  options: CursorOptions,
): Read<CursorPage<A>, Needs> => readOperation((session) => cursorPage(session, selectOf(source), options))
