import * as Data from "effect/Data"
import * as Result from "effect/Result"
import type { ErrorClass } from "../internal/ErrorClass.ts"
import { InvalidDefinition } from "../model/errors.ts"
import { isCompileError } from "../model/internal/failure.ts"

const QailErrorBase: ErrorClass<"QailError"> = Data.TaggedError("QailError")

/** A statement is not QAIL, or does not fit the entities. `position` is the index of the character at fault. */
export class QailError extends QailErrorBase<{
  readonly message: string
  readonly reason: string
  readonly position: number
}> {}

class Fault {
  readonly position: number
  readonly reason: string
  constructor(position: number, reason: string) {
    this.position = position
    this.reason = reason
  }
}

/** Leaves the parser or the checker. `reporting` turns it into a value. */
export const fault = (position: number, reason: string): never => {
  throw new Fault(position, reason)
}

/** Gives a place in the text to what the core refuses. */
export const blaming = <A>(position: number, evaluate: () => A): A => {
  try {
    return evaluate()
  } catch (thrown) {
    if (isCompileError(thrown) || thrown instanceof InvalidDefinition) return fault(position, thrown.message)
    throw thrown
  }
}

const excerptLength = 60

/** The text up to the fault, over a caret. Any string may be a password, so strings are starred out. */
const excerpt = (text: string, position: number): string => {
  const shown = text.slice(0, position + 1)
    .replace(/"((?:[^"\\]|\\.?)*)("?)/gs, (_, content: string, end: string) => `"${"*".repeat(content.length)}${end}`)
    .replace(/[\s\p{Cc}]/gu, " ")
  const start = Math.max(0, position - excerptLength)
  return `  ${shown.slice(start).toWellFormed()}\n  ${" ".repeat(position - start)}^`
}

export const reporting = <A>(text: string, evaluate: () => A): Result.Result<A, QailError> => {
  try {
    return Result.succeed(evaluate())
  } catch (thrown) {
    if (!(thrown instanceof Fault)) throw thrown
    const { position, reason } = thrown
    const message = `At character ${position + 1}: ${reason}\n${excerpt(text, position)}`
    return Result.fail(new QailError({ message, reason, position }))
  }
}
