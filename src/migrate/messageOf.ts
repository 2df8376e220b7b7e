import * as Predicate from "effect/Predicate"

/** What a user's code threw or failed with, in words. A tagged error need not have a message. */
export const messageOf = (error: unknown): string =>
  Predicate.hasProperty(error, "message") && error.message
    ? String(error.message)
    : String(Predicate.hasProperty(error, "_tag") ? error._tag : error)
