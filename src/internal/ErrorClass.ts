import type * as Data from "effect/Data"

/** What `Data.TaggedError(tag)` gives. JSR reads types without inferring them, so a public class's base is annotated. */
export type ErrorClass<Tag extends string> = ReturnType<typeof Data.TaggedError<Tag>>
