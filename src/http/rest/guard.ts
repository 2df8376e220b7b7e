import * as ByteSize from "effect/ByteSize"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { HttpApiSchemaError } from "effect/http-api/HttpApiError"
import * as HttpApiMiddleware from "effect/http-api/HttpApiMiddleware"
import { HttpServerRequest, MaxBodySize } from "effect/http/HttpServerRequest"
import * as Layer from "effect/Layer"
import { isDeeperThan } from "../../internal/json.ts"
import { BadRequest, PayloadTooLarge } from "../RestError.ts"

/** An annotation of an endpoint, in bytes. */
export const BodyLimit: Context.Reference<number> = Context.Reference("effect-record/BodyLimit", {
  defaultValue: () => 1024 * 1024,
})

const GuardBase: HttpApiMiddleware.ServiceClass<Guard, "effect-record/Guard", {
  requires: never
  provides: never
  error: typeof BadRequest
  clientError: never
  requiredForClient: false
  security: never
}> = HttpApiMiddleware.Service<Guard>()("effect-record/Guard", { error: BadRequest })

/** Limits the size of a body, and says what is wrong with a request that does not decode. */
export class Guard extends GuardBase {}

/** Schemas and `JSON.stringify` recurse, so a deep body would overflow the stack. */
const maxDepth = 64

/** The request keeps the text, so the endpoint does not read it again. */
const readBody = Effect.fnUntraced(function* (limit: number) {
  const request = yield* HttpServerRequest
  const tooLarge = () => new PayloadTooLarge({ message: `The body is larger than ${limit} bytes.` })
  if (Number(request.headers["content-length"]) > limit) return yield* tooLarge()
  const text = yield* request.text.pipe(
    Effect.provideService(MaxBodySize, ByteSize.bytes(limit)),
    Effect.mapError(({ reason }) =>
      reason._tag === "RequestParseError" && reason.reason === "BodyTooLarge"
        ? tooLarge()
        : new BadRequest({ message: "The body could not be read." })
    ),
  )
  if (isDeeperThan(maxDepth, text)) {
    return yield* new BadRequest({ message: `The body is nested more than ${maxDepth} levels deep.` })
  }
})

const parts: Partial<Record<HttpApiSchemaError["kind"], string>> = {
  Params: "The path",
  Query: "The query string",
  Headers: "A header",
  Payload: "The body",
}

/** A response that does not encode is the server's fault. */
const explain = ({ kind, cause }: HttpApiSchemaError): Effect.Effect<never, BadRequest> =>
  parts[kind]
    ? Effect.fail(new BadRequest({ message: `${parts[kind]} is not valid. ${cause.message.replace(/\n\s*/g, " ")}.` }))
    : Effect.die(new Error("The response does not fit its schema.", { cause }))

export const layerGuard: Layer.Layer<Guard> = Layer.succeed(
  Guard,
  (handler, { endpoint }) =>
    (endpoint.payload.size === 0 ? Effect.void : readBody(Context.get(endpoint.annotations, BodyLimit))).pipe(
      Effect.andThen(handler),
      Effect.catch((error): Effect.Effect<never, unknown> =>
        HttpApiSchemaError.is(error) ? explain(error) : Effect.fail(error)
      ),
      // A cast boundary: only the endpoints with a body declare `PayloadTooLarge`.
      Effect.mapError((error) => error as BadRequest),
    ),
)
