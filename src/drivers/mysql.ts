/**
 * MariaDB and MySQL, through `@effect/sql-mysql2`.
 *
 * @module
 */
import * as MysqlClient from "@effect/sql-mysql2/MysqlClient"
import type * as Config from "effect/Config"
import * as Duration from "effect/Duration"
import type * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type { SqlClient } from "effect/sql/SqlClient"
import type { ConnectionError } from "../model/errors.ts"
import { driverLayer } from "../runtime/connection/layers.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { mysql } from "../sql/dialects/mysql/index.ts"
import { fromDatabaseUrl, type PoolOptions, serverLayer, type ServerOptions } from "./options.ts"
import { type Tls, withTls } from "./tls.ts"

export type { PoolOptions, ServerOptions, TlsOptions } from "./options.ts"

/** What the Layers provide. The other drivers' Layers provide it too, so that any can stand in for these. */
export type Services = ConnProvider | SqlClient

/** With a URL, the driver takes its options from there alone. One that the URL already has stands. */
const withDriverOptions = (url: URL, given: PoolOptions, tls: Tls | false | undefined): string => {
  const { connectTimeout, idleTimeout, poolSize = 10 } = given
  url.searchParams.delete("tls")
  // Unless it is told to, the driver takes a certificate that was made for any host.
  if (tls !== undefined) url.searchParams.set("ssl", JSON.stringify(tls && { ...tls, verifyIdentity: tls.checkHost }))
  const options = {
    // A Date would be in the process's zone, and without microseconds.
    dateStrings: true,
    // The default is nearly the whole server's allowance, for each connection.
    maxPreparedStatements: 256,
    connectTimeout: connectTimeout === undefined ? undefined : Duration.toMillis(connectTimeout),
    // The driver only closes idle connections when it may keep fewer than it may open.
    maxIdle: idleTimeout === undefined ? undefined : poolSize - 1,
  }
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && !url.searchParams.has(name)) url.searchParams.set(name, String(value))
  }
  return url.href
}

/**
 * A pooled `ConnProvider`, and the `SqlClient` under it. It connects when it is built, and finds out the flavour.
 *
 * @example
 * ```ts
 * Mysql.layer({ url: "mysql://app@localhost/app", poolSize: 20 })
 * ```
 */
export const layer = (options: ServerOptions): Layer.Layer<Services, ConnectionError> =>
  serverLayer("Mysql", options, ["mysql:", "mariadb:"], (url) =>
    withTls(url, options, (tls) =>
      driverLayer(
        mysql.mariadb,
        MysqlClient.layer({
          url: Redacted.make(withDriverOptions(url, options, tls)),
          maxConnections: options.poolSize,
          connectionTTL: options.idleTimeout,
          // The driver does not read these from a URL.
          spanAttributes: {
            "server.address": url.hostname,
            "server.port": Number(url.port || 3306),
            "db.namespace": url.pathname.slice(1),
          },
        }),
        options,
      )))

/** As `layer`, with the URL from `DATABASE_URL`. */
export const layerConfig = (options?: PoolOptions): Layer.Layer<Services, ConnectionError | Config.ConfigError> =>
  fromDatabaseUrl((url) => layer({ ...options, url }))
