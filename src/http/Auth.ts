/**
 * Who calls a REST API. The caller's identity is the audit actor and the tenant of all that a request does.
 *
 * @module
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as HttpApiMiddleware from "effect/http-api/HttpApiMiddleware"
import * as HttpApiSecurity from "effect/http-api/HttpApiSecurity"
import * as HttpEffect from "effect/http/HttpEffect"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Record from "effect/Record"
import * as Redacted from "effect/Redacted"
import { withActor } from "../audit/Audit.ts"
import { InvalidDefinition } from "../model/errors.ts"
import { Tenant } from "../model/Tenant.ts"
import { Unauthorized } from "./RestError.ts"

/** The owner of a credential. */
export interface Identity {
  readonly actorId: string
  /** Goes into audit records, so it must not be the credential itself. */
  readonly sessionId?: string | undefined
  readonly tenant?: Tenant["Service"] | undefined
}

const CallerBase: Context.ServiceClass<Caller, "effect-record/Caller", Identity> = Context.Service<Caller, Identity>()(
  "effect-record/Caller",
)

/** The identity of the request, for hooks and commands. */
export class Caller extends CallerBase {}

/** Where a credential may come from. */
export interface Schemes {
  /** `Authorization: Bearer …` */
  readonly bearer?: boolean
  /** The name of a cookie. */
  readonly cookie?: string
  /** The name of a header. */
  readonly apiKey?: string
}

/** Finds the owner of a credential, which is never empty. `None` is 401, and a failure is 500. */
export type Verify<R> = (
  credential: Redacted.Redacted<string>,
  scheme: keyof Schemes,
) => Effect.Effect<Option.Option<Identity>, unknown, R>

type Config = {
  requires: never
  provides: Caller | Tenant
  error: typeof Unauthorized
  clientError: never
  requiredForClient: false
  security: Record<string, HttpApiSecurity.Http | HttpApiSecurity.ApiKey>
}

type Key<Name extends string> = `effect-record/Auth/${Name}`

/** The requirement that `layer` meets. */
export type Verifier<Name extends string> = HttpApiMiddleware.ServiceClass<never, Key<Name>, Config> extends
  new (_: never) => infer Id ? Id : never

/** A way to authenticate. */
export interface Auth<Name extends string = string> {
  /** For groups and endpoints of your own. */
  readonly middleware: HttpApiMiddleware.ServiceClass<Verifier<Name>, Key<Name>, Config>
  readonly layer: <R = never>(verify: Verify<R>) => Layer.Layer<Verifier<Name>, never, R>
}

/** No authentication: anyone who reaches the server may use every operation. */
export const none = "none" as const

/** A browser sends its cookies with a form that another site submits. */
const isForged = ({ method, headers }: HttpServerRequest): boolean =>
  method !== "GET" && method !== "HEAD" && headers["sec-fetch-site"] === "cross-site"

const challenge = HttpEffect.appendPreResponseHandler((_, response) =>
  Effect.succeed(
    response.status === 401 ? HttpServerResponse.setHeader(response, "www-authenticate", "Bearer") : response,
  )
)

const actingAs = <A, E>(identity: Identity, request: Effect.Effect<A, E, Caller | Tenant>): Effect.Effect<A, E> =>
  request.pipe(
    withActor(identity),
    Effect.provideService(Caller, identity),
    // Without a tenant, this hides one that surrounds the server, and `Repo` refuses the call.
    Effect.provideService(Tenant, identity.tenant),
  )

/**
 * Declares the schemes that an API takes. They are tried in the order bearer, API key, cookie.
 *
 * @example
 * ```ts
 * const Staff = Auth.make("Staff", { bearer: true, cookie: "session" })
 * const StaffLive = Staff.layer((token) => findStaff(token))
 * ```
 */
export const make = <const Name extends string>(name: Name, { bearer, cookie, apiKey }: Schemes): Auth<Name> => {
  const offered = [
    bearer ? ["bearer", HttpApiSecurity.bearer] as const : undefined,
    apiKey ? ["apiKey", HttpApiSecurity.apiKey({ in: "header", key: apiKey })] as const : undefined,
    cookie ? ["cookie", HttpApiSecurity.apiKey({ in: "cookie", key: cookie })] as const : undefined,
  ].filter((entry) => entry !== undefined)
  if (offered.length === 0) {
    throw new InvalidDefinition({ message: `Auth.make: "${name}" needs one of bearer, cookie and apiKey.` })
  }
  // OpenAPI has one list of schemes for the whole document.
  const schemes = Object.fromEntries(offered.map(([scheme, security]) => [`${name}.${scheme}`, { scheme, security }]))
  const middleware = HttpApiMiddleware.Service<Verifier<Name>, Config>()(`effect-record/Auth/${name}`, {
    error: Unauthorized,
    security: Record.map(schemes, ({ security }): Config["security"][string] => security),
  })

  const layer = <R>(verify: Verify<R>) =>
    Layer.effect(
      middleware,
      Effect.map(Effect.context<R>(), (services) =>
        Record.map(schemes, ({ scheme }): (typeof middleware.Service)[string] =>
          Effect.fnUntraced(function* (handler, { credential }) {
            const isUsable = Redacted.value(credential) !== "" &&
              !(scheme === "cookie" && isForged(yield* HttpServerRequest))
            const identity = isUsable
              ? yield* verify(credential, scheme).pipe(
                Effect.updateContext((request: Context.Context<never>) =>
                  Context.merge(services, request)
                ),
                Effect.orDie,
              )
              : Option.none()
            if (Option.isSome(identity)) {
              return yield* actingAs(identity.value, handler)
            }
            if (scheme === "bearer") {
              yield* challenge
            }
            return yield* new Unauthorized({ message: "The credential is missing or unknown." })
          }))),
    )
  return { middleware, layer }
}
