import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import * as SqlClient from "effect/sql/SqlClient"
import { DatabaseError } from "../../model/errors.ts"
import { guardOf, type TransactionState } from "./guard.ts"
import { hasTransaction, type Level, type Provider } from "./provider.ts"

const isWithin = (inner: Level | undefined, outer: Level): inner is Level =>
  inner !== undefined && inner[0] === outer[0] && inner[1] >= outer[1]

/** In the fiber that holds a transaction from `begin`, which only runs `afterCommit` callbacks: what it was begun on. */
export class Outer extends Context.Service<Outer, Provider>()("effect-record/Outer") {}

/** A callback runs once its transaction has ended, so the provider that began it takes over. */
const standIn = (context: Context.Context<never>, provider: Provider): Provider => {
  if (!hasTransaction(provider.bound?.level)) return provider
  const outer = Context.getOrUndefined(context, Outer)
  return outer?.sql === provider.sql ? outer : provider
}

/** The connection that a call made in this context runs on. `undefined` is any from the pool. */
export const levelIn = (context: Context.Context<never>, provider: Provider): Level | undefined => {
  const { sql, bound } = standIn(context, provider)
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

const lockOf = (level: Level): Semaphore.Semaphore => {
  let lock = locks.get(level)
  if (lock === undefined) locks.set(level, lock = Semaphore.makeUnsafe(1))
  return lock
}

/** Effect's check is a plain success while the transaction is open. After that, the connection may be another's. */
const isActive = (level: Level): boolean => Exit.isExit(SqlClient.activeTransactionConnection(level))

const whileActive = <A, E, R>(
  provider: Provider,
  level: Level,
  effect: () => Effect.Effect<A, E, R>,
): Effect.Effect<A, E | DatabaseError, R> =>
  Effect.withFiber((fiber): Effect.Effect<A, E | DatabaseError, R> => {
    const own = standIn(fiber.context, provider).bound?.level ?? level
    return isActive(level) && (own === level || isActive(own)) ? effect() : Effect.fail(ended())
  })

/** Runs a statement in the level's turn. */
export const inTurn = <A, E, R>(
  provider: Provider,
  level: Level,
  effect: () => Effect.Effect<A, E, R>,
): Effect.Effect<A, E | DatabaseError, R> => lockOf(level).withPermit(whileActive(provider, level, effect))

/**
 * A transaction keeps the turn throughout, so that its rollback cannot undo the statement of another fiber. `leave`
 * gives it up early.
 */
export const keepingTurn = <A, E, R>(
  provider: Provider,
  level: Level,
  effect: (leave: Effect.Effect<void>) => Effect.Effect<A, E, R>,
): Effect.Effect<A, E | DatabaseError, R> =>
  Effect.suspend(() => {
    const turn = Scope.makeUnsafe()
    const leave = Scope.close(turn, Exit.void)
    return Scope.provide(lockOf(level).takeScoped(1), turn).pipe(
      Effect.andThen(whileActive(provider, level, () => effect(leave))),
      Effect.ensuring(leave),
    )
  })

/** The state of the transaction at this level, which may be one that the user's own client began. */
export const stateAt = (level: Level | undefined): TransactionState | undefined =>
  level !== undefined && hasTransaction(level) && isActive(level) ? guardOf(level[0]).open() : undefined
