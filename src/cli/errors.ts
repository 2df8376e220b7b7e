import * as Data from "effect/Data"
import * as Effect from "effect/Effect"

/** Something that the user can put right. The message says how. */
export class Mistake extends Data.TaggedError("Mistake")<{ readonly message: string }> {}

export const mistake = (message: string): Effect.Effect<never, Mistake> => Effect.fail(new Mistake({ message }))

/** The command has printed what it found, and must exit with 1. */
export class Findings extends Data.TaggedError("Findings") {}

/** A URL can reach a message by any way, such as being given where a name belongs. */
export const withoutPasswords = (text: string): string =>
  text.replace(/(:\/\/[^\s:/]*:)[^\n]*@/g, "$1***@").replace(/([?&]password=)[^\s&"]*/gi, "$1***")
