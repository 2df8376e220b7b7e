/**
 * PostgreSQL, through `@effect/sql-pg`.
 *
 * @module
 */
import * as PgClient from "@effect/sql-pg/PgClient"
import type * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Reactivity from "effect/reactivity/Reactivity"
import * as Redacted from "effect/Redacted"
import type { SqlClient } from "effect/sql/SqlClient"
import type { ConnectionError } from "../model/errors.ts"
import { driverLayer } from "../runtime/connection/layers.ts"
import type { ConnProvider, Pooler } from "../runtime/connection/provider.ts"
import { pg } from "../sql/dialects/pg/index.ts"
import { fromDatabaseUrl, isOn, type PoolOptions, reveal, serverLayer, type ServerOptions } from "./options.ts"
import { withTls } from "./tls.ts"

export type { PoolOptions, ServerOptions, TlsOptions } from "./options.ts"

/** The options that only PostgreSQL has. */
export interface PgOptions {
  /** The URL is that of a pooler in transaction mode, such as PgBouncer. In a URL, `?pgbouncer=true`. */
  readonly pgbouncer?: boolean | undefined
}

/** What the Layers provide. */
export type Services = ConnProvider | SqlClient | PgClient.PgClient

/** PostgreSQL's own limit on a value. The driver's default would make a row over 16 MB unreadable. */
const maxMessageSize = 2 ** 30

const poolerAt = (config: PgClient.PgClientConfig): Pooler => ({
  connect: PgClient.makeClient(config).pipe(Effect.flatMap((sql) => sql.reserve), Effect.provide(Reactivity.layer)),
})

/**
 * A pooled `ConnProvider`, and the `SqlClient` under it. It connects when it is built.
 *
 * @example
 * ```ts
 * Pg.layer({ url: "postgres://app@localhost/app", poolSize: 20 })
 * ```
 */
export const layer = (options: ServerOptions & PgOptions): Layer.Layer<Services, ConnectionError> =>
  serverLayer("Pg", options, ["postgres:", "postgresql:"], (url) =>
    withTls(url, options, (tls) => {
      const pgbouncer = options.pgbouncer ?? isOn(url, "pgbouncer")
      const config: PgClient.PgPoolConfig = {
        url: Redacted.make(reveal(options.url)),
        ssl: tls && (tls.checkHost ? tls : { ...tls, checkServerIdentity: () => undefined }),
        maxConnections: options.poolSize,
        connectTimeout: options.connectTimeout,
        idleTimeout: options.idleTimeout,
        // A prepared statement belongs to the session that it was made in.
        prepare: !pgbouncer,
        maxMessageSize,
      }
      return driverLayer(pg, PgClient.layer(config), { ...options, pooler: pgbouncer ? poolerAt(config) : undefined })
    }))

/** As `layer`, with the URL from `DATABASE_URL`. */
export const layerConfig = (
  options?: PoolOptions & PgOptions,
): Layer.Layer<Services, ConnectionError | Config.ConfigError> => fromDatabaseUrl((url) => layer({ ...options, url }))
