/**
 * Shows the statements that `Repo` runs. The environment can switch the log on too: `EFFECT_RECORD_LOG=1` (or
 * `values`), and `EFFECT_RECORD_SLOW_MS=200`.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Listeners, logger, type LogOptions, type StatementEvent } from "./telemetry/listeners.ts"

export type { LogOptions, StatementEvent } from "./telemetry/listeners.ts"

/** Calls `listener` after each statement, besides any listeners already there. */
export const listen = (listener: (event: StatementEvent) => Effect.Effect<void>): Layer.Layer<never> =>
  Layer.effect(Listeners, Effect.map(Listeners, (others) => [...others, { statement: listener }]))

/**
 * Logs each statement with its time, or only the slow ones.
 *
 * @example
 * ```ts
 * program.pipe(Effect.provide(StatementLog.layer({ slowerThan: "200 millis" })))
 * ```
 */
export const layer = (options: LogOptions = {}): Layer.Layer<never> => listen(logger(options))
