import * as Effect from "effect/Effect"
import type * as Tracer from "effect/Tracer"
import type { Statement } from "../connection/call.ts"
import type { StatementError } from "../connection/classify.ts"
import type { Provider } from "../connection/provider.ts"

const annotate = (span: Tracer.Span, { spanAttributes, dialect }: Provider, statement: Statement): void => {
  for (const [key, value] of spanAttributes) span.attribute(key, value)
  span.attribute("db.system.name", dialect.system)
  span.attribute("db.operation.name", statement.operation)
  span.attribute("db.query.text", statement.sql)
  if (statement.table !== undefined) span.attribute("db.collection.name", statement.table)
  if ((statement.batchSize ?? 0) > 1) span.attribute("db.operation.batch.size", statement.batchSize)
}

const clientSpan = { kind: "client" } as const

/** Runs a statement in a span with OpenTelemetry's attributes. */
export const traced = <A>(
  provider: Provider,
  statement: Statement,
  effect: Effect.Effect<A, StatementError>,
): Effect.Effect<A, StatementError> => {
  const { operation, table } = statement
  // A span keeps the value that it ends with, so the rows go round it.
  let outcome: A
  const inSpan = Effect.useSpan(table === undefined ? operation : `${operation} ${table}`, clientSpan, (span) => {
    annotate(span, provider, statement)
    return Effect.mapBoth(effect, {
      onSuccess: (value) => void (outcome = value),
      onFailure: (error) => {
        span.attribute("error.type", error._tag)
        if ("code" in error && error.code) span.attribute("db.response.status_code", error.code)
        return error
      },
    })
  })
  return Effect.map(inSpan, () => outcome)
}
