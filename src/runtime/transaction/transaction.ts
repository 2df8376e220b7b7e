import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as SqlClient from "effect/sql/SqlClient"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import { InvalidQuery, type TransactionError } from "../../model/errors.ts"
import type { Isolation } from "../../sql/dialects/Dialect.ts"
import { failureOf, transactionError } from "../connection/classify.ts"
import { poolTimeout } from "../connection/database.ts"
import { inDoubt } from "../connection/doubt.ts"
import { Doomed, doomedMessage, guardOf, unguarded } from "../connection/guard.ts"
import { refusal, send } from "../connection/intercept.ts"
import { isEnclosed } from "../connection/lease.ts"
import { keepingTurn, levelIn, stateAt, withLevel } from "../connection/levels.ts"
import { hasTransaction, type Level, type Provider } from "../connection/provider.ts"
import { Report } from "../telemetry/report.ts"

/** How a transaction begins. A nested one can only ask for what the outer one has. */
export interface Modes {
  /** The default is the database's. SQLite is always serializable. */
  readonly isolation?: Isolation | undefined
  readonly readOnly?: boolean | undefined
}

const controlError = (provider: Provider, raised: SqlError, committing: boolean): TransactionError => {
  const { cause } = raised.reason
  const concealed = Redacted.isRedacted(cause) ? Redacted.value(cause) : undefined
  const error = isSqlError(concealed) ? concealed : raised
  const classified = transactionError(failureOf(provider.dialect, error), error, { writes: true })
  return committing ? inDoubt(classified, "transaction") : classified
}

/** Effect's transaction or savepoint, with typed errors, and with no commit after a database error. */
const transact = <A, E, R>(
  provider: Provider,
  effect: Effect.Effect<A, E, R>,
  { isolation, readOnly }: Modes,
): Effect.Effect<A, E | TransactionError, R> => {
  const { sql, dialect } = provider
  const begin = dialect.begin(isolation, readOnly === true)
  let failure: Cause.Cause<E> | undefined
  let committing = false
  // A span keeps the value that it ends with, so the result goes round it.
  let result: A

  const body = Effect.withFiber((fiber): Effect.Effect<void, E | SqlError, R> => {
    const [connection, depth] = Context.getUnsafe(fiber.context, sql.transactionService)
    const state = guardOf(connection).open()
    if (depth === 0) Object.assign(state, { isolation, readOnly, own: true })
    // The statement is for this BEGIN only, and not for one on another database inside.
    const inner = begin === undefined ? effect : Effect.provideService(effect, SqlClient.BeginTransaction, undefined)
    const run = Effect.matchCauseEffect(inner, {
      onFailure: (cause) => Effect.failCause(failure = cause),
      onSuccess: (value): Effect.Effect<void, SqlError> => {
        result = value
        committing = state.doomed === undefined && !isEnclosed([connection, depth - 1])
        return state.doomed === undefined ? Effect.void : Effect.fail(refusal(doomedMessage, state.doomed))
      },
    })
    const switches = readOnly && depth === 0 ? dialect.readOnly : undefined
    return switches === undefined ? run : Effect.acquireUseRelease(
      send(connection, switches.on),
      () => run,
      () => Effect.ignore(send(unguarded(connection), switches.off)),
    )
  })

  const transaction = Effect.map(sql.withTransaction(body), () => result)
  return Effect.catchCause(
    begin === undefined ? transaction : Effect.provideService(transaction, SqlClient.BeginTransaction, begin),
    (cause): Effect.Effect<never, E | TransactionError> => {
      if (failure !== undefined) return Effect.failCause(failure)
      const error = Cause.squash(cause)
      return isSqlError(error)
        ? Effect.fail(controlError(provider, error, committing))
        : Effect.orDie(Effect.failCause(cause))
    },
  )
}

const isolations: ReadonlyArray<unknown> = [
  undefined,
  "read uncommitted",
  "read committed",
  "repeatable read",
  "serializable",
]

/** Why a transaction at this level cannot have these modes, if it cannot. */
export const modesError = (level: Level | undefined, { isolation, readOnly }: Modes): InvalidQuery | undefined => {
  if (!isolations.includes(isolation)) {
    return new InvalidQuery({ message: `The isolation must be one of: ${isolations.slice(1).join(", ")}.` })
  }
  const outer = stateAt(level)
  const differs = (isolation !== undefined && isolation !== outer?.isolation) || (readOnly && !outer?.readOnly)
  return hasTransaction(level) && differs
    ? new InvalidQuery({
      message: "A nested transaction has the outer one's isolation and access. Set them on that one.",
    })
    : undefined
}

const transactAt = <A, E, R>(
  provider: Provider,
  level: Level | undefined,
  effect: Effect.Effect<A, E, R>,
  modes: Modes,
): Effect.Effect<A, E | TransactionError, R> => {
  const { bound, sql, acquireTimeout } = provider
  if (level !== undefined) {
    return keepingTurn(provider, level, (leave) => {
      if (hasTransaction(level)) guardOf(level[0]).open()
      // The first of the callbacks gives up the turn, so that the others can use the connection.
      const run = transact(
        provider,
        hasTransaction(level) ? effect : Effect.andThen(sql.afterCommit(leave), effect),
        modes,
      )
      return level === bound?.level ? Effect.provideContext(run, bound.context) : run
    })
  }
  if (acquireTimeout === undefined) return transact(provider, effect, modes)
  let begun = false
  return Effect.raceFirst(
    transact(provider, Effect.andThen(Effect.sync(() => begun = true), effect), modes),
    Effect.flatMap(
      Effect.sleep(acquireTimeout),
      () => begun ? Effect.never : Effect.fail(controlError(provider, poolTimeout(), false)),
    ),
  )
}

/** A transaction, or a savepoint inside one. Its failure leaves an outer transaction usable. */
export const transaction = <A, E, R>(
  provider: Provider,
  effect: Effect.Effect<A, E, R>,
  modes: Modes = {},
): Effect.Effect<A, E | TransactionError, R> =>
  Effect.withFiber((fiber) => {
    const level = levelIn(fiber.context, provider)
    const report = hasTransaction(level) ? undefined : Report.start(fiber, provider, level === undefined)
    return report === undefined ? transactAt(provider, level, effect, modes) : report.transaction(
      transactAt(provider, level, Effect.andThen(Effect.sync(() => report.endWait()), effect), modes),
    )
  })

/** Dooms the transaction around an effect if the database refused it, as it would have without a savepoint. */
export const dooming = <A, E, R>(provider: Provider, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.tapError(effect, (error) =>
    withLevel(provider, (level) =>
      Effect.sync(() => {
        const state = stateAt(level)
        const refused = Predicate.hasProperty(error, "native")
        if (state !== undefined && refused) state.doomed ??= new Doomed(error)
      })))

/** Several statements that act as one: all or nothing, whatever stops them. */
export const atomically = <A, E, R>(
  provider: Provider,
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | TransactionError, R> => dooming(provider, transaction(provider, effect))

/** As `atomically`. A transaction that it opens locks no gaps, in which writers of different rows would deadlock. */
export const withoutGapLocks = <A, E, R>(
  provider: Provider,
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | TransactionError, R> =>
  withLevel(
    provider,
    (level) =>
      provider.dialect.locksGaps && !hasTransaction(level)
        ? transaction(provider, effect, { isolation: "read committed" })
        : atomically(provider, effect),
  )

/** One write and the read of its result, which need a transaction but no savepoint of their own. */
export const together = <A, E, R>(
  provider: Provider,
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | TransactionError, R> =>
  withLevel(provider, (level) => hasTransaction(level) ? effect : transaction(provider, effect))
