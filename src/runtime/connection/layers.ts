import * as Cause from "effect/Cause"
import type { ConfigError } from "effect/Config"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import { type ConnectionError, DatabaseError } from "../../model/errors.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { withoutValues } from "../../sql/dialects/standard.ts"
import { asConnectionError, databaseOf } from "./database.ts"
import { recordOf } from "./driverInternals.ts"
import { ConnProvider, type Database, type Level, type Provider, ProviderTypeId, type Settings } from "./provider.ts"

export const contextOf = (provider: Provider): Context.Context<ConnProvider> =>
  Context.add(provider.bound?.context ?? Context.empty(), ConnProvider, { [ProviderTypeId]: provider })

export const boundTo = (database: Database, level: Level): Provider => ({
  ...database,
  bound: { level, context: Context.make(database.sql.transactionService, level) },
})

/** Fresh, since a Layer is remembered by reference, and a second database would get the first one's provider. */
export const providerLayer = <E>(
  make: (sql: SqlClient) => Effect.Effect<Provider, E, Scope.Scope>,
): Layer.Layer<ConnProvider, E, SqlClient> =>
  Layer.fresh(Layer.effectContext(Effect.map(SqlClient.use(make), contextOf)))

/** The Layer that gives the settings is the client's own, and so is the one that shuts it down. */
export const pooledLayer = (settings?: Settings): Layer.Layer<ConnProvider, ConnectionError, SqlClient> =>
  providerLayer(Effect.fnUntraced(function* (sql) {
    const database = yield* databaseOf(sql, settings)
    const { gate } = database
    if (settings !== undefined && gate !== undefined) yield* Effect.addFinalizer(() => gate.close)
    return { ...database, bound: undefined }
  }))

/** A driver throws for an option in the URL that it cannot use. */
const buildError = (dialect: Dialect, error: unknown): ConnectionError =>
  isSqlError(error) ? asConnectionError(dialect)(error) : new DatabaseError({
    message: `The driver refused its options: ${withoutValues(String(recordOf(error).message))}`,
    native: Redacted.make(error),
  })

/** A driver's client with a pooled provider on it. */
export const driverLayer = <Client>(
  dialect: Dialect,
  client: Layer.Layer<Client | SqlClient, SqlError | ConfigError>,
  settings: Settings,
): Layer.Layer<ConnProvider | Client | SqlClient, ConnectionError> =>
  Layer.provideMerge(
    pooledLayer(settings),
    Layer.catchCause(client, (cause) =>
      Layer.effectContext<Client | SqlClient, ConnectionError, never>(
        Cause.hasInterruptsOnly(cause) ? Effect.interrupt : Effect.fail(buildError(dialect, Cause.squash(cause))),
      )),
  )

export const failedLayer = <Services, E>(error: E): Layer.Layer<Services, E> =>
  Layer.effectContext<Services, E, never>(Effect.fail(error))
