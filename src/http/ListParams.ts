/**
 * Turns a URL's query string into a filtered, sorted and paged read, with any web framework.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { InvalidQuery } from "../model/errors.ts"
import { attempt } from "../model/internal/failure.ts"
import { makeQuery, type Query, type Source } from "../model/internal/tree/handles.ts"
import { conditionOn } from "../model/internal/tree/operand.ts"
import { selectOf } from "../query/internal/step.ts"
import type { FieldsOf, Narrowed } from "../query/internal/typeLevel.ts"
import type { Read } from "../runtime/repo/types.ts"
import { conditionsOf } from "./list/conditions.ts"
import { type Pages, readers } from "./list/pages.ts"
import { Params } from "./list/params.ts"
import { orderOf, type Position, positionOf } from "./list/position.ts"
import { type Options, type Paging, settingsOf } from "./list/settings.ts"

export type { ByCursor, Numbered, Pages, Uncounted } from "./list/pages.ts"
export type { Position } from "./list/position.ts"
export type { Options, Paging } from "./list/settings.ts"

/** What the parameters ask for. The query has the filters and the order, and is not yet cut into pages. */
export interface Parsed<Q> extends Position {
  readonly query: Q
}

type NameIn<Root> = keyof FieldsOf<Root> & string

/**
 * The pure step of `paginate`. An unknown parameter, or a value that does not decode, is an `InvalidQuery` that names it.
 *
 * @example
 * ```ts
 * ListParams.parse(Users, "plan=pro&age[gte]=18&page=2", { filter: ["plan", "age"] })
 * ```
 */
export const parse = <A, Root, Tables, Needs, Outer = never>(
  source: Query<A, Root, Tables, Outer, Needs> | Source<A, Root, Tables, Needs>,
  input: string | URLSearchParams,
  options: Options<NameIn<NoInfer<Root>>>,
): Result.Result<Parsed<Query<A, Narrowed<Root>, Tables, Outer, Needs>>, InvalidQuery> =>
  attempt(() => {
    const select = selectOf(source)
    const settings = settingsOf(select.from, options)
    const params = new Params(select.from.alias, input)
    const conditions = conditionsOf(params, settings).map((condition) => conditionOn(select.from, condition))
    const query = makeQuery({
      ...select,
      where: [...select.where, ...conditions],
      orderBy: [...orderOf(params, settings), ...select.orderBy],
    })
    return { query, ...positionOf(params, settings) }
  }).pipe(Result.mapError(({ entity, message }) => new InvalidQuery({ entity, message })))

/**
 * The page of an entity or a query that the parameters ask for.
 *
 * @example
 * ```ts
 * ListParams.paginate(Users, url.searchParams, { filter: ["plan"], sort: ["name"], search: ["name", "email"] })
 * ```
 */
export const paginate = <A, Root, Tables, Needs, P extends Paging = "numbered">(
  source: Source<A, Root, Tables, Needs>,
  input: string | URLSearchParams,
  options: Options<NameIn<NoInfer<Root>>, P>,
): Read<Pages<A>[NoInfer<P>], Needs> =>
  Effect.suspend(() => Effect.fromResult(parse(source, input, options))).pipe(
    // A cast boundary: `P` is "numbered" when the option is left out.
    Effect.flatMap(({ query, ...position }) => readers[(options.paging ?? "numbered") as P](query, position)),
  )
