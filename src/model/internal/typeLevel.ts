import type * as BigDecimal from "effect/BigDecimal"
import type * as DateTime from "effect/DateTime"
import type * as Option from "effect/Option"
import type { Embedded } from "./tree/ast.ts"
import type { Expr, ExprTypeId } from "./tree/handles.ts"

/** The same type, which hovers and errors show by its fields and not by the name of an alias. */
export type Simplify<A> = { [K in keyof A]: A[K] } & unknown

export type Numeric = number | bigint | BigDecimal.BigDecimal

/** The ways that a schema can say NULL. */
export type Nullish<A> = A | null | undefined | Option.Option<A>

/** The value of a column when it is not NULL. */
export type Present<A> = A extends Option.Some<infer B> ? B : Exclude<A, null | undefined | Option.None<unknown>>

/** `null` if a column of this type can be NULL. */
export type NullOf<A> = A extends null | undefined | Option.None<unknown> ? null : never

/** Without literal types and brands, which a computed value does not keep. */
export type Widen<A> = A extends string ? string
  : A extends number ? number
  : A extends bigint ? bigint
  : A extends boolean ? boolean
  : A

type Family<A> = A extends Numeric ? Numeric : A extends Date | DateTime.Utc ? Date | DateTime.Utc : Widen<A>

/** What an expression may yield to be compared with, or assigned to, a column of `A`. */
export type Compatible<A> = Nullish<Family<Present<A>>>

/** The services among an expression's needs. The rest are table names. */
export type Services<Needs> = Exclude<Needs, string>

/** Each field with its value, as a union of pairs. */
export type Pairs<Fields> = { [K in keyof Fields]-?: readonly [K, Fields[K]] }[keyof Fields]

type FilterValues<Fields, Needs> = {
  readonly [K in keyof Fields]:
    | Exclude<Fields[K], undefined>
    | NullOf<Fields[K]>
    | Expr<Compatible<Fields[K]>, Needs, unknown>
}

export type FilterPairs<Fields> = Pairs<FilterValues<Fields, unknown>>

/** A column has a `name` and a `type`, and must not pass for an object of such fields. */
export interface NotExpr {
  readonly [ExprTypeId]?: never
}

/** A `Filter`, or any other boolean column or expression. */
export interface BooleanExpr<out Needs, out Pairs> extends Expr<Nullish<boolean>, Needs, unknown> {
  readonly "~pairs"?: { readonly pairs: Pairs }
}

/** A `Filter`, a boolean expression, an object of field values that must all be equal, or hand-written SQL. */
export type Where<Fields, Needs> =
  | BooleanExpr<Needs, FilterPairs<Fields>>
  | object & Partial<FilterValues<Fields, Needs>> & NotExpr
  | Embedded
