import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Audited } from "../../audit/Audit.ts"
import type { FieldOf, KeyOf, Types } from "../../model/Entity.ts"
import type { HashedField } from "../../model/internal/hashed.ts"
import type { Source } from "../../model/internal/tree/handles.ts"
import type { Auth, none } from "../Auth.ts"
import type { Options as ListOptions, Paging } from "../list/settings.ts"

/** The operations that a resource has unless they are left out. */
export const operationNames = ["list", "get", "create", "patch", "delete", "restore", "history"] as const

/** An operation of a resource, as `omit` names it. */
export type OperationName = typeof operationNames[number]

/** What a resource needs of a `Command`. */
export interface CommandOn<T extends Types, A = unknown> {
  readonly entity: Source<unknown, unknown, T["name"], unknown>
  readonly name: string
  readonly payload: Schema.Constraint
  run(key: KeyOf<T>, payload: never, options?: { readonly version?: unknown }): Effect.Effect<A, unknown, unknown>
}

/** A command that gives the row, or any command with the schema of its result. */
export type CommandEntry<T extends Types> =
  | CommandOn<T, T["row"]>
  | { readonly command: CommandOn<T>; readonly success: Schema.Top }

/** `Auth.none`, or a result of `Auth.make`. */
export type AnyAuth = typeof none | { readonly middleware: Pick<Auth["middleware"], "key" | "security"> }

/** How an entity is served. */
export interface Options<T extends Types, Hidden extends string = never> {
  /** There is no default. `Auth.none` serves everyone. */
  readonly auth: AnyAuth
  /** The group's name and its path. The default is the table's name. */
  readonly name?: string
  /** Operations to leave out. */
  readonly omit?: ReadonlyArray<OperationName>
  /** Fields that a client can neither see nor set. */
  readonly hidden?: ReadonlyArray<Exclude<FieldOf<T>, T["key"]>>
  /** Fields that a client can see and not set. */
  readonly readOnly?: ReadonlyArray<FieldOf<T>>
  readonly list?: ListOptions<Exclude<FieldOf<T>, Hidden | HashedField<T["fields"]>>, Paging>
  readonly commands?: ReadonlyArray<CommandEntry<T>>
  /** Errors of hooks and commands that a client may see, each with its `httpApiStatus`. */
  readonly errors?: ReadonlyArray<Schema.Top>
  /** The default is 1 MiB. */
  readonly maxBodyBytes?: number
}

/** Any entity, to the code that serves it. Its schemas check at run time what its types would. */
export interface Untyped extends Audited {
  readonly fields: Readonly<Record<string, unknown>>
  readonly key: "key"
  readonly optional: string
  readonly generated: never
  readonly managed: never
  readonly version: "version"
}

export type AnyOptions = Options<Untyped>
