import * as Effect from "effect/Effect"
import * as HttpApiSchema from "effect/http-api/HttpApiSchema"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type { Definition } from "../../model/internal/definition.ts"
import { about } from "../../model/internal/failure.ts"
import { fromText, toText } from "../list/text.ts"
import { PreconditionFailed } from "../RestError.ts"

// A row's version travels as its ETag, and comes back as If-Match.

export const ETag: Schema.Struct<{ readonly etag: Schema.String }> = Schema.Struct({
  etag: Schema.String.annotate({ description: "The row's version, in quotes." }),
})

export const IfMatch: Schema.Struct<{ readonly "if-match": Schema.optionalKey<Schema.String> }> = Schema.Struct({
  "if-match": Schema.optionalKey(
    Schema.String.annotate({ description: "The row's ETag. If the row has changed since, the answer is 412." }),
  ),
})

export const taggedSchema = ({ version }: Definition, row: Schema.Top): Schema.Top =>
  version ? HttpApiSchema.WithHeaders(row, ETag) : row

export const tagged = ({ version }: Definition, row: unknown): unknown =>
  version && Predicate.hasProperty(row, version.name)
    ? HttpApiSchema.withHeaders({ body: row, headers: { etag: `"${toText(version.codec, row[version.name])}"` } })
    : row

/** The version that a write must find. A condition that cannot be checked fails, and is never passed over. */
export const expectedVersion = (
  { name, version }: Definition,
  ifMatch: string | undefined,
): Effect.Effect<unknown, PreconditionFailed> => {
  if (ifMatch === undefined || ifMatch === "*") return Effect.undefined
  const failure = (problem: string) => new PreconditionFailed(about(name, problem))
  if (version === undefined) return Effect.fail(failure("its rows have no ETag. Leave If-Match out."))
  return Effect.try({
    try: () => fromText(version.codec, /^"(\d+)"$/.exec(ifMatch)?.[1] ?? ""),
    catch: () => failure("If-Match must be one ETag as it was sent, with its quotes."),
  })
}
