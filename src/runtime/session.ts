import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { CompileError } from "../model/errors.ts"
import type { Definition } from "../model/internal/definition.ts"
import { isCompileError } from "../model/internal/failure.ts"
import type { Args } from "../model/internal/tree/late.ts"
import { Tenant } from "../model/Tenant.ts"
import type { Dialect } from "../sql/dialects/Dialect.ts"
import { type Compiled, resolveParams } from "../sql/internal/render/compiler.ts"
import type { Call, Statement } from "./connection/call.ts"
import type { StatementError } from "./connection/classify.ts"
import { ConnProvider, type Provider, ProviderTypeId, type Route } from "./connection/provider.ts"
import { runStatement } from "./connection/statement.ts"

/** What one `Repo` call works with. */
export interface Session {
  readonly provider: Provider
  readonly dialect: Dialect
  readonly tenant: unknown
  /** The values of a prepared query's placeholders. */
  readonly named?: Args["named"]
  readonly fiber: Fiber.Fiber<unknown, unknown>
  /** In a read that a replica may answer. */
  readonly route?: Route | undefined
}

/** A step of a call. Observers can add any error and requirement. */
export type Work<A> = Effect.Effect<A, unknown, unknown>

/** A statement whose late parameters are still open. */
export interface Plan extends Statement, Compiled, Pick<Args, "lifted"> {}

/** Runs code that throws the errors of the pure layers. */
export const catching = <A, E, R>(evaluate: () => Effect.Effect<A, E, R>): Effect.Effect<A, E | CompileError, R> => {
  try {
    return evaluate()
  } catch (thrown) {
    if (isCompileError(thrown)) return Effect.fail(thrown)
    throw thrown
  }
}

export const checked = <A>(evaluate: () => A): Effect.Effect<A, CompileError> =>
  catching(() => Effect.succeed(evaluate()))

/** Only a program that the compiler has not checked gets here. */
const noProvider = (): never => {
  throw new Error(
    "This call needs a ConnProvider. Provide a database's Layer, as in " +
      'program.pipe(Effect.provide(Sqlite.layer({ filename: "app.db" }))).',
  )
}

export const sessionOf = (fiber: Fiber.Fiber<unknown, unknown>): Session => {
  const provider = (Context.getOrUndefined(fiber.context, ConnProvider) ?? noProvider())[ProviderTypeId]
  return { provider, dialect: provider.dialect, tenant: Context.getOrUndefined(fiber.context, Tenant), fiber }
}

/** A cast boundary: rows are untyped below this, and each public signature says what its call yields and raises. */
export const operation = (body: (session: Session) => Work<unknown>): Effect.Effect<never> =>
  Effect.withFiber((fiber) => catching(() => body(sessionOf(fiber)))) as Effect.Effect<never>

/** The session for a call that only reads. */
const forReading = (session: Session): Session => {
  const { replicas, bound } = session.provider
  const route = replicas === undefined || bound !== undefined ? undefined : replicas.route(session.fiber)
  return route === undefined ? session : { ...session, provider: route.provider, route }
}

/** A cast boundary as `operation` is, for a call that a replica may answer. */
export const readOperation = (body: (session: Session) => Work<unknown>): Effect.Effect<never> =>
  Effect.withFiber((fiber) => catching(() => body(forReading(sessionOf(fiber))))) as Effect.Effect<never>

/** Runs a statement where the session's route leads. */
export const runRouted = <A>(
  { provider, route }: Session,
  statement: Statement,
  params: ReadonlyArray<unknown>,
  call: Call<A>,
): Effect.Effect<A, StatementError> =>
  route === undefined
    ? runStatement(provider, statement, params, call)
    : route.run(statement, (provider) => runStatement(provider, statement, params, call))

/** Throws the errors of the pure layers. */
export const paramsOf = ({ tenant, named }: Session, { params, lifted }: Plan, rows?: Args["rows"]): Array<unknown> =>
  resolveParams(params, { tenant, named, lifted, rows })

export const runPlan = <A>(
  session: Session,
  plan: Plan,
  call: Call<A>,
  rows?: Args["rows"],
): Effect.Effect<A, StatementError | CompileError> =>
  catching(() => runRouted(session, plan, paramsOf(session, plan, rows), call))

/** More shapes than a program has, unless it makes them up as it runs. */
const plansPerEntity = 200

/** Remembers what depends only on an entity, a dialect and a key. */
export const entityCache = <A>(): (
  definition: Definition,
  dialect: Dialect,
  key: string | undefined,
  make: () => A,
) => A => {
  const caches = new WeakMap<Dialect, WeakMap<Definition, Map<string, A>>>()
  return (definition, dialect, key, make) => {
    if (key === undefined) return make()
    let byEntity = caches.get(dialect)
    if (byEntity === undefined) caches.set(dialect, byEntity = new WeakMap())
    let cache = byEntity.get(definition)
    if (cache === undefined) byEntity.set(definition, cache = new Map())
    let value = cache.get(key)
    if (value === undefined) {
      if (cache.size >= plansPerEntity) {
        const [oldest] = cache.keys()
        cache.delete(oldest)
      }
      cache.set(key, value = make())
    }
    return value
  }
}
