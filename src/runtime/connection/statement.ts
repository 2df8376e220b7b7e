import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type { Connection } from "effect/sql/SqlConnection"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import { Timeout } from "../../model/errors.ts"
import { about } from "../../model/internal/failure.ts"
import type { Failure } from "../../sql/dialects/Dialect.ts"
import { Report } from "../telemetry/report.ts"
import { traced } from "../telemetry/span.ts"
import type { Call, Statement } from "./call.ts"
import { failureOf, fieldsOfConstraint, type StatementError, statementError, withoutParams } from "./classify.ts"
import { inDoubt } from "./doubt.ts"
import { wasStopped } from "./gate.ts"
import { guardOf } from "./guard.ts"
import { isEnclosed, wasSent } from "./lease.ts"
import { inTurn, levelIn } from "./levels.ts"
import { hasTransaction, type Level, type Provider } from "./provider.ts"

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
  const { dialect, generation } = provider
  const run = call(connection, generation?.textOf(statement, params) ?? statement.sql, params)
  const classified = Effect.catch(run, (error) => {
    const fail = (raised: SqlError, found: Failure) =>
      Effect.flatMap(diagnosed(provider, statement, connection, found, run), (failure) => {
        const typed = statementError(withoutParams(failure, statement.sql, params), raised, statement)
        return Effect.fail(wasSent(raised) ? afterSending(typed, statement, level) : typed)
      })
    const failure = failureOf(dialect, error, statement.table)
    if (!failure.mayBeStale || generation === undefined) return fail(error, failure)
    generation.renew()
    if (hasTransaction(level)) return fail(error, failure)
    return Effect.catch(call(connection, generation.textOf(statement, params), params), (again) => {
      const next = failureOf(dialect, again, statement.table)
      // There was a transaction after all, begun by hand.
      return next.kind === "aborted" ? fail(error, failure) : fail(again, next)
    })
  })
  const { statementTimeout: duration } = provider
  return duration === undefined ? classified : Effect.timeoutOrElse(classified, {
    duration,
    orElse: () => {
      const timeout = new Timeout(about(statement.table, `the statement took over ${Duration.toMillis(duration)} ms.`))
      return Effect.fail(afterSending(timeout, statement, level))
    },
  })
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
        const guard = hasTransaction(level) ? guardOf(level[0]) : undefined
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
