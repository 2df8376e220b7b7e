import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import * as Tracer from "effect/Tracer"
import { DatabaseError, type TransactionError } from "../../model/errors.ts"
import { Outer } from "../connection/levels.ts"
import { type Provider, ProviderTypeId } from "../connection/provider.ts"
import { type Modes, transaction } from "./transaction.ts"

/** An open transaction. `ConnProvider.transaction` makes a Layer of it. */
export interface Transaction {
  readonly [ProviderTypeId]: Provider
  /** Commits now, and not when the scope closes. */
  readonly commit: Effect.Effect<void, TransactionError>
  readonly rollback: Effect.Effect<void>
}

const added = (outside: Context.Context<never>, inside: Context.Context<never>): Context.Context<never> =>
  Context.makeUnsafe(
    new Map(
      [...inside.mapUnsafe].filter(([key, value]) =>
        key !== Tracer.ParentSpan.key && outside.mapUnsafe.get(key) !== value
      ),
    ),
  )

/**
 * Effect only has transactions around an effect, so a fiber waits inside one until it is told how to end. The services
 * that it finds there put any other fiber in the transaction too.
 */
export const open = Effect.fnUntraced(function* (
  provider: Provider,
  modes: Modes | undefined,
  onSuccess: "commit" | "rollback",
): Effect.fn.Return<Transaction, TransactionError, Scope.Scope> {
  const outside = Context.add(yield* Effect.context<never>(), Outer, provider)
  const entered = yield* Deferred.make<Context.Context<never>, TransactionError>()
  const decided = yield* Deferred.make<void, TransactionError>()
  const wait = Effect.context<never>().pipe(
    Effect.flatMap((inside) => Deferred.succeed(entered, inside)),
    Effect.andThen(Deferred.await(decided)),
  )
  const hold = Effect.onError(transaction(provider, wait, modes), (cause) => Deferred.failCause(entered, cause))

  let settled = false
  const commit = (fiber: Fiber.Fiber<void, TransactionError>) =>
    Effect.suspend(() => {
      settled = true
      return Effect.andThen(Deferred.succeed(decided, undefined), Fiber.join(fiber))
    })
  const rollback = (fiber: Fiber.Fiber<void, TransactionError>) =>
    Effect.suspend(() => {
      settled = true
      const rolledBack = new DatabaseError({
        message: "The transaction has been rolled back, so it cannot be committed.",
      })
      return Effect.flatMap(Deferred.isDone(entered), (begun) =>
        begun
          ? Effect.asVoid(Effect.andThen(Deferred.fail(decided, rolledBack), Fiber.await(fiber)))
          : Fiber.interrupt(fiber))
    })

  const fiber = yield* Effect.acquireRelease(
    Effect.forkDetach(Effect.interruptible(Effect.provideService(hold, Outer, provider))),
    // A cast boundary: a finalizer cannot declare an error, but `begin` does, so the scope's owner expects this one.
    (fiber, exit) =>
      (settled
        ? Effect.void
        : exit._tag === "Success" && onSuccess === "commit"
        ? commit(fiber)
        : rollback(fiber)) as Effect.Effect<void>,
  )
  // A failure to begin is the caller's to handle, and must not come up again when the scope closes.
  const inside = yield* Effect.tapError(Deferred.await(entered), () => Effect.sync(() => settled = true))
  const bound = { level: Context.getUnsafe(inside, provider.sql.transactionService), context: added(outside, inside) }
  return { [ProviderTypeId]: { ...provider, bound }, commit: commit(fiber), rollback: rollback(fiber) }
})
