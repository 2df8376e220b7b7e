import * as Result from "effect/Result"
import { type CompileError, InvalidQuery, Unsupported, ValidationError } from "../errors.ts"

// Pure code throws these errors to get out of deep loops. `attempt` turns them back into values at each boundary.

/** A value that a codec refuses. Whoever knows the field's name turns it into a public error. */
export class Rejected {
  readonly reason: string
  constructor(reason: string) {
    this.reason = reason
  }
}

export const reject = (reason: string): never => {
  throw new Rejected(reason)
}

/** The reason of a `Rejected`. Anything else is thrown on. */
export const reasonOf = (thrown: unknown): string => {
  if (thrown instanceof Rejected) return thrown.reason
  throw thrown
}

export const about = (
  entity: string | undefined,
  message: string,
): { entity: string | undefined; message: string } => ({
  entity,
  message: entity === undefined ? message : `${entity}: ${message}`,
})

export const invalid = (entity: string | undefined, message: string): never => {
  throw new InvalidQuery(about(entity, message))
}

export const unsupported = (message: string): never => {
  throw new Unsupported({ message })
}

export const isCompileError = (thrown: unknown): thrown is CompileError =>
  thrown instanceof InvalidQuery || thrown instanceof Unsupported || thrown instanceof ValidationError

export const attempt = <A>(evaluate: () => A): Result.Result<A, CompileError> => {
  try {
    return Result.succeed(evaluate())
  } catch (thrown) {
    if (isCompileError(thrown)) return Result.fail(thrown)
    throw thrown
  }
}

export const quoteAll = (names: ReadonlyArray<string>): string => names.map((name) => `"${name}"`).join(", ")

/** What to say of an option that is not known. A misspelt one would be passed over, and with it what it guards. */
export const strayOption = (options: object | undefined, known: ReadonlyArray<string>): string | undefined => {
  for (const name in options) {
    if (!known.includes(name)) return `there is no option "${name}". This call takes ${quoteAll(known)}.`
  }
  return undefined
}

/** Throws `InvalidQuery` at an option that is not known. */
export const onlyOptions = (
  entity: string | undefined,
  options: object | undefined,
  known: ReadonlyArray<string>,
): void => {
  const problem = strayOption(options, known)
  if (problem !== undefined) invalid(entity, problem)
}
