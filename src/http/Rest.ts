/**
 * An entity as a group of Effect's `HttpApi`, with its handlers.
 *
 * @module
 */
import * as HttpApi from "effect/http-api/HttpApi"
import * as HttpApiBuilder from "effect/http-api/HttpApiBuilder"
import type * as HttpApiEndpoint from "effect/http-api/HttpApiEndpoint"
import * as HttpApiGroup from "effect/http-api/HttpApiGroup"
import * as Layer from "effect/Layer"
import * as Result from "effect/Result"
import type { Entity, Types } from "../model/Entity.ts"
import { InvalidDefinition } from "../model/errors.ts"
import { EntityTypeId } from "../model/internal/entity.ts"
import { about, attempt } from "../model/internal/failure.ts"
import { type Auth, none } from "./Auth.ts"
import { checkOptions } from "./rest/check.ts"
import { endpointOf, handlerOf } from "./rest/endpoint.ts"
import { BodyLimit, Guard, layerGuard } from "./rest/guard.ts"
import { operationsOf } from "./rest/operations.ts"
import type { AnyOptions, Options, Untyped } from "./rest/options.ts"
import type { Consistent, Endpoints, NameOf, Needs } from "./rest/types.ts"

export type { CommandEntry, OperationName, Options } from "./rest/options.ts"
export type { Change, Endpoints, ListQuery } from "./rest/types.ts"

/** An entity, served. */
export interface Resource<Name extends string, E extends HttpApiEndpoint.Constraint, R> {
  /** The endpoints, to add to an `HttpApi`. */
  readonly group: HttpApiGroup.HttpApiGroup<Name, E>
  /** Their handlers, for the API that has the group. */
  readonly layer: <Id extends string, Groups extends HttpApiGroup.Constraint>(
    api: HttpApi.HttpApi<Id, Groups>,
  ) => Layer.Layer<
    HttpApiGroup.Service<Id, Name>,
    never,
    | Exclude<R, HttpApiGroup.MiddlewareProvides<HttpApiGroup.WithIdentifier<Groups, Name>>>
    | Exclude<HttpApiEndpoint.Middleware<HttpApiGroup.EndpointsWithIdentifier<Groups, Name>>, Guard>
  >
}

const make = (entity: Entity<Untyped>, options: AnyOptions) => {
  const definition = entity[EntityTypeId]
  const name = options.name ?? definition.name
  const operations = Result.getOrThrowWith(
    attempt(() => {
      checkOptions(definition, name, options)
      return operationsOf(entity, name, options)
    }),
    ({ message }) => new InvalidDefinition({ entity: definition.name, message }),
  )
  if (operations.length === 0) throw new InvalidDefinition(about(definition.name, "every operation is left out."))

  const [first, ...others] = operations.map((operation) => endpointOf(definition, operation, options))
  const open = HttpApiGroup.make(name)
    .add(first, ...others)
    .prefix(`/${name}`)
    .annotateEndpoints(HttpApi.PayloadParseOptions, { onExcessProperty: "error" })
    .annotateEndpoints(BodyLimit, options.maxBodyBytes ?? BodyLimit.defaultValue())
    .middleware(Guard)
  const handlers = Object.fromEntries(operations.map((each) => [each.name, handlerOf(definition, each, options)]))

  // A cast boundary: the middleware is made at run time, to fit these endpoints.
  return {
    // The later middleware runs first, so no body is read for a stranger.
    group: options.auth === none ? open : open.middleware(options.auth.middleware as Auth["middleware"]),
    layer: (api: HttpApi.Top) =>
      HttpApiBuilder.group(api, name, (builder) => builder.handleAll(handlers)).pipe(
        Layer.provide(layerGuard),
      ),
  }
}

/**
 * The endpoints list, get, create, patch and delete; restore and history if the entity has soft delete and audit; and
 * one for each command. Wrong options throw `InvalidDefinition`.
 *
 * @example
 * ```ts
 * const users = Rest.resource(Users, { auth: Staff, list: { filter: ["plan"] }, omit: ["delete"] })
 * const Api = HttpApi.make("shop").add(users.group)
 * const Routes = HttpApiBuilder.layer(Api).pipe(Layer.provide(users.layer(Api)))
 * ```
 */
export const resource = <T extends Types, const O extends Options<NoInfer<T>>>(
  entity: Entity<T>,
  options: O & NoInfer<Consistent<T, O>>,
): Resource<NameOf<T, O>, Endpoints<T, O>, Needs<T, O>> =>
  // A cast boundary: the endpoints are made at run time, and `Endpoints` says what they are.
  make(entity as never, { ...options } as never) as never
