import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { type ConnectionError, Timeout } from "../../model/errors.ts"
import type { Row } from "./call.ts"
import { asConnectionError } from "./database.ts"
import type { Database } from "./provider.ts"

/** When interrupted, leaves the effect to stop by itself. A driver takes seconds to give up on a server that hangs. */
export const abandonable = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.acquireUseRelease(
    Effect.forkDetach(Effect.interruptible(effect), { startImmediately: true }),
    Fiber.join,
    (fiber) => Effect.sync(() => fiber.interruptUnsafe()),
  )

/** Fails on time, whatever the server does. */
export const within = <A, E, R>(
  duration: Duration.Input,
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | Timeout, R> =>
  Effect.timeoutOrElse(abandonable(effect), {
    duration,
    orElse: () =>
      Effect.fail(new Timeout({ message: `The database gave no answer in ${Duration.toMillis(duration)} ms.` })),
  })

/** Asks the server about itself, in no log, span or metric. */
export const inquire = (
  { borrow, dialect }: Database,
  timeout: Duration.Input,
  sql: string,
  params: ReadonlyArray<unknown> = [],
): Effect.Effect<ReadonlyArray<Row>, ConnectionError> =>
  within(
    timeout,
    Effect.mapError(borrow((connection) => connection.executeValues(sql, params)), asConnectionError(dialect)),
  )
