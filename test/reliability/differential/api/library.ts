import type { Effect } from "effect"
import * as Library from "effect-record"
import { Hooks as TypedHooks } from "effect-record/events"

// The public API without its types, which cannot follow entities that are made at run time.

export type Work<A = unknown> = Effect.Effect<A, { readonly _tag: string }, Library.ConnProvider.ConnProvider>
export type Step = (input: unknown) => unknown

const untyped = <Result>(module: object) => module as Record<string, (...args: Array<unknown>) => Result>

export const Ddl = untyped<unknown>(Library.Ddl)
export const Entity = untyped<{ readonly columns: Record<string, unknown> }>(Library.Entity)
export const Expr = untyped<unknown>(Library.Expr)
export const Filter = untyped<unknown>(Library.Filter)
export const Hooks = untyped<<A>(entity: A) => A>(TypedHooks)
export const Query = untyped<Step>(Library.Query)
export const Relation = untyped<unknown>(Library.Relation)
export const Repo = untyped<Work>(Library.Repo)
