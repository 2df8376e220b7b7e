/**
 * SQLite, through `@effect/sql-sqlite-node`, on Node, Bun and Deno alike.
 *
 * @module
 */
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import type * as Config from "effect/Config"
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Redacted from "effect/Redacted"
import { SqlClient } from "effect/sql/SqlClient"
import { type ConnectionError, DatabaseError } from "../model/errors.ts"
import { driverLayer, failedLayer } from "../runtime/connection/layers.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { sqlite } from "../sql/dialects/sqlite/index.ts"
import { fromDatabaseUrl, optionsProblem, reveal, sqliteFileOf } from "./options.ts"

/** What the Layers provide. The other drivers' Layers provide it too, so that any can stand in for these. */
export type Services = ConnProvider | SqlClient

/** How the file is opened. */
export interface FileOptions {
  /** How long to wait for another process's lock. The wait blocks the event loop. The default is five seconds. */
  readonly busyTimeout?: Duration.Input | undefined
  /** How long to wait for the one connection, which a transaction holds until it ends. */
  readonly acquireTimeout?: Duration.Input | undefined
  /** How long a shutdown waits for running work. Without it, running work is not tracked. */
  readonly shutdownTimeout?: Duration.Input | undefined
  readonly readOnly?: boolean | undefined
  /** A file, or `":memory:"`, for each database schema that entities name. */
  readonly attach?: Readonly<Record<string, string>> | undefined
}

/** A path or `":memory:"`, or a URL such as `sqlite:app.db`. */
export type Location = { readonly filename: string } | { readonly url: string | Redacted.Redacted<string> }

/**
 * A `ConnProvider` on one connection, and the `SqlClient` under it. Use one for each file in a process.
 *
 * @example
 * ```ts
 * Sqlite.layer({ filename: ":memory:" })
 * ```
 */
export const layer = (options: Location & FileOptions): Layer.Layer<Services, ConnectionError> => {
  const problem = optionsProblem("Sqlite", options)
  if (problem !== undefined) return failedLayer(new DatabaseError({ message: problem }))
  const filename = "filename" in options ? options.filename : sqliteFileOf(reveal(options.url))
  // An empty name would open a temporary database, and lose all that is written.
  if (!filename) {
    return failedLayer(
      new DatabaseError({
        message: `SQLite needs a filename, ":memory:", or a URL like sqlite:app.db, with no options.`,
      }),
    )
  }
  const client = SqliteClient.layer({ filename, busyTimeout: options.busyTimeout, readonly: options.readOnly })
  const attach = (context: Context.Context<SqlClient>) =>
    Effect.forEach(
      Object.entries(options.attach ?? {}),
      ([schema, file]) => Context.get(context, SqlClient)`ATTACH ${file} AS ${schema}`,
    )
  const { acquireTimeout, shutdownTimeout } = options
  return driverLayer(sqlite, Layer.tap(client, attach), { acquireTimeout, shutdownTimeout })
}

/** As `layer`, with the URL from `DATABASE_URL`. */
export const layerConfig = (options?: FileOptions): Layer.Layer<Services, ConnectionError | Config.ConfigError> =>
  fromDatabaseUrl((url) => layer({ ...options, url }))
