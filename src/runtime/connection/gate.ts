import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import { disconnection } from "./intercept.ts"

/** In work that a gate has let in. What it starts in turn, such as a hook after its commit, is no new work. */
const Admitted = Context.Reference<ReadonlyArray<Gate>>("effect-record/Admitted", { defaultValue: () => [] })

const outlasted = "it has been shut down, and this work outlasted shutdownTimeout."

/** Whether a shutdown stopped the work, as opposed to refusing it. */
export const wasStopped = ({ reason }: SqlError): boolean => reason.message === outlasted

/** The drivers drop a connection that has not answered a cancellation in this time. */
const timeToStop = "5 seconds"

/** Counts the work that is running on a client, so that a shutdown can refuse more and wait for the rest. */
export class Gate {
  closed = false
  private running = 0
  /** Of those, the ones that are part of another, such as the reservation of a statement's connection. */
  private parts = 0
  private readonly idle = Latch.makeUnsafe(true)
  private readonly expired = Deferred.makeUnsafe<never, SqlError>()
  private readonly timeout: Duration.Input

  /** Takes over the client's transactions and reservations, so that the user's own are counted too. */
  constructor(sql: SqlClient, timeout: Duration.Input) {
    this.timeout = timeout
    const { reserve, transactionService, withTransaction } = sql
    const gated: Pick<SqlClient, "reserve" | "withTransaction"> = {
      reserve: Effect.andThen(Effect.acquireRelease(this.enter, (leave) => leave), reserve),
      withTransaction: (body) =>
        Effect.withFiber(({ context }) => {
          const level = Context.getOrUndefined(context, transactionService)
          if (level !== undefined && level[1] >= 0) return withTransaction(body)
          // Only the body is stopped, so that a shutdown can never hide a commit.
          const transaction = withTransaction(this.stoppable(body))
          return level === undefined ? this.admit(transaction) : transaction
        }),
    }
    Object.assign(sql, gated)
  }

  /** Gives the way out. */
  private readonly enter: Effect.Effect<Effect.Effect<void>, SqlError> = Effect.withFiber((fiber) => {
    const isPart = fiber.getRef(Admitted).includes(this)
    if (this.closed && !isPart) return Effect.fail(disconnection("it has been shut down, and takes no new work."))
    this.running++
    if (isPart) this.parts++
    this.idle.closeUnsafe()
    return Effect.succeed(Effect.sync(() => {
      if (isPart) this.parts--
      if (--this.running === 0) this.idle.openUnsafe()
    }))
  })

  private admit<A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E | SqlError, R> {
    const admitted = Effect.updateService(work, Admitted, (gates) => gates.includes(this) ? gates : [...gates, this])
    return Effect.acquireUseRelease(this.enter, () => admitted, (leave) => leave)
  }

  private stoppable<A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E | SqlError, R> {
    return Effect.raceFirst(Deferred.await(this.expired), work)
  }

  /** Runs a statement that is outside any transaction. */
  pass<A, E, R>(statement: Effect.Effect<A, E, R>): Effect.Effect<A, E | SqlError, R> {
    return this.admit(this.stoppable(statement))
  }

  /** Refuses new work and waits for the rest. Gives how much of it was still running at the timeout. */
  readonly close: Effect.Effect<number> = Effect.gen({ self: this }, function* () {
    this.closed = true
    if (this.running === 0 || Deferred.isDoneUnsafe(this.expired)) return 0
    yield* Effect.timeoutOption(this.idle.await, this.timeout)
    if (this.running === 0) return 0
    const unfinished = Math.max(this.running - this.parts, 1)
    yield* Deferred.fail(this.expired, disconnection(outlasted))
    yield* Effect.timeoutOption(this.idle.await, timeToStop)
    return unfinished
  })
}
