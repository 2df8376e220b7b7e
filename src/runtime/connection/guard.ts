import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import type { Isolation } from "../../sql/dialects/Dialect.ts"
import { alwaysLive, type DriverConnection } from "./driverInternals.ts"
import { controlOf, intercepting, type Interceptor, refusal, rollBack } from "./intercept.ts"

/** The cause of every error in a transaction after its first. */
export class Doomed {
  /** The first error. A driver's can hold values. */
  readonly by: Redacted.Redacted<unknown>
  constructor(by: unknown) {
    this.by = Redacted.make(by)
  }
}

export const doomedMessage =
  "The transaction is doomed by an earlier error, and will be rolled back. To go on after an error, put the call that " +
  "may fail in a nested ConnProvider.withTransaction."

/** What is known of the open transaction. */
export interface TransactionState {
  doomed: Doomed | undefined
  isolation?: Isolation | undefined
  readOnly?: boolean | undefined
  /** The library began it, and will translate its errors. */
  own?: boolean | undefined
  /** What features keep for its length, such as the audit's change set. */
  readonly notes: Map<unknown, unknown>
}

/**
 * Makes every database treat an error in a transaction as PostgreSQL does: nothing more runs, and nothing commits,
 * until a rollback. Otherwise MySQL would autocommit whatever follows a deadlock.
 *
 * It sits on the connection object itself, because `sql.withTransaction` commits through that object whoever called it.
 * Outside a transaction that the library takes part in, it passes everything on.
 */
export class Guard {
  /** The connection as it was. */
  readonly unguarded: Connection
  state: TransactionState | undefined

  constructor(connection: DriverConnection) {
    const { isTransaction, connection: session } = connection
    this.unguarded = Object.assign(Object.create(Object.getPrototypeOf(connection)), connection)
    Object.assign(connection, intercepting(this.intercept))
    // Keeps the final ROLLBACK coming, even after SQLite has rolled back by itself.
    if (isTransaction !== undefined) connection.isTransaction = () => this.state !== undefined || isTransaction()
    if (session !== undefined) connection.connection = alwaysLive(() => session)
  }

  open(): TransactionState {
    return this.state ??= { doomed: undefined, notes: new Map() }
  }

  /** Runs a statement of the open transaction. */
  watch<A, E, R>(
    statement: Effect.Effect<A, E, R>,
  ): Effect.Effect<A, E | SqlError, R> {
    const { state } = this
    if (state === undefined) return statement
    if (state.doomed !== undefined) return Effect.fail(refusal(doomedMessage, state.doomed))
    return Effect.tapError(statement, (error) => Effect.sync(() => state.doomed ??= new Doomed(error)))
  }

  private readonly intercept: Interceptor = (sql, call) =>
    Effect.suspend(() => {
      const { state, unguarded } = this
      const statement = call(unguarded, sql)
      if (state === undefined) return statement
      // Effect makes a defect of a failed rollback or release, so these two never fail.
      switch (controlOf(sql)) {
        case "rollback":
          this.state = undefined
          return Effect.as(rollBack(unguarded), [])
        case "rollbackTo":
          return Effect.match(statement, {
            onFailure: (error) => state.doomed ??= new Doomed(error),
            onSuccess: () => state.doomed = undefined,
          }).pipe(Effect.as([]))
        case "release":
          return Effect.orElseSucceed(this.watch(statement), () => [])
        case "commit": {
          this.state = undefined
          const commit = state.doomed !== undefined
            ? Effect.fail(refusal(doomedMessage, state.doomed))
            // Effect ends its spans with this error, and that of a deferred constraint holds values.
            : state.own
            ? Effect.mapError(statement, (error) => refusal("COMMIT failed.", Redacted.make(error)))
            : statement
          return Effect.tapError(commit, () => rollBack(unguarded))
        }
        default:
          return this.watch(statement)
      }
    })
}

const guards = new WeakMap<Connection, Guard>()

export const guardOf = (connection: Connection): Guard => {
  let guard = guards.get(connection)
  if (guard === undefined) guards.set(connection, guard = new Guard(connection))
  return guard
}

export const unguarded = (connection: Connection): Connection => guards.get(connection)?.unguarded ?? connection
