/**
 * Conditions on rows. Wherever a filter is taken, an object of field values also works, and means that all are equal.
 * The other side of an operator is a value, a column or an expression, and a value is never read as anything else.
 *
 * @module
 */
import { invalid, onlyOptions } from "../model/internal/failure.ts"
import { isPassword } from "../model/internal/hashed.ts"
import type { Comparison, Embedded, MatchMode, Node } from "../model/internal/tree/ast.ts"
import {
  type Expr,
  type Filter,
  isExpr,
  isSource,
  makeExpr,
  type Query,
  type Source,
} from "../model/internal/tree/handles.ts"
import { junctionOf } from "../model/internal/tree/junction.ts"
import { Late } from "../model/internal/tree/late.ts"
import * as Nodes from "../model/internal/tree/nodes.ts"
import {
  carryingErrors,
  conditionOf,
  conditionOn,
  equals,
  namedArg,
  nodeOf,
  operand,
  storedBeside,
} from "../model/internal/tree/operand.ts"
import type {
  Compatible,
  NotExpr,
  Nullish,
  NullOf,
  Pairs,
  Present,
  Services,
  Where,
} from "../model/internal/typeLevel.ts"
import { booleanCodec, textCodec } from "../model/internal/values/codec.ts"
import type { Stored } from "../model/internal/values/stored.ts"
import { linkOf, selectOf } from "./internal/step.ts"
import { singleColumn } from "./internal/subquery.ts"
import type { FilterFields, NeedsOf, TextExpr, Uninferred } from "./internal/typeLevel.ts"

export type { Filter } from "../model/internal/tree/handles.ts"
export type { Where } from "../model/internal/typeLevel.ts"

type Other<A, Needs> =
  | NoInfer<Exclude<A, undefined> | Present<A> | NullOf<A>>
  | Expr<Compatible<NoInfer<A>>, Needs, unknown>
  | Embedded

/** An operator with a column or an expression on its left. */
export type Operator = <A, Left, Right = never>(
  left: Expr<A, Left, unknown>,
  right: Other<A, Right>,
) => Filter<Uninferred<Left | Right>>

/** An operator on text. */
export type TextOperator<Options extends ReadonlyArray<unknown> = [options?: { readonly ignoreCase?: boolean }]> = <
  Left extends TextExpr,
  Right extends string | TextExpr,
>(left: Left, right: Right, ...options: Options) => Filter<NeedsOf<Left | Right>>

/** An operator with a list, or a query of one column, on its right. */
export type ListOperator = <A, Left, Right = never>(
  left: Expr<A, Left, unknown>,
  values:
    | NoInfer<ReadonlyArray<Exclude<A, undefined> | Present<A> | null> | ReadonlySet<Present<A> | null>>
    | Expr<ReadonlyArray<Compatible<NoInfer<A>>>, never>
    | Source<Compatible<NoInfer<A>> | Readonly<Record<string, Compatible<NoInfer<A>>>>, unknown, unknown, Right>,
) => Filter<Uninferred<Left | Right>>

const filter = (build: () => Node): Filter => makeExpr(carryingErrors(build))

const negation = (part: unknown): Filter => filter(() => Nodes.not(conditionOf(part)))

const comparison = (operator: Comparison): Operator => (left, right) =>
  filter(() => Nodes.compare(operator, nodeOf(left), operand(nodeOf(left), right)))

/** Every row. A bulk update or delete refuses an empty filter, and takes this. */
export const all: Filter = makeExpr(Nodes.all)

/** Equal. With `null`, IS NULL. */
export const eq: Operator = (left, right) => filter(() => equals(nodeOf(left), right))

/** Not equal. As in SQL, a row with NULL does not match: see `distinctFrom`. With `null`, IS NOT NULL. */
export const neq: Operator = (left, right) => filter(() => Nodes.not(equals(nodeOf(left), right)))

/** Greater than. */
export const gt: Operator = comparison(">")

/** Greater than or equal. */
export const gte: Operator = comparison(">=")

/** Less than. */
export const lt: Operator = comparison("<")

/** Less than or equal. */
export const lte: Operator = comparison("<=")

/** Different, where NULL counts as a value. */
export const distinctFrom: Operator = (left, right) =>
  filter(() => Nodes.predicate("Distinct", [nodeOf(left), operand(nodeOf(left), right)]))

/** From `low` to `high`, both included. */
export const between = <A, Left, Low = never, High = never>(
  left: Expr<A, Left, unknown>,
  low: Other<A, Low>,
  high: Other<A, High>,
): Filter<Uninferred<Left | Low | High>> => junction("And", [gte(left, low), lte(left, high)])

/** Is NULL. */
export const isNull = <Needs>(expr: Expr<unknown, Needs, unknown>): Filter<Needs> =>
  filter(() => Nodes.isNull(nodeOf(expr)))

/** Is not NULL. */
export const isNotNull = <Needs>(expr: Expr<unknown, Needs, unknown>): Filter<Needs> => negation(isNull(expr))

const storedList = (left: Node, values: unknown): Array<Stored> =>
  Array.isArray(values) || values instanceof Set
    ? Array.from(values, (value) => storedBeside(left, value))
    : invalid(undefined, "Filter.in takes an array, a Set or a query.")

const withoutNulls = (values: ReadonlyArray<Stored>) => values.filter((value) => value !== null).map((value) => [value])

const inList = (left: Node, values: unknown): Node => {
  if (isSource(values)) {
    const { select, node } = singleColumn(values)
    operand(left, makeExpr(node))
    return { _tag: "InQuery", args: [left], codec: booleanCodec, select }
  }
  if (isExpr(values)) {
    const placeholder = nodeOf(values)
    if (placeholder._tag !== "Placeholder") return invalid(undefined, "Filter.in takes an array, a Set or a query.")
    const list = new Late((args) => storedList(left, namedArg(args, placeholder.name)))
    const rows = new Late((args) => withoutNulls(list.get(args)))
    // The OR would keep an index from being used, so only a list that can hold null gets it.
    if (!placeholder.codec.nullable) return Nodes.isIn([left], rows)
    const hasNull = Nodes.value(booleanCodec, new Late((args) => list.get(args).includes(null)))
    return Nodes.or([Nodes.isIn([left], rows), Nodes.and([hasNull, Nodes.isNull(left)])])
  }
  const list = storedList(left, values)
  const rows = withoutNulls(list)
  return rows.length === list.length
    ? Nodes.isIn([left], rows)
    : Nodes.or([Nodes.isIn([left], rows), Nodes.isNull(left)])
}

const isIn: ListOperator = (left, values) => filter(() => inList(nodeOf(left), values))

export {
  /** One of the values, of which there may be any number. `null` among them matches NULL. */
  isIn as in,
}

/** None of the values. A row with NULL matches only the empty list. */
export const notIn: ListOperator = (left, values) => negation(isIn(left, values))

const match = (mode: MatchMode, left: unknown, right: unknown, options?: { readonly ignoreCase?: boolean }): Filter =>
  filter(() => {
    const subject = nodeOf(left)
    onlyOptions(subject._tag === "Column" ? subject.table : undefined, options, ["ignoreCase"])
    if (subject.codec.type.kind !== "text") {
      invalid(undefined, `Filter.${mode} needs text, not ${subject.codec.type.kind}.`)
    }
    if (isPassword(subject)) invalid(undefined, `Filter.${mode} cannot search a password.`)
    // The pattern is plain text, whatever the column's schema.
    const args = [subject, operand({ ...subject, codec: textCodec }, right)]
    return { _tag: "Match", args, codec: booleanCodec, mode, ignoreCase: options?.ignoreCase === true }
  })

const literalMatch = (mode: MatchMode): TextOperator => (left, right, options) => match(mode, left, right, options)

/** Matches a pattern, where `%` is any text, `_` is one character and `\` escapes the next. Case counts. */
export const like: TextOperator<[]> = (left, pattern) => match("like", left, pattern)

/** As `like`, ignoring case, that of non-ASCII letters too. */
export const ilike: TextOperator<[]> = (left, pattern) => match("like", left, pattern, { ignoreCase: true })

/**
 * Holds the text. `%`, `_` and `\` match themselves.
 *
 * @example
 * ```ts
 * Filter.contains(Users.columns.name, "ada", { ignoreCase: true })
 * ```
 */
export const contains: TextOperator = literalMatch("contains")

/** Starts with the text, taken literally. */
export const startsWith: TextOperator = literalMatch("startsWith")

/** Ends with the text, taken literally. */
export const endsWith: TextOperator = literalMatch("endsWith")

type PairsOf<X> = X extends Filter<unknown, infer P> ? ("~pairs" extends keyof X ? P : never)
  : X extends Expr | Embedded ? never
  : Pairs<Omit<Required<X>, keyof NotExpr>>

type ReadsOf<X> = X extends Expr | Embedded ? NeedsOf<X> : NeedsOf<X[keyof X]>

/** A filter, a boolean expression, an object of field values or a fragment. */
export type Condition = Expr<Nullish<boolean>> | Embedded | object & NotExpr | Readonly<Record<string, unknown>>

/** The filter that joins these filters, objects and fragments. */
export type Joined<Part> = Filter<ReadsOf<Part>, PairsOf<Part>>

const junction = (tag: "And" | "Or", parts: ReadonlyArray<unknown>): Filter =>
  filter(() => junctionOf(tag, parts.map(conditionOf)))

/** All of the filters. With none, every row. */
export const and = <const Parts extends ReadonlyArray<Condition>>(...parts: Parts): Joined<Parts[number]> =>
  junction("And", parts)

/** Any of the filters. With none, no row. */
export const or = <const Parts extends ReadonlyArray<Condition>>(...parts: Parts): Joined<Parts[number]> =>
  junction("Or", parts)

/** The opposite. As in SQL, a comparison with NULL matches neither way. */
export const not = <const Part extends Condition>(part: Part): Joined<Part> => negation(part)

/** The query has a row. `Query.correlate` lets it read the row outside. */
export const exists = <Needs>(query: Source<unknown, unknown, unknown, Needs>): Filter<Needs> =>
  filter(() => ({ _tag: "Exists", args: [], codec: booleanCodec, select: selectOf(query) }))

/** A condition on a parent, by the rows of one of its relations. */
export type RelationOperator = <
  Root extends { readonly parent: string },
  Tables,
  Needs,
  Reads extends Tables | Root["parent"] | object = never,
>(
  relation: Query<unknown, Root, Tables, unknown, Needs>,
  filter?: Where<FilterFields<NoInfer<Root>>, Reads>,
) => Filter<Uninferred<Root["parent"] | Needs | Services<Reads>>>

const related = (relation: unknown, where: unknown, adapt: (condition: Node) => Node): Node => {
  const select = selectOf(relation)
  const link = linkOf(select)
  const tie = Nodes.allEqual(link.childColumns, link.parentColumns.map((column) => ({ ...column, outer: true })))
  const condition = adapt(where === undefined ? Nodes.all : conditionOn(select.from, where))
  const children = {
    ...select,
    where: [...select.where, tie, condition],
    orderBy: [],
    limit: undefined,
    offset: undefined,
  }
  return { _tag: "Exists", args: [], codec: booleanCodec, select: children }
}

/**
 * The parent has a related row that matches.
 *
 * @example
 * ```ts
 * Repo.all(Artists, Filter.some(albums, Filter.contains(Albums.columns.title, "Live")))
 * ```
 */
export const some: RelationOperator = (relation, where) => filter(() => related(relation, where, (node) => node))

/** The parent has no related row that matches. */
export const none: RelationOperator = (relation, where) =>
  filter(() => Nodes.not(related(relation, where, (node) => node)))

/** All of the parent's related rows match, as they do when it has none. */
export const every: RelationOperator = (relation, where) =>
  filter(() => Nodes.not(related(relation, where, (node) => Nodes.not(Nodes.predicate("IsTrue", [node])))))
