import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Connection } from "effect/sql/SqlConnection"
import { ConnectionError, SqlError, UnknownError } from "effect/sql/SqlError"

/** Decides what becomes of one call to a connection. `call` makes it, with this or other SQL. */
export type Interceptor = <A>(
  sql: string,
  call: (connection: Connection, sql: string) => Effect.Effect<A, SqlError>,
) => Effect.Effect<A | ReadonlyArray<never>, SqlError>

/** A connection whose every call goes through the interceptor. */
export const intercepting = (intercept: Interceptor): Required<Connection> => ({
  execute: (sql, params, transform) => intercept(sql, (to, sql) => to.execute(sql, params, transform)),
  executeRaw: (sql, params) => intercept(sql, (to, sql) => to.executeRaw(sql, params)),
  executeValues: (sql, params) => intercept(sql, (to, sql) => to.executeValues(sql, params)),
  executeValuesUnprepared: (sql, params) => intercept(sql, (to, sql) => to.executeValuesUnprepared(sql, params)),
  executeUnprepared: (sql, params, transform) =>
    intercept(sql, (to, sql) => to.executeUnprepared(sql, params, transform)),
  executeBatch: (statements) =>
    intercept(
      "",
      (to) =>
        to.executeBatch?.(statements) ??
          Effect.forEach(statements, ([sql, params]) => to.execute(sql, params, undefined)),
    ),
  executeStream: (sql, params, transform) =>
    Stream.unwrap(Effect.map(
      intercept("", (to) => Effect.succeed(to.executeStream(sql, params, transform))),
      (stream) => Stream.isStream(stream) ? stream : Stream.empty,
    )),
})

export type Control = "begin" | "configure" | "commit" | "rollback" | "savepoint" | "release" | "rollbackTo"

const controls: ReadonlyArray<readonly [RegExp, Control]> = [
  [/^(?:BEGIN(?! NOT ATOMIC)|START TRANSACTION)\b/i, "begin"],
  [/^SET TRANSACTION\b/i, "configure"],
  [/^COMMIT;?$/i, "commit"],
  [/^ROLLBACK;?$/i, "rollback"],
  [/^SAVEPOINT /i, "savepoint"],
  [/^RELEASE /i, "release"],
  [/^ROLLBACK TO /i, "rollbackTo"],
]

const mayControl = /^(?:BEG|STA|SET|COM|ROL|SAV|REL)/i

/** Which statement of a transaction's own this is, if any. */
export const controlOf = (sql: string): Control | undefined =>
  mayControl.test(sql) ? controls.find(([pattern]) => pattern.test(sql))?.[1] : undefined

export const send = (connection: Connection, sql: string): Effect.Effect<ReadonlyArray<unknown>, SqlError> =>
  connection.executeUnprepared(sql, [], undefined)

/**
 * A ROLLBACK can be cancelled like any statement. The connection would go back to the pool in its transaction, which
 * MySQL's next BEGIN commits, so it is sent again. One that keeps failing has no transaction left to end.
 */
export const rollBack = (connection: Connection): Effect.Effect<void> =>
  Effect.ignore(Effect.retry(send(connection, "ROLLBACK"), { times: 8 }))

/** A refusal that becomes `ConnectionLost`. */
export const disconnection = (message: string): SqlError =>
  new SqlError({ reason: new ConnectionError({ message, cause: undefined }) })

export const refusal = (message: string, cause?: unknown): SqlError =>
  new SqlError({ reason: new UnknownError({ message, cause }) })
