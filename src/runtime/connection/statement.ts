import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Connection } from "effect/sql/SqlConnection"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import type * as Tracer from "effect/Tracer"
import { Timeout } from "../../model/errors.ts"
import { about } from "../../model/internal/failure.ts"
import type { Failure } from "../../sql/dialects/Dialect.ts"
import {
  type Activity,
  failureOf,
  fieldsOfConstraint,
  type StatementError,
  statementError,
  withoutParams,
} from "./classify.ts"
import { inDoubt } from "./doubt.ts"
import { recordOf } from "./driverInternals.ts"
import { wasStopped } from "./gate.ts"
import { guardOf } from "./guard.ts"
import { isEnclosed, wasSent } from "./lease.ts"
import { inTurn, levelIn } from "./levels.ts"
import type { Level, Provider } from "./provider.ts"
import { Report } from "./report.ts"

/** SQL that is ready to run. */
export interface Statement extends Activity {
  readonly sql: string
  /** OpenTelemetry's `db.operation.name`. */
  readonly operation: string
  readonly batchSize?: number | undefined
  /** The library cannot tell whether it writes, since even a SELECT can call a function that does. */
  readonly handWritten?: boolean | undefined
}

export type Row = ReadonlyArray<unknown>

export type Call<A> = (
  connection: Connection,
  sql: string,
  params: ReadonlyArray<unknown>,
) => Effect.Effect<A, SqlError>

/** Asks the database for the columns that its error leaves out, while the connection is still held. */
const diagnosed = (
  { dialect }: Provider,
  { definition, operation }: Statement,
  connection: Connection,
  failure: Failure,
  again: Effect.Effect<unknown, unknown>,
): Effect.Effect<Failure> => {
  if (definition === undefined || dialect.diagnose === undefined || failure.columns !== undefined) {
    return Effect.succeed(failure)
  }
  if (operation === "DELETE" || fieldsOfConstraint(definition, failure.constraint)) return Effect.succeed(failure)
  return dialect.diagnose(failure, definition, (sql, params = []) => connection.executeValues(sql, params), again).pipe(
    Effect.match({ onFailure: () => failure, onSuccess: (columns) => ({ ...failure, columns }) }),
    Effect.uninterruptible,
  )
}

/** With no transaction around it, a write that was sent may have committed whatever the client heard. */
const afterSending = (error: StatementError, { writes, handWritten }: Statement, level: Level | undefined) =>
  (writes || handWritten) && !isEnclosed(level) ? inDoubt(error, "write") : error

const onConnection = <A>(
  provider: Provider,
  level: Level | undefined,
  statement: Statement,
  params: ReadonlyArray<unknown>,
  call: Call<A>,
  connection: Connection,
): Effect.Effect<A, StatementError> => {
  const run = call(connection, statement.sql, params)
  const classified = Effect.catch(run, (error) =>
    Effect.flatMap(
      diagnosed(provider, statement, connection, failureOf(provider.dialect, error, statement.table), run),
      (failure) => {
        const typed = statementError(withoutParams(failure, statement.sql, params), error, statement)
        return Effect.fail(wasSent(error) ? afterSending(typed, statement, level) : typed)
      },
    ))
  const { statementTimeout: duration } = provider
  return duration === undefined ? classified : Effect.timeoutOrElse(classified, {
    duration,
    orElse: () => {
      const timeout = new Timeout(about(statement.table, `the statement took over ${Duration.toMillis(duration)} ms.`))
      return Effect.fail(afterSending(timeout, statement, level))
    },
  })
}

const annotate = (span: Tracer.Span, { spanAttributes, dialect }: Provider, statement: Statement): void => {
  for (const [key, value] of spanAttributes) span.attribute(key, value)
  span.attribute("db.system.name", dialect.system)
  span.attribute("db.operation.name", statement.operation)
  span.attribute("db.query.text", statement.sql)
  if (statement.table !== undefined) span.attribute("db.collection.name", statement.table)
  if ((statement.batchSize ?? 0) > 1) span.attribute("db.operation.batch.size", statement.batchSize)
}

const clientSpan = { kind: "client" } as const

const traced = <A>(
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

/** Runs one statement on the provider's connection, in a span, with typed errors. */
export const runStatement = <A>(
  provider: Provider,
  statement: Statement,
  params: ReadonlyArray<unknown>,
  call: Call<A>,
): Effect.Effect<A, StatementError> =>
  Effect.withFiber((fiber) => {
    const level = levelIn(fiber.context, provider)
    const report = Report.start(fiber, provider, level === undefined)
    const use = (connection: Connection) => {
      report?.endWait()
      return onConnection(provider, level, statement, params, call, connection)
    }
    const routed: Effect.Effect<A, StatementError | SqlError> = level === undefined
      ? provider.borrow(use)
      : inTurn(provider, level, () => {
        const guard = level[1] < 0 ? undefined : guardOf(level[0])
        guard?.open()
        const run = guard === undefined ? use(level[0]) : guard.watch(use(guard.unguarded))
        // A lease reads from the context whether a statement is inside its transaction.
        const { transactionService } = provider.sql
        return Context.getOrUndefined(fiber.context, transactionService) === level
          ? run
          : Effect.provideService(run, transactionService, level)
      })
    const typed = Effect.catch(routed, (raised) => {
      if (!isSqlError(raised)) return Effect.fail(raised)
      const error = statementError(failureOf(provider.dialect, raised), raised, statement)
      return Effect.fail(wasStopped(raised) ? afterSending(error, statement, level) : error)
    })
    // Until a program provides a Tracer, nothing can see a span that has no children.
    const spanned = fiber.cache.tracer === undefined ? typed : traced(provider, statement, typed)
    return report === undefined ? spanned : report.statement(statement, params, spanned)
  })

export const values: Call<ReadonlyArray<Row>> = (connection, sql, params) => connection.executeValues(sql, params)

export const result: Call<Readonly<Record<string, unknown>>> = (connection, sql, params) =>
  Effect.map(connection.executeRaw(sql, params), recordOf)
