import * as Effect from "effect/Effect"
import * as HttpApiEndpoint from "effect/http-api/HttpApiEndpoint"
import * as OpenApi from "effect/http-api/OpenApi"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Option from "effect/Option"
import type * as Schema from "effect/Schema"
import type { Definition } from "../../model/internal/definition.ts"
import { about } from "../../model/internal/failure.ts"
import { Caller, none } from "../Auth.ts"
import { Forbidden, PayloadTooLarge } from "../RestError.ts"
import { expectedVersion, IfMatch } from "./etag.ts"
import { failingWith, readErrors, writeErrors } from "./failures.ts"
import type { Call, Operation } from "./operations.ts"
import type { AnyOptions } from "./options.ts"
import { checkTimes } from "./times.ts"
import { keySchema } from "./urlSchemas.ts"

// An operation as Effect's HttpApi wants it: a description, and a handler.

const isConditional = ({ method, on }: Operation): boolean => method !== "GET" && on !== "all"

const errorsOf = ({ method, on, payload }: Operation, { errors = [] }: AnyOptions): ReadonlyArray<Schema.Top> => {
  if (method === "GET") return on === "all" ? [Forbidden] : readErrors
  return [...writeErrors, ...payload ? [PayloadTooLarge] : [], ...errors]
}

/** Effect leaves a parameter's description in its schema, where the docs page does not show it. */
const describeParameters = (spec: Partial<OpenApi.OpenAPISpecOperation>) => ({
  ...spec,
  parameters: spec.parameters?.map((parameter) =>
    "description" in parameter.schema ? { ...parameter, description: parameter.schema.description } : parameter
  ),
})

export const endpointOf = (definition: Definition, operation: Operation, options: AnyOptions) => {
  const { name, summary, method, on, query, payload, success } = operation
  const row = definition.key.map((field) => `:${field.name}`).join("/")
  const path: `/${string}` = on === "all" ? "/" : on === "row" ? `/${row}` : `/${row}/${name}`
  // A cast boundary: the types of `make` need to know whether the method has a body.
  return HttpApiEndpoint.make<"POST">(method as "POST")(name, path, {
    params: on === "all" ? undefined : keySchema(definition),
    query,
    headers: definition.version && isConditional(operation) ? IfMatch : undefined,
    payload,
    success,
    error: errorsOf(operation, options),
  }).annotate(OpenApi.Summary, summary).annotate(OpenApi.Transform, describeParameters)
}

interface Request {
  readonly request: HttpServerRequest
  readonly params?: Call["payload"]
  readonly payload?: Call["payload"]
}

export const handlerOf = (definition: Definition, operation: Operation, options: AnyOptions) =>
  Effect.fnUntraced(function* ({ request, params = {}, payload }: Request) {
    if (definition.tenant && options.auth !== none) {
      const caller = yield* Effect.serviceOption(Caller)
      if (Option.isNone(caller) || caller.value.tenant === undefined) {
        return yield* new Forbidden({ message: about(definition.name, "the caller belongs to no tenant.").message })
      }
    }
    if (operation.payload && operation.on !== "action") yield* checkTimes(definition, request)
    return yield* operation.run({
      key: definition.key.length === 1 ? params[definition.key[0].name] : params,
      search: /\?(.*)/s.exec(request.url)?.[1] ?? "",
      payload: payload!,
      version: isConditional(operation) ? yield* expectedVersion(definition, request.headers["if-match"]) : undefined,
    })
  }, failingWith(errorsOf(operation, options)))
