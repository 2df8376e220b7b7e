import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import { setTimeout } from "node:timers/promises"
import { Timeout, TransactionConflict } from "../../model/errors.ts"
import type { StatementError } from "../../runtime/connection/classify.ts"
import { asConnectionError } from "../../runtime/connection/database.ts"
import type { ConnProvider, Pooler } from "../../runtime/connection/provider.ts"
import { ask, currentProvider, currentRunner, onOneConnection, send } from "../connection.ts"
import type { Runner } from "../dialects/Runner.ts"

const pauseMillis = 50

const taken = () => new TransactionConflict({ message: "The lock is taken." })

/** No session lasts behind a pooler, so an open transaction on another connection holds the lock until the scope closes. */
const lockBeside = Effect.fnUntraced(function* ({ connect }: Pooler, { take, rest }: NonNullable<Runner["pooled"]>) {
  const connection = yield* connect
  const run = (sql: string) => connection.executeValuesUnprepared(sql, [])
  yield* Effect.acquireRelease(run("BEGIN ISOLATION LEVEL READ COMMITTED"), () => Effect.ignore(run("ROLLBACK")))
  const [[answer]] = yield* run(take)
  yield* run(rest)
  return Number(answer) === 1
})

const holdingLock = Effect.fnUntraced(function* <A, E, R>(
  effect: Effect.Effect<A, E, R>,
): Effect.fn.Return<A, E | StatementError, R | ConnProvider> {
  const { dialect, pooler } = yield* currentProvider
  const { lock, pooled } = yield* currentRunner
  if (lock === undefined) return yield* effect
  if (pooler !== undefined && pooled !== undefined) {
    const locking = Effect.mapError(lockBeside(pooler, pooled), asConnectionError(dialect))
    return yield* Effect.scopedWith((scope) =>
      Effect.andThen(Effect.filterOrFail(Scope.provide(locking, scope), Boolean, taken), effect)
    )
  }
  return yield* Effect.acquireUseRelease(
    Effect.filterOrFail(ask(lock.take), Boolean, taken),
    () => effect,
    // If this fails the connection is gone, and the lock with it.
    () => Effect.ignore(send(lock.release)),
  )
})

/**
 * Runs an effect on one connection, which holds the migration lock. The effect starts again whenever it finds the
 * database busy, so it must read what is left to do each time.
 */
export const exclusively = <A, E>(
  effect: Effect.Effect<A, E, ConnProvider | SqlClient>,
  timeout: Duration.Input = "10 minutes",
): Effect.Effect<A, E | StatementError, ConnProvider> =>
  Effect.suspend(() => {
    // The system's clock, since a TestClock would not stop another process.
    const deadline = performance.now() + Duration.toMillis(timeout)
    const attempt: Effect.Effect<A, E | StatementError, ConnProvider> = Effect.catch(
      onOneConnection(holdingLock(effect)),
      (error) =>
        !Predicate.isTagged(error, "TransactionConflict")
          ? Effect.fail(error)
          : performance.now() < deadline
          ? Effect.andThen(Effect.promise(() => setTimeout(pauseMillis)), attempt)
          : Effect.fail(
            new Timeout({ message: "Another process is still migrating this database. Try again, or wait longer." }),
          ),
    )
    return attempt
  })
