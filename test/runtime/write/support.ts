import { BigDecimal, Effect, Redacted } from "effect"
import { StatementLog } from "effect-record"

export const decimal = BigDecimal.fromStringUnsafe

/** The effect's result, with the SQL and the values of each statement that it ran. */
export const traced = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.gen(function* () {
    const statements: Array<string> = []
    const params: Array<unknown> = []
    const listener = StatementLog.listen((event) =>
      Effect.sync(() => {
        statements.push(event.sql)
        params.push(Redacted.value(event.params))
      })
    )
    return { result: yield* Effect.provide(effect, listener), statements, params }
  })
