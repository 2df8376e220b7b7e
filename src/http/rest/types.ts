import type * as DateTime from "effect/DateTime"
import type * as Effect from "effect/Effect"
import type { HttpApiEndpoint } from "effect/http-api/HttpApiEndpoint"
import type * as HttpApiSchema from "effect/http-api/HttpApiSchema"
import type { HttpMethod } from "effect/http/HttpMethod"
import type * as Schema from "effect/Schema"
import type { Audited, Values } from "../../audit/Audit.ts"
import type * as Derived from "../../model/Derived.ts"
import type { NullableField, Types } from "../../model/Entity.ts"
import type { Action } from "../../model/internal/definition.ts"
import type { HashedField } from "../../model/internal/hashed.ts"
import type { Present, Simplify } from "../../model/internal/typeLevel.ts"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import type { Auth, Caller, Verifier } from "../Auth.ts"
import type { Tenant } from "../../model/Tenant.ts"
import type { Numbered, Pages } from "../list/pages.ts"
import type { CommonName } from "../list/params.ts"
import type { directions } from "../list/position.ts"
import type { Paging } from "../list/settings.ts"
import type { PayloadTooLarge } from "../RestError.ts"
import type { ETag, IfMatch } from "./etag.ts"
import type { readErrors, writeErrors } from "./failures.ts"
import type { Guard } from "./guard.ts"
import type { CommandOn, Options } from "./options.ts"

// The endpoints of a resource as the type checker sees them, from an entity's types `T` and the options `O`.

type Listed<O, K extends string> = O extends { readonly [_ in K]: ReadonlyArray<infer A> } ? A : never

export type NameOf<T extends Types, O> = O extends { readonly name: infer Name extends string } ? Name : T["name"]

type ListOf<O> = O extends { readonly list: infer List } ? List : unknown
type PagingOf<O> = ListOf<O> extends { readonly paging: infer P extends Paging } ? P : "numbered"
type Allowed<O, List extends string> = Listed<ListOf<O>, List> & string
type Unsettable<O> = Listed<O, "hidden"> | Listed<O, "readOnly">
type IfVersioned<T extends Types, A, Else> = [T["version"]] extends [never] ? Else : A
type ValueOf<T extends Types, K> = NonNullable<Present<T["fields"][K & keyof T["fields"]]>>

type Filters<T extends Types, Field extends string, Reserved> =
  & { readonly [K in Field as (K extends Reserved ? `${K}[eq]` : K) | `${K}[neq]`]?: ReadonlyArray<ValueOf<T, K>> }
  & {
    readonly [K in Field as ValueOf<T, K> extends boolean ? never : `${K}[${"gt" | "gte" | "lt" | "lte"}]`]?: ValueOf<
      T,
      K
    >
  }
  & { readonly [K in Field & NullableField<T["fields"]> as `${K}[null]`]?: boolean }

type Position<P> = P extends "cursor"
  ? { readonly after?: string; readonly before?: string; readonly page_size?: number }
  : { readonly page?: number; readonly page_size?: number }

type IfAny<Fields, A> = [Fields] extends [never] ? unknown : A

/** The query string of `list`. */
export type ListQuery<T extends Types, O> = Simplify<
  & Position<PagingOf<O>>
  & Filters<T, Allowed<O, "filter">, keyof Position<PagingOf<O>> | CommonName>
  & IfAny<Allowed<O, "sort">, {
    readonly sort_column?: Allowed<O, "sort">
    readonly sort_direction?: typeof directions[number]
  }>
  & IfAny<Allowed<O, "search">, {
    readonly search?: string
    readonly search_columns?: ReadonlyArray<Allowed<O, "search">>
  }>
  & IfAny<Allowed<O, "filter">, {
    readonly date_column?: Allowed<O, "filter">
    readonly date_after?: string
    readonly date_before?: string
  }>
>

/** A record of `history`. */
export interface Change<Values> {
  readonly id: number
  readonly action: Action
  readonly changedAt: DateTime.Utc
  readonly actorId: string | null
  readonly changeSetId: string
  readonly oldValue: Values | null
  readonly newValue: Values | null
}

type Wire<A> = Schema.Codec<A, unknown>
type Key<T extends Types> = Wire<Simplify<Pick<T["fields"], T["key"] & keyof T["fields"]>>>
type Shown<T extends Types, O> = Derived.Response<T, Listed<O, "hidden">>
type Row<T extends Types, O> = IfVersioned<T, HttpApiSchema.WithHeaders<Shown<T, O>, typeof ETag>, Shown<T, O>>
type VerifierOf<O> = O extends { readonly auth: Auth<infer Name> } ? Verifier<Name> : never

type Reading<O, Name extends string, Params extends Schema.Top, Query extends Schema.Top, Success extends Schema.Top> =
  HttpApiEndpoint<
    Name,
    "GET",
    string,
    Params,
    Query,
    never,
    never,
    Success,
    typeof readErrors[number],
    Guard | VerifierOf<O>
  >

type Writing<
  T extends Types,
  O,
  Name extends string,
  Method extends HttpMethod,
  Params extends Schema.Top,
  Payload extends Schema.Top,
  Success extends Schema.Top,
> = HttpApiEndpoint<
  Name,
  Method,
  string,
  Params,
  never,
  Payload,
  [Params] extends [never] ? never : IfVersioned<T, typeof IfMatch, never>,
  Success,
  typeof writeErrors[number] | IfBody<Payload> | Extract<Listed<O, "errors">, Schema.Top>,
  Guard | VerifierOf<O>
>

type IfBody<Payload> = [Payload] extends [never] ? never : typeof PayloadTooLarge

type CommandOf<Entry> = Entry extends { readonly command: infer C } ? C : Entry

type CommandEndpoint<T extends Types, O, Entry> = Entry extends unknown
  ? CommandOf<Entry> extends { readonly name: infer Name extends string; readonly payload: { readonly Type: infer A } }
    ? Writing<
      T,
      O,
      Name,
      "POST",
      Key<T>,
      Wire<A>,
      Entry extends { readonly success: infer S extends Schema.Top } ? S : Row<T, O>
    >
  : never
  : never

type History<T extends Types, O> = T extends Audited ? Reading<
    O,
    "history",
    Key<T>,
    Wire<Position<"numbered">>,
    Wire<Numbered<Change<Omit<Values<T>, Listed<O, "hidden"> & string | HashedField<T["fields"]>>>>>
  >
  : never

export interface Standard<T extends Types, O> {
  list: Reading<O, "list", never, Wire<ListQuery<T, O>>, Wire<Pages<Shown<T, O>["Type"]>[PagingOf<O>]>>
  get: Reading<O, "get", Key<T>, never, Row<T, O>>
  create: Writing<T, O, "create", "POST", never, Derived.Create<T, Unsettable<O>>, Row<T, O>>
  patch: Writing<T, O, "patch", "PATCH", Key<T>, Derived.Update<T, Unsettable<O>>, Row<T, O>>
  delete: Writing<T, O, "delete", "DELETE", Key<T>, never, HttpApiSchema.NoContent>
  restore: [T["softDelete"]] extends [never] ? never : Writing<T, O, "restore", "POST", Key<T>, never, Row<T, O>>
  history: History<T, O>
}

/** The endpoints of a resource. */
export type Endpoints<T extends Types, O> =
  | Standard<T, O>[Exclude<keyof Standard<T, O>, Listed<O, "omit">>]
  | CommandEndpoint<T, O, Listed<O, "commands">>

type CommandNeeds<C> = C extends { readonly run: (...args: never) => Effect.Effect<unknown, unknown, infer R> } ? R
  : never

/** What the handlers require, less what authentication provides. */
export type Needs<T extends Types, O> = Exclude<
  ConnProvider | T["needs"] | T["writeNeeds"] | CommandNeeds<CommandOf<Listed<O, "commands">>>,
  [VerifierOf<O>] extends [never] ? never : Caller | Tenant
>

type Succeeding<T extends Types, Entries> = {
  readonly [K in keyof Entries & `${number}`]: Entries[K] extends { readonly success: { readonly Type: infer A } }
    ? { readonly command: CommandOn<T, A> }
    : unknown
}

/** What one option asks of another. An unknown option is refused too: a misspelt `hidden` must not pass. */
export type Consistent<T extends Types, O> =
  & Pick<Options<T, Listed<O, "hidden"> & string>, "list">
  & (O extends { readonly commands: infer Entries } ? { readonly commands: Succeeding<T, Entries> } : unknown)
  & { readonly [K in Exclude<keyof O, keyof Options<T>>]: never }
