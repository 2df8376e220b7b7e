import type * as Option from "effect/Option"
import type * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type * as Stream from "effect/Stream"
import type { NotFound, ReadError, TooManyRows } from "../../model/errors.ts"
import { invalid, reasonOf } from "../../model/internal/failure.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import { type Expr, ExprTypeId, isExpr, makeExpr, type Source } from "../../model/internal/tree/handles.ts"
import type { Args } from "../../model/internal/tree/late.ts"
import { namedArg } from "../../model/internal/tree/operand.ts"
import type { Codec } from "../../model/internal/values/codec.ts"
import { inferType } from "../../model/internal/values/inferType.ts"
import { parser } from "../../model/internal/values/parser.ts"
import { codecOf } from "../../model/internal/values/schemaCodec.ts"
import { selectOf } from "../../query/internal/step.ts"
import type { ValueOf } from "../../query/internal/typeLevel.ts"
import type { ConnProvider } from "../connection/provider.ts"
import * as Queries from "../read/queries.ts"
import { streaming, type StreamOptions, streamRows } from "../read/stream.ts"
import { readOperation, type Session, type Work } from "../session.ts"
import type { Read } from "./types.ts"

/** For each placeholder, a schema, or a column whose values it takes. */
export type Placeholders = Readonly<Record<string, Schema.ConstraintCodec<unknown, unknown> | Expr>>

type ValuesOf<P> = { readonly [K in keyof P]: P[K] extends Schema.Constraint ? P[K]["Type"] : ValueOf<P[K]> }

/** A query that waits for its values. Each function is the `Repo` function of its name. */
export interface Prepared<Values, A, Needs = never> {
  readonly all: (values: Values) => Read<Array<A>, Needs>
  readonly first: (values: Values) => Read<Option.Option<A>, Needs>
  readonly one: (values: Values) => Read<A, Needs, NotFound | TooManyRows>
  readonly count: (values: Values) => Read<number, Needs>
  readonly exists: (values: Values) => Read<boolean, Needs>
  readonly stream: (values: Values, options?: StreamOptions) => Stream.Stream<A, ReadError, ConnProvider | Needs>
}

/** A list counts as nullable if it can hold `null`. */
const placeholderCodec = (schema: Schema.Constraint): Codec => {
  const codec = codecOf(schema)
  const ast = SchemaAST.toEncoded(schema.ast)
  return SchemaAST.isArrays(ast)
    ? { ...codec, nullable: [...ast.elements, ...ast.rest].some((element) => inferType(element).acceptsNull) }
    : codec
}

const checker = (name: string, schema: Schema.Constraint): (named: Args["named"]) => void => {
  const parse = parser(SchemaAST.toType(schema.ast))
  return (named) => {
    try {
      parse(namedArg({ named }, name))
    } catch (thrown) {
      invalid(undefined, `The parameter "${name}" is not valid. ${reasonOf(thrown)}.`)
    }
  }
}

/**
 * A query with placeholders, built once and compiled once for each database. A placeholder can stand for a value, a
 * search text, a list, a limit or an offset.
 *
 * @example
 * ```ts
 * const byPlan = Repo.prepare({ plan: Users.columns.plan }, ({ plan }) => Query.from(Users).pipe(Query.where({ plan })))
 * byPlan.all({ plan: "pro" })
 * ```
 */
export const prepare = <P extends Placeholders, A, Needs>(
  placeholders: P,
  build: (placeholders: { readonly [K in keyof P]: Expr<ValuesOf<P>[K], never> }) => Source<A, unknown, unknown, Needs>,
): Prepared<ValuesOf<P>, A, Needs> => {
  const declared = Object.entries(placeholders)
  const entries = declared.map(([name, like]) => {
    const codec = isExpr(like) ? like[ExprTypeId].codec : placeholderCodec(like)
    return [name, makeExpr({ _tag: "Placeholder", args: [], name, codec })]
  })
  const query = build(Object.fromEntries(entries))
  const checks = declared.flatMap(([name, like]) => isExpr(like) ? [] : [checker(name, like)])
  const given = (session: Session, named: ValuesOf<P>): Session => {
    for (const check of checks) check(named)
    return { ...session, named }
  }
  const reading = (read: (session: Session, select: Select) => Work<unknown>) => (named: ValuesOf<P>) =>
    readOperation((session) => read(given(session, named), selectOf(query)))
  return {
    all: reading(Queries.all),
    first: reading(Queries.first),
    one: reading(Queries.one),
    count: reading(Queries.count),
    exists: reading(Queries.exists),
    stream: (named, options) => streaming((session) => streamRows(given(session, named), selectOf(query), options)),
  }
}
