import * as Config from "effect/Config"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type { StatementError } from "../connection/classify.ts"

/** How a statement or a transaction went. */
export interface Outcome {
  /** `postgresql`, `mariadb`, `mysql` or `sqlite`. */
  readonly system: string
  /** For a connection from the pool, if it needed one. */
  readonly waited: Duration.Duration | undefined
  readonly error: StatementError | undefined
}

/** A statement that has run. */
export interface StatementEvent extends Outcome {
  readonly sql: string
  /** `SELECT`, `INSERT`, … */
  readonly operation: string
  readonly table: string | undefined
  readonly params: Redacted.Redacted<ReadonlyArray<unknown>>
  /** The wait for a connection included. */
  readonly duration: Duration.Duration
  readonly failed: boolean
}

export interface Listener {
  readonly statement: (event: StatementEvent) => Effect.Effect<void>
  /** After each outermost transaction. */
  readonly transaction?: (outcome: Outcome) => Effect.Effect<void>
}

/** What the statement log shows. */
export interface LogOptions {
  /** Log only the statements that take this long, as warnings. */
  readonly slowerThan?: Duration.Input | undefined
  /** Log the bound values too. They can be secret. */
  readonly values?: boolean | undefined
}

export const Listeners: Context.Reference<ReadonlyArray<Listener>> = Context.Reference("effect-record/Listeners", {
  defaultValue: (): ReadonlyArray<Listener> => [],
})

const passwordHash = /\$(?:argon2id|pbkdf2-\w+)\$[\w$=,+/]+/g

/** A password's hash is never shown. It can also sit inside the text of a batch. */
export const withoutHashes = (param: unknown): unknown =>
  typeof param === "string" ? param.replace(passwordHash, "<redacted>") : param

export const logger = ({ slowerThan, values }: LogOptions): Listener["statement"] => (event) => {
  const ms = Duration.toMillis(event.duration)
  if (slowerThan !== undefined && ms < Duration.toMillis(slowerThan)) return Effect.void
  return Effect.annotateLogs(
    slowerThan === undefined ? Effect.logInfo(event.sql) : Effect.logWarning(`Slow: ${event.sql}`),
    {
      ms: Math.round(ms * 10) / 10,
      ...(event.failed && { failed: true }),
      ...(values && { params: Redacted.value(event.params) }),
    },
  )
}

const setting = (name: string): Effect.Effect<string> =>
  Effect.match(Config.String(name), { onFailure: () => "", onSuccess: (text) => text.trim() })

export const listenersFromEnvironment: Effect.Effect<Array<Listener>> = Effect.gen(function* () {
  const log = (yield* setting("EFFECT_RECORD_LOG")).toLowerCase()
  const slow = yield* setting("EFFECT_RECORD_SLOW_MS")
  const values = log === "values"
  const loggers = ["", "0", "false", "off", "no"].includes(log) ? [] : [logger({ values })]
  if (Number(slow) >= 0 && slow !== "") loggers.push(logger({ values, slowerThan: Number(slow) }))
  else if (slow !== "") {
    yield* Effect.logWarning("EFFECT_RECORD_SLOW_MS is ignored: it must be a number of milliseconds.")
  }
  return loggers.map((statement) => ({ statement }))
})
