import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import * as SqlClient from "effect/sql/SqlClient"
import { DatabaseError } from "../../model/errors.ts"
import { guardOf, type TransactionState } from "./guard.ts"
import type { Level, Provider } from "./provider.ts"

const isWithin = (inner: Level | undefined, outer: Level): inner is Level =>
  inner !== undefined && inner[0] === outer[0] && inner[1] >= outer[1]

/** The connection that a call made in this context runs on. `undefined` is any from the pool. */
export const levelIn = (context: Context.Context<never>, { sql, bound }: Provider): Level | undefined => {
  const ambient = Context.getOrUndefined(context, sql.transactionService)
  return bound === undefined || isWithin(ambient, bound.level) ? ambient : bound.level
}

export const withLevel = <A, E, R>(
  provider: Provider,
  use: (level: Level | undefined) => Effect.Effect<A, E, R>,
): Effect.Effect<A, E, R> => Effect.withFiber((fiber) => use(levelIn(fiber.context, provider)))

const locks = new WeakMap<Level, Semaphore.Semaphore>()

const ended = () =>
  new DatabaseError({
    message: "The transaction has ended, so nothing more can run in it. Finish this work before it does.",
  })

/**
 * Waits for the level's turn. A nested transaction keeps the turn throughout, so that its rollback cannot undo the
 * statement of another fiber.
 */
export const inTurn = <A, E, R>(
  provider: Provider,
  level: Level,
  effect: () => Effect.Effect<A, E, R>,
): Effect.Effect<A, E | DatabaseError, R> => {
  let lock = locks.get(level)
  if (lock === undefined) locks.set(level, lock = Semaphore.makeUnsafe(1))
  const isActive = (level: Level) => SqlClient.activeTransactionConnection(level)
  const own = provider.bound?.level ?? level
  return lock.withPermit(
    Effect.suspend(() =>
      Effect.matchEffect(own === level ? isActive(level) : Effect.andThen(isActive(own), isActive(level)), {
        onFailure: (): Effect.Effect<A, E | DatabaseError, R> => Effect.fail(ended()),
        onSuccess: effect,
      })
    ),
  )
}

/** The state of the transaction at this level, which may be one that the user's own client began. */
export const stateAt = (level: Level | undefined): TransactionState | undefined =>
  level === undefined || level[1] < 0 ? undefined : guardOf(level[0]).state
