import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import { setTimeout } from "node:timers/promises"
import { Timeout, TransactionConflict } from "../../model/errors.ts"
import type { StatementError } from "../../runtime/connection/classify.ts"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import { ask, currentRunner, onOneConnection, send } from "../connection.ts"

const pauseMillis = 50

const holdingLock = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.flatMap(
    currentRunner,
    ({ lock }): Effect.Effect<A, E | StatementError, R | ConnProvider> =>
      lock === undefined ? effect : Effect.acquireUseRelease(
        Effect.filterOrFail(ask(lock.take), Boolean, () => new TransactionConflict({ message: "The lock is taken." })),
        () => effect,
        // If this fails the connection is gone, and the lock with it.
        () => Effect.ignore(send(lock.release)),
      ),
  )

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
