import * as Schema from "effect/Schema"
import type { ColumnType } from "../../model/ColumnType.ts"
import { invalid } from "../../model/internal/failure.ts"
import { isPassword } from "../../model/internal/hashed.ts"
import type { Embedded, Node } from "../../model/internal/tree/ast.ts"
import { type ColumnRef, type Expr, isExpr, type Source } from "../../model/internal/tree/handles.ts"
import { nodeOf, standalone, typedValue } from "../../model/internal/tree/operand.ts"
import type { NullOf, Present } from "../../model/internal/typeLevel.ts"
import { type Codec, computed, orNull } from "../../model/internal/values/codec.ts"
import { codecOf } from "../../model/internal/values/schemaCodec.ts"
import { json } from "../../model/internal/values/types.ts"
import { expr } from "../internal/expr.ts"
import { singleColumn } from "../internal/subquery.ts"
import type { Derived, NeedsOf, NullWithOf, ValueOf } from "../internal/typeLevel.ts"

// Expressions whose type a schema states.

/** A schema that needs no services. */
export type ValueSchema = Schema.ConstraintCodec<unknown, unknown>

/** A bound value of a schema's or a column's type. Most functions take plain values, and do not need it. */
export const value = <Like extends ValueSchema | Expr>(
  like: Like,
  value: NoInfer<Like extends ValueSchema ? Like["Type"] : ValueOf<Like>>,
): Expr<Like extends ValueSchema ? Like["Type"] : ValueOf<Like>, never> =>
  expr(() => {
    const source: ValueSchema | Expr = like
    return typedValue(isExpr(source) ? nodeOf(source).codec : codecOf(source), value)
  })

/** Hand-written SQL as an expression, decoded by the schema. */
export const sql = <S extends ValueSchema>(schema: S, fragment: Embedded): Expr<S["Type"], never> =>
  expr(() => ({ _tag: "Fragment", args: [], codec: codecOf(schema), fragment, typed: true }))

/**
 * Declares a function of the database, with the schema of its result. It may be `null` where an argument is.
 *
 * @example
 * ```ts
 * const sign = Expr.fn("sign", Schema.Int)
 * sign(Accounts.columns.balance)
 * ```
 */
export const fn = <S extends ValueSchema>(
  name: string,
  result: S,
): <Args extends ReadonlyArray<unknown>>(...args: Args) => Derived<S["Type"], Args[number]> => {
  const codec = codecOf(result)
  return (...args) =>
    expr(() => {
      if (!/^[a-z_]\w*(?:\.[a-z_]\w*)?$/i.test(name)) invalid(undefined, `"${name}" is not a function's name.`)
      const nodes = args.map(standalone)
      const takesNull = nodes.some((node) => node._tag === "Value" ? node.value === null : node.codec.nullable)
      return { _tag: "Call", args: nodes, codec: takesNull ? orNull(codec) : codec, name }
    })
}

/** The codec of a computed value that is typed by a schema, and so must pass its checks. */
const heldTo = (codec: Codec): Codec => {
  const result = computed(codec)
  const decode: Codec["decode"] = (stored) => {
    if (stored !== null) codec.decode(stored)
    return result.decode(stored)
  }
  return { ...result, decode }
}

/** The conversions that all three databases agree on. */
const casts: Partial<Record<ColumnType["kind"], ReadonlyArray<ColumnType["kind"]>>> = {
  integer: ["float", "decimal", "text"],
  decimal: ["integer", "float", "text"],
  float: ["integer", "decimal"],
  text: ["integer", "float", "decimal"],
  boolean: ["integer"],
  uuid: ["text"],
  date: ["text"],
  timestamp: ["date"],
}

/**
 * Converts to the schema's type. Integers truncate, decimals round half away from zero, a timestamp gives its day in
 * UTC, and text that is not a number gives NULL.
 */
export const cast = <X extends Expr, S extends ValueSchema>(
  value: X,
  schema: S,
): Expr<
  | Present<S["Type"]>
  | NullOf<ValueOf<X>>
  | (Present<ValueOf<X>> extends string ? S["Type"] extends string ? never : null : never),
  NeedsOf<X>,
  NullWithOf<X>
> =>
  expr(() => {
    const [node, codec] = [nodeOf(value), heldTo(codecOf(schema))]
    const [from, to] = [node.codec.type.kind, codec.type.kind]
    return from === to || casts[from]?.includes(to)
      ? { _tag: "Cast", args: [node], codec }
      : invalid(undefined, `Expr.cast cannot turn ${from} into ${to} the same way on every database.`)
  })

const isPathStep = (step: unknown): boolean =>
  typeof step === "string"
    ? !step.includes("\0") && step.isWellFormed()
    : typeof step === "number" && Number.isInteger(step) && step >= 0 && step < 2 ** 31

const isJsonScalar = (type: ColumnType): boolean =>
  ["text", "float", "boolean"].includes(type.kind) || (type.kind === "integer" && type.bits < 64)

/**
 * The value at a path into a JSON column, or `null` if there is none of the schema's type. Strings, numbers and
 * booleans can be filtered and ordered by; anything else can be selected.
 *
 * @example
 * ```ts
 * Expr.jsonPath(Users.columns.settings, ["theme", "name"], Schema.String)
 * ```
 */
export const jsonPath = <Needs, S extends ValueSchema>(
  column: Expr<unknown, Needs, unknown>,
  path: ReadonlyArray<string | number>,
  schema: S,
): Expr<Present<S["Type"]> | null, Needs, never> =>
  expr((): Node => {
    const node = nodeOf(column)
    if (node.codec.type.kind !== "json") invalid(undefined, `Expr.jsonPath takes JSON, not ${node.codec.type.kind}.`)
    if (!path.every(isPathStep)) invalid(undefined, "A JSON path is a list of keys, and of indexes from 0.")
    const scalar = codecOf(schema)
    const codec: Codec = isJsonScalar(scalar.type) ? scalar : codecOf(Schema.NullOr(schema), () => json)
    return { _tag: "JsonPath", args: [node], codec: heldTo(codec), path: [...path] }
  })

/** The one column of a query's first row, or `null` if it has none. */
export const scalar = <A, Needs>(query: Source<A, unknown, unknown, Needs>): Expr<Present<A> | null, Needs, never> =>
  expr(() => {
    const { select, node } = singleColumn(query)
    if (isPassword(node)) invalid(select.from.alias, "Expr.scalar cannot read a password. Join its table instead.")
    return select.shape?._tag === "Leaf"
      ? { _tag: "Scalar", args: [], codec: computed(node.codec), select }
      : invalid(select.from.alias, "Expr.scalar takes a query of one value: Query.select(expression).")
  })

/**
 * In an upsert's `update`, the column's value in the row that was to be inserted.
 *
 * @example
 * ```ts
 * Repo.upsert(Stock, row, { update: { count: Expr.add(Stock.columns.count, Expr.incoming(Stock.columns.count)) } })
 * ```
 */
export const incoming = <A, Table>(column: ColumnRef<A, Table>): Expr<A, Table, never> =>
  expr(() => {
    const node = nodeOf(column)
    return node._tag === "Column"
      ? { _tag: "Incoming", args: [], codec: node.codec, field: node.field }
      : invalid(undefined, "Expr.incoming takes a column.")
  })
