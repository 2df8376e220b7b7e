import * as Cause from "effect/Cause"
import { Clock } from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { Timeout } from "../../model/errors.ts"
import type { Statement } from "../connection/call.ts"
import type { StatementError } from "../connection/classify.ts"
import { recordOf } from "../connection/driverInternals.ts"
import type { Provider } from "../connection/provider.ts"
import { type Listener, Listeners, type StatementEvent, withoutHashes } from "./listeners.ts"

const errorIn = <E>(exit: Exit.Exit<unknown, E>): E | undefined =>
  exit._tag === "Failure" ? Option.getOrUndefined(Cause.findErrorOption(exit.cause)) : undefined

/** A transaction's body can fail with anything. */
const isFromDatabase = (error: unknown): error is StatementError =>
  error instanceof Timeout || Redacted.isRedacted(recordOf(error).native)

/** Times one statement or transaction, and tells the listeners. */
export class Report {
  private readonly listeners: ReadonlySet<Listener>
  private readonly system: string
  private readonly elapsed: () => Duration.Duration
  private readonly pooled: boolean
  private waited: Duration.Duration | undefined

  /** `undefined` if nobody listens. `pooled` says whether it starts by waiting for a connection. */
  static start(fiber: Fiber.Fiber<unknown, unknown>, provider: Provider, pooled: boolean): Report | undefined {
    return fiber.getRef(Listeners).length + provider.listeners.length === 0
      ? undefined
      : new Report(fiber, provider, pooled)
  }

  private constructor(fiber: Fiber.Fiber<unknown, unknown>, { listeners, dialect }: Provider, pooled: boolean) {
    const clock = fiber.getRef(Clock)
    const start = clock.monotonicTimeNanosUnsafe()
    this.elapsed = () => Duration.nanos(clock.monotonicTimeNanosUnsafe() - start)
    this.listeners = new Set([...listeners, ...fiber.getRef(Listeners)])
    this.system = dialect.system
    this.pooled = pooled
  }

  /** The first call ends the wait for a connection. */
  endWait(): Duration.Duration | undefined {
    return this.pooled ? this.waited ??= this.elapsed() : undefined
  }

  statement<A>(
    { sql, operation, table }: Statement,
    params: ReadonlyArray<unknown>,
    run: Effect.Effect<A, StatementError>,
  ): Effect.Effect<A, StatementError> {
    return Effect.onExit(run, (exit) => {
      const event: StatementEvent = {
        system: this.system,
        sql,
        operation,
        table,
        // Few listeners look, and a batch can be megabytes of text.
        get params() {
          return Redacted.make(params.map(withoutHashes))
        },
        waited: this.endWait(),
        duration: this.elapsed(),
        failed: exit._tag === "Failure",
        error: errorIn(exit),
      }
      return Effect.forEach(this.listeners, (listener) => listener.statement(event), { discard: true })
    })
  }

  transaction<A, E, R>(run: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.onExit(run, (exit) => {
      const error = errorIn(exit)
      const outcome = { system: this.system, waited: this.endWait(), error: isFromDatabase(error) ? error : undefined }
      return Effect.forEach(this.listeners, (each) => each.transaction?.(outcome) ?? Effect.void, { discard: true })
    })
  }
}
