import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Errors from "../../model/errors.ts"
import { BadRequest, Conflict, Forbidden, NotFound, PreconditionFailed } from "../RestError.ts"

const isAny = <const Classes extends ReadonlyArray<abstract new (...args: never) => Error>>(
  error: unknown,
  ...classes: Classes
): error is InstanceType<Classes[number]> => classes.some((each) => error instanceof each)

/** The library's errors that a client can cause. No message holds a value. */
const translate = (error: unknown): unknown => {
  if (isAny(error, Errors.InvalidQuery, Errors.Unsupported)) return new BadRequest({ message: error.message })
  if (isAny(error, Errors.ValidationError, Errors.NotNullViolation, Errors.CheckViolation)) {
    return new BadRequest({ message: error.message, fields: error.fields })
  }
  if (isAny(error, Errors.UniqueViolation, Errors.ForeignKeyViolation)) {
    return new Conflict({ message: error.message, fields: error.fields })
  }
  if (isAny(error, Errors.TransactionConflict)) {
    return new Conflict({ message: "Another transaction was in the way. Send the request again." })
  }
  if (isAny(error, Errors.NotFound)) return new NotFound({ message: error.message })
  if (isAny(error, Errors.StaleVersion)) return new PreconditionFailed({ message: error.message })
  return error
}

export const readErrors = [Forbidden, NotFound] as const
export const writeErrors = [...readErrors, Conflict, PreconditionFailed] as const

/** Fails with one of these errors or a `BadRequest`. Any other is a defect, which is logged and answered with 500. */
export const failingWith = (declared: ReadonlyArray<Schema.Top>) => {
  const isDeclared = Schema.is(Schema.Union([BadRequest, ...declared]))
  return <A, R>(effect: Effect.Effect<A, unknown, R>): Effect.Effect<A, unknown, R> =>
    Effect.catch(effect, (error) => {
      const answer = translate(error)
      return isDeclared(answer) ? Effect.fail(answer) : Effect.die(error)
    })
}
