import type * as Effect from "effect/Effect"
import type { FieldOf, KeyOf, Types } from "../../model/Entity.ts"
import type { ReadError, WriteError } from "../../model/errors.ts"
import type { Services, Simplify, Where } from "../../model/internal/typeLevel.ts"
import type { FilterFields, Uninferred } from "../../query/internal/typeLevel.ts"
import type { ConnProvider } from "../connection/provider.ts"

/** A read. `Needs` is the `Tenant`, where an entity has one. */
export type Read<A, Needs = never, E = never> = Effect.Effect<A, ReadError | E, ConnProvider | Needs>

/** A write to an entity, with the errors and requirements of its hooks. */
export type Write<A, T extends Types, E = WriteError, Reads = never> = Effect.Effect<
  A,
  E | T["writeError"],
  ConnProvider | T["needs"] | T["writeNeeds"] | Services<Uninferred<Reads>>
>

/** What a bulk write gives for each row. */
export type Returning<T extends Types> = "keys" | "rows" | "none" | ReadonlyArray<FieldOf<T>>

/** The result of a bulk write. `None` stands for `"none"`. */
export type Returned<T extends Types, R, None> = R extends "keys" ? Array<KeyOf<T>>
  : R extends "rows" ? Array<T["row"]>
  : R extends ReadonlyArray<infer Field> ? Array<Simplify<Pick<T["fields"], Field & keyof T["fields"]>>>
  : None

/** A further filter on an entity or a query. */
export type FilterOf<Root, Reads> = Where<FilterFields<NoInfer<Root>>, Reads> | undefined
