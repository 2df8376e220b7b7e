import { Effect } from "effect"
import { StatementLog } from "effect-record"

/** The effect's result, and the SQL of the statements that it ran. */
export const withStatements = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<[A, Array<string>], E, R> =>
  Effect.suspend(() => {
    const statements: Array<string> = []
    return effect.pipe(
      Effect.provide(StatementLog.listen(({ sql }) => Effect.sync(() => void statements.push(sql)))),
      Effect.map((result): [A, Array<string>] => [result, statements]),
    )
  })

/** The tag of the effect's error, or `"success"`. A defect stays one. */
export const outcome = <E extends { readonly _tag: string }, R>(
  effect: Effect.Effect<unknown, E, R>,
): Effect.Effect<string, never, R> =>
  Effect.match(effect, { onFailure: ({ _tag }) => _tag, onSuccess: () => "success" })

/** The whole numbers from `first` to `last`. */
export const range = (first: number, last: number): Array<number> =>
  Array.from({ length: last - first + 1 }, (_, index) => first + index)

export const idsOf = <A>(rows: ReadonlyArray<{ readonly id: A }>): Array<A> => rows.map(({ id }) => id)

/** A value that the types would refuse, as it arrives from a request. */
export const untyped = <A = never>(value: unknown): NoInfer<A> => value as A
