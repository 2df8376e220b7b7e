import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { ReadError, ValidationError, WriteError } from "../../model/errors.ts"
import { invalid } from "../../model/internal/failure.ts"
import { isSource, type Source } from "../../model/internal/tree/handles.ts"
import { selectOf } from "../../query/internal/step.ts"
import { withSettledLimit } from "../../query/internal/subquery.ts"
import { Fragment, type SqlFragment } from "../../sql/internal/fragment.ts"
import { renderRead } from "../../sql/internal/render/select.ts"
import type { ConnProvider } from "../connection/provider.ts"
import * as Raw from "../raw.ts"
import type { ResultOf, ResultSchema } from "../read/byName.ts"
import { streaming, type StreamOptions } from "../read/stream.ts"
import { operation, readOperation } from "../session.ts"
import type { Read } from "./types.ts"

/**
 * Runs fragments as they are, with no audit and no hooks, and counts the rows that they affect. A list is all or
 * nothing, except for DDL on MySQL, and is pipelined on PostgreSQL.
 */
export const execute = (
  fragments: SqlFragment | ReadonlyArray<SqlFragment>,
): Effect.Effect<number, WriteError, ConnProvider> =>
  operation((session) => Raw.execute(session, Array.isArray(fragments) ? fragments : [fragments]))

/**
 * The rows of a fragment, decoded by an entity, by a struct or a class, or by the schema of its one column.
 *
 * @example
 * ```ts
 * Repo.query(SqlFragment.sql`SELECT COUNT(*) AS total FROM ${Users}`, Schema.Struct({ total: Schema.Int }))
 * ```
 */
export const query = <S extends ResultSchema>(
  fragment: SqlFragment,
  schema: S,
): Effect.Effect<Array<ResultOf<S>>, WriteError, ConnProvider> =>
  readOperation((session) => Raw.query(session, fragment, schema))

/** As `query`, for one SELECT, in constant memory. */
export const queryStream = <S extends ResultSchema>(
  fragment: SqlFragment,
  schema: S,
  options?: StreamOptions,
): Stream.Stream<ResultOf<S>, ReadError | ValidationError, ConnProvider> =>
  streaming((session) => Raw.queryStream(session, fragment, schema, options))

const explainable = /^(?:SELECT|WITH|VALUES|INSERT|REPLACE|MERGE|UPDATE|DELETE|SET|QUERY)$/

/** The database's plan for a query or a fragment, as text. Nothing is run. */
export const explain: {
  (fragment: SqlFragment): Read<string, never, ValidationError>
  <Needs = never>(source: Source<unknown, unknown, unknown, Needs>): Read<string, Needs>
} = (subject: unknown) =>
  operation((session) => {
    const { dialect } = session
    const plan = Raw.planRaw(
      session,
      isSource(subject) ? new Fragment((c) => renderRead(c, withSettledLimit(selectOf(subject)))) : subject,
    )
    // Anything else would be read as an option of EXPLAIN, and ANALYZE runs the statement.
    if (!explainable.test(plan.operation) || /^\s*\(\s*(?!SELECT|WITH|VALUES|[\s(])/i.test(plan.sql)) {
      invalid(undefined, "Only a query, an insert, an update or a delete has a plan.")
    }
    const rows = Raw.fetchNamed(session, {
      ...plan,
      sql: dialect.explain(plan.sql),
      operation: "EXPLAIN",
      writes: false,
    })
    return Effect.map(rows, (rows) => rows.map(dialect.planLine).join("\n"))
  })
