/**
 * PostgreSQL, through `@effect/sql-pg`.
 *
 * @module
 */
import * as PgClient from "@effect/sql-pg/PgClient"
import type * as Config from "effect/Config"
import type * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type { SqlClient } from "effect/sql/SqlClient"
import type { ConnectionError } from "../model/errors.ts"
import { driverLayer } from "../runtime/connection/layers.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { pg } from "../sql/dialects/pg/index.ts"
import { fromDatabaseUrl, type PoolOptions, reveal, serverLayer, type ServerOptions } from "./options.ts"

export type { PoolOptions, ServerOptions } from "./options.ts"

/** What the Layers provide. */
export type Services = ConnProvider | SqlClient | PgClient.PgClient

/** PostgreSQL's own limit on a value. The driver's default would make a row over 16 MB unreadable. */
const maxMessageSize = 2 ** 30

/**
 * A pooled `ConnProvider`, and the `SqlClient` under it. It connects when it is built.
 *
 * @example
 * ```ts
 * Pg.layer({ url: "postgres://app@localhost/app", poolSize: 20 })
 * ```
 */
export const layer = (options: ServerOptions): Layer.Layer<Services, ConnectionError> =>
  serverLayer(options, ["postgres:", "postgresql:"], () =>
    driverLayer(
      pg,
      PgClient.layer({
        url: Redacted.make(reveal(options.url)),
        maxConnections: options.poolSize,
        connectTimeout: options.connectTimeout,
        idleTimeout: options.idleTimeout,
        maxMessageSize,
      }),
      options,
    ))

/** As `layer`, with the URL from `DATABASE_URL`. */
export const layerConfig = (options?: PoolOptions): Layer.Layer<Services, ConnectionError | Config.ConfigError> =>
  fromDatabaseUrl((url) => layer({ ...options, url }))
