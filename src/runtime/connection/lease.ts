import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import { type DriverConnection, liveSession } from "./driverInternals.ts"
import { controlOf, intercepting, type Interceptor, refusal, send } from "./intercept.ts"
import type { Level } from "./provider.ts"

/** Whether the connection is inside a transaction that is not the lease's to end. */
export type Enclosed = "never" | "maybe" | "always"

const savepoint = "effect_record_lease"

const isInTransaction = (connection: DriverConnection): Effect.Effect<boolean> =>
  connection.isTransaction !== undefined
    ? Effect.succeed(connection.isTransaction())
    // Outside a transaction, PostgreSQL refuses the first statement and MySQL the second.
    : Effect.isSuccess(Effect.andThen(send(connection, "SAVEPOINT probe"), send(connection, "RELEASE SAVEPOINT probe")))

const undo = (connection: Connection) =>
  Effect.andThen(
    send(connection, `ROLLBACK TO SAVEPOINT ${savepoint}`),
    send(connection, `RELEASE SAVEPOINT ${savepoint}`),
  )

const enclosedLeases = new WeakSet<Connection>()

/** Whether a statement at this level is part of any transaction. */
export const isEnclosed = (level: Level | undefined): boolean =>
  level !== undefined && (level[1] >= 0 || enclosedLeases.has(level[0]))

/**
 * One connection until the scope closes, taken on first use, as a level on which the client can begin transactions.
 * Inside an enclosing transaction those become savepoints.
 */
export const lease = Effect.fnUntraced(function* (
  acquire: Effect.Effect<Connection, SqlError>,
  enclosed: Enclosed,
): Effect.fn.Return<Level, never, Scope.Scope> {
  let held: DriverConnection | undefined
  let closed = false
  let inSavepoint = false
  const turn = Semaphore.makeUnsafe(1)
  yield* Effect.addFinalizer(() => Effect.sync(() => closed = true))

  const take = turn.withPermit(
    Effect.suspend(() => held ? Effect.succeed(held) : Effect.map(acquire, (taken) => held = taken)),
  )
  const connection = Effect.suspend((): Effect.Effect<Connection, SqlError> =>
    closed ? Effect.fail(refusal("The provider is used after its scope closed.")) : held ? Effect.succeed(held) : take
  )

  /** A failed statement must leave the enclosing transaction usable, as it leaves a pool. */
  const isolated = <A>(to: Connection, statement: Effect.Effect<A, SqlError>) =>
    turn.withPermit(Effect.acquireUseRelease(
      send(to, `SAVEPOINT ${savepoint}`),
      () => statement,
      (_, exit) =>
        exit._tag === "Success" ? Effect.asVoid(send(to, `RELEASE SAVEPOINT ${savepoint}`)) : Effect.ignore(undo(to)),
    ))

  const intercept: Interceptor = (sql, call) =>
    Effect.flatMap(
      connection,
      Effect.fnUntraced(function* (to) {
        const control = controlOf(sql)
        if (control === "begin" || control === "configure") {
          const nested = enclosed === "always" || (enclosed === "maybe" && (yield* isInTransaction(to)))
          if (!nested) return yield* call(to, sql)
          if (control === "configure") return []
          const result = yield* call(to, `SAVEPOINT ${savepoint}`)
          inSavepoint = true
          return result
        }
        if (control === "commit" && inSavepoint) {
          const result = yield* call(to, `RELEASE SAVEPOINT ${savepoint}`)
          inSavepoint = false
          return result
        }
        if (control === "rollback") {
          yield* Effect.ignore(inSavepoint ? undo(to) : enclosed === "always" ? Effect.void : send(to, sql))
          inSavepoint = false
          return []
        }
        const alone = enclosed === "always" && !inSavepoint && control === undefined
        return yield* alone ? isolated(to, call(to, sql)) : call(to, sql)
      }),
    )

  const leased: DriverConnection = {
    ...intercepting(intercept),
    isTransaction: () => true,
    get connection() {
      return (closed ? undefined : held?.connection) ?? liveSession
    },
  }
  if (enclosed === "always") enclosedLeases.add(leased)
  return [leased, -1]
})
