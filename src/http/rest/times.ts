import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Predicate from "effect/Predicate"
import type { Definition } from "../../model/internal/definition.ts"
import { expectedInstant, isInstant } from "../list/text.ts"
import { BadRequest } from "../RestError.ts"

/** Effect's schemas take whatever `Date` does: 01/02/2026, the 30th of February, a time in the server's zone. */
export const checkTimes = Effect.fnUntraced(function* ({ fields }: Definition, request: HttpServerRequest) {
  const times = fields.filter(({ codec }) => codec.type.kind === "timestamp")
  if (times.length === 0) return
  // The endpoint has decoded this body already.
  const body = yield* Effect.orDie(request.json)
  for (const { name } of times) {
    const value = Predicate.hasProperty(body, name) ? body[name] : undefined
    if (typeof value !== "string" || isInstant(value)) continue
    return yield* new BadRequest({
      message: `The body is not valid. ${expectedInstant} at ["${name}"].`,
      fields: [name],
    })
  }
})
