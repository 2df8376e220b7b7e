import type * as BigDecimal from "effect/BigDecimal"
import type * as Option from "effect/Option"
import type { Embedded } from "../../model/internal/tree/ast.ts"
import type { Expr, Query } from "../../model/internal/tree/handles.ts"
import type { Compatible, Nullish, NullOf, Numeric, Present, Services, Widen } from "../../model/internal/typeLevel.ts"

export type ValueOf<X> = X extends Expr<infer A, unknown, unknown> ? A : X extends Embedded ? never : X
export type NeedsOf<X> = X extends Expr<unknown, infer Needs, unknown> ? Needs : never
export type NullWithOf<X> = X extends Expr<unknown, unknown, infer NullWith> ? NullWith : never

/**
 * Needs in a result, which only the arguments decide, and not the type that the caller expects. `NoInfer` would stay
 * around a union with a service in it, which then cannot be split.
 */
export type Uninferred<Needs> = [Needs][Needs extends unknown ? 0 : never]

/** A value or an expression that can stand beside a column of `A`. A computed value is never an `Option`. */
export type Operand<A> =
  | Exclude<A, Option.Option<unknown>>
  | Widen<Present<A>>
  | (Present<A> extends Numeric ? number : never)
  | Expr<Compatible<A>>
  | Embedded

export type NumberOperand = Numeric | Expr<Nullish<Numeric>> | Embedded
export type TextExpr = Expr<Nullish<string>>

/** An expression of `A` that is NULL whenever one of `Args` is. */
export type Derived<A, Args> = Expr<A | NullOf<ValueOf<Args>>, NeedsOf<Args>, NullWithOf<Args>>

/** The type that holds every one of the numbers in the union. */
export type Promote<A> = [Extract<A, BigDecimal.BigDecimal>] extends [never]
  ? [Extract<A, bigint>] extends [never] ? Widen<A> : bigint
  : BigDecimal.BigDecimal

/** The type of a choice between these values or expressions. */
export type Common<Args> = Promote<Present<ValueOf<Args>>>

/** Fails to compile, naming the tables, unless all that `Needs` reads are in the query. */
export type InScope<Needs, Tables> = [Extract<Needs, string>] extends [Tables] ? unknown
  : { readonly "This table is not in the query": Exclude<Extract<Needs, string>, Tables> }

/** A step that changes nothing in a query's type, except for the services that its subqueries bring. */
export type Step<Reads = never> = <A, Root, Tables, Outer, Needs>(
  self: Query<A, Root, Tables, Outer, Needs> & InScope<Reads, Tables>,
) => Query<A, Root, Tables, Outer, Needs | Services<Reads>>

/** A relation that always had a row may have none after a step that drops rows. */
export type Narrowed<Root> = Root extends { readonly count: "one" } ? Root & { readonly narrowed: true } : Root

/** As `Step`, for one that can drop rows. */
export type NarrowingStep<Reads = never> = <A, Root, Tables, Outer, Needs>(
  self: Query<A, Root, Tables, Outer, Needs> & InScope<Reads, Tables>,
) => Query<A, Narrowed<Root>, Tables, Outer, Needs | Services<Reads>>

export type FieldsOf<Root> = Root extends { readonly fields: infer Fields } ? Fields : never

/** As `FieldsOf`, for a filter. A function of any entity could not match a conditional type with that entity's fields. */
export type FilterFields<Root> = (Root & { readonly fields: unknown })["fields"]

/** What the columns of a row hold. For an instance of the first table's class that is its fields, without getters. */
export type StoredOf<A, Root> = A extends Readonly<Record<string, unknown>> ? A
  : Root extends { readonly row: infer Row; readonly fields: infer Fields }
    ? A extends Row ? { readonly [K in keyof Required<A> as K & keyof Fields]: Fields[K & keyof Fields] } : A
  : A
