import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import { alwaysLive, type DriverConnection, isMasked } from "./driverInternals.ts"
import { controlOf, intercepting, type Interceptor, refusal } from "./intercept.ts"
import { type Enclosed, Transactions } from "./leasedTransactions.ts"
import { type Database, hasTransaction, type Level } from "./provider.ts"

const enclosedLeases = new WeakSet<Connection>()

/** Whether a statement at this level is part of any transaction. */
export const isEnclosed = (level: Level | undefined): boolean =>
  level !== undefined && (hasTransaction(level) || enclosedLeases.has(level[0]))

const failuresToConnect = new WeakSet<SqlError>()

/** A lease takes its connection with its first statement, which may therefore fail without having been sent. */
export const wasSent = (error: SqlError): boolean => !failuresToConnect.has(error)

/**
 * One connection until the scope closes, taken on first use, as a level on which the client can begin transactions.
 * While one is open, the statements of fibers outside it wait, as they would for a pool of one.
 */
export const lease = Effect.fnUntraced(function* (
  { sql: client }: Database,
  acquire: Effect.Effect<Connection, SqlError>,
  enclosed: Enclosed,
): Effect.fn.Return<Level, never, Scope.Scope> {
  let held: { readonly connection: DriverConnection; readonly transactions: Transactions } | undefined
  let closed = false
  /** The fiber whose transaction has the turn. */
  let owner: Fiber.Fiber<unknown, unknown> | undefined
  const [turn, taking] = [Semaphore.makeUnsafe(1), Semaphore.makeUnsafe(1)]
  yield* Effect.addFinalizer(() => {
    closed = true
    return held?.transactions.close() ?? Effect.void
  })

  const take = taking.withPermit(Effect.suspend(() =>
    held ? Effect.void : Effect.mapBoth(acquire, {
      onSuccess: (connection) => void (held = { connection, transactions: new Transactions(connection, enclosed) }),
      onFailure: (error) => {
        failuresToConnect.add(error)
        return error
      },
    })
  ))
  const leave = Effect.suspend(() => {
    owner = undefined
    return turn.release(1)
  })

  const intercept: Interceptor = <A>(sql: string, call: (to: Connection, sql: string) => Effect.Effect<A, SqlError>) =>
    Effect.withFiber((fiber) => {
      const control = controlOf(sql)
      // Effect's own control statements cannot be interrupted. After a BEGIN by hand, no fiber is outside.
      const automatic = control !== undefined && isMasked(fiber)
      const run: Effect.Effect<A | Array<never>, SqlError> = Effect.suspend(() => {
        if (closed) {
          return control === "rollback"
            ? Effect.succeed([])
            : Effect.fail(refusal("The provider is used after its scope closed."))
        }
        if (held === undefined) return Effect.andThen(take, run)
        const { connection, transactions } = held
        return transactions.handle(sql, control, automatic, (sql) => call(connection, sql))
      })
      const begins = control === "begin" || control === "configure"
      if (fiber === owner) {
        if (control === "commit" || control === "rollback") return Effect.ensuring(run, leave)
        return begins && automatic ? Effect.onError(run, () => leave) : run
      }
      if (Context.getOrUndefined(fiber.context, client.transactionService) !== level) return run
      if (!begins || !automatic) return turn.withPermit(run)
      return Effect.flatMap(turn.take(1), () => {
        owner = fiber
        return Effect.onError(run, () => leave)
      })
    })

  const leased: DriverConnection = {
    ...intercepting(intercept),
    isTransaction: () => true,
    connection: alwaysLive(() => closed ? undefined : held?.connection.connection),
  }
  const level: Level = [leased, -1]
  if (enclosed === "always") enclosedLeases.add(leased)
  return level
})
