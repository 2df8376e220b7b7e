import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import { isSqlError } from "effect/sql/SqlError"
import { InvalidQuery, Timeout, type TransactionError } from "../../model/errors.ts"
import { strayOption } from "../../model/internal/failure.ts"
import { failureOf } from "../connection/classify.ts"
import { withLevel } from "../connection/levels.ts"
import { hasTransaction, type Provider } from "../connection/provider.ts"
import { type Modes, modesError, transaction } from "./transaction.ts"

/** The options of `withTransaction`. */
export interface TransactionOptions extends Modes {
  /** Past this, the transaction is rolled back and fails with `Timeout`. It holds for each attempt. */
  readonly timeout?: Duration.Input | undefined
  /**
   * Runs the whole effect again after a conflict, in a statement of `Repo` or of the client: up to this many times
   * (`true` is 5) with growing pauses, or on a Schedule. Only the outermost transaction retries.
   */
  readonly retry?: boolean | number | Schedule.Schedule<unknown> | undefined
}

const optionNames: ReadonlyArray<string> = ["isolation", "readOnly", "timeout", "retry"]

export const hasOptions = (value: unknown): value is TransactionOptions =>
  Predicate.isObject(value) && optionNames.some((name) => name in value)

const optionsError = (options: TransactionOptions): InvalidQuery | undefined => {
  const problem = strayOption(options, optionNames)
  return problem === undefined ? undefined : new InvalidQuery({
    message: `withTransaction: ${problem} If this is an argument of Effect.fn, write withTransaction({}).`,
  })
}

const backoff = Schedule.jittered(Schedule.min([Schedule.exponential("5 millis"), Schedule.spaced("1 second")]))

/** A transaction with its timeout and its retries. */
export const withOptions = <A, E, R>(provider: Provider, effect: Effect.Effect<A, E, R>, options: TransactionOptions) =>
  withLevel(provider, (level): Effect.Effect<A, E | TransactionError | InvalidQuery, R> => {
    const { timeout, retry } = options
    const refused = optionsError(options) ?? modesError(level, options)
    if (refused !== undefined) return Effect.fail(refused)
    // Inside the transaction, so that a timeout can never hide a commit.
    const timed: Effect.Effect<A, E | Timeout, R> = timeout === undefined ? effect : Effect.timeoutOrElse(effect, {
      duration: timeout,
      orElse: () =>
        Effect.fail(
          new Timeout({ message: `The transaction took over ${Duration.toMillis(timeout)} ms, and is rolled back.` }),
        ),
    })
    const once = transaction(provider, timed, options)
    if (!retry || hasTransaction(level)) return once
    return Effect.retry(once, {
      while: (error: unknown) =>
        isSqlError(error)
          ? failureOf(provider.dialect, error).kind === "conflict"
          : Predicate.isTagged(error, "TransactionConflict"),
      schedule: Schedule.isSchedule(retry) ? retry : backoff,
      times: typeof retry === "number" ? retry : retry === true ? 5 : undefined,
    })
  })
