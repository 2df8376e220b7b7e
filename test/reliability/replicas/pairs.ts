import { Effect, type Layer } from "effect"
import type { ConnectionError, ConnProvider } from "effect-record"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import * as Sqlite from "effect-record/sqlite"
import { SqlClient } from "effect/sql"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { using } from "../../runtime/connection/fixtures.ts"
import { findMysqlServer, isMariadb } from "../../support/programs.ts"
import { type DatabaseName, launch } from "../../support/servers.ts"

/** A throwaway primary and its replica. */
export interface Pair {
  readonly primary: string
  readonly replica: string
  /** Runs `"crash"` or `"start"` on the replica's server. */
  send(command: string): Promise<void>
  stop(): Promise<unknown>
}

export const layerOf = (url: string, options = {}): Layer.Layer<ConnProvider | SqlClient.SqlClient, ConnectionError> =>
  url.startsWith("postgres:")
    ? Pg.layer({ url, ...options })
    : url.startsWith("mysql:")
    ? Mysql.layer({ url, ...options })
    : Sqlite.layer({ url, ...options })

/** Runs SQL as another process would, and gives the first value. */
export const on = (url: string, statement: string) =>
  SqlClient.SqlClient.use((sql) => sql.unsafe(statement).unprepared).pipe(
    Effect.map(([row]) => row && Object.values(row)[0]),
    using(layerOf(url)),
    Effect.orDie,
  )

const replication = {
  mariadb: {
    settings: [],
    follow: ({ port, username, password }: URL) =>
      `CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port}, MASTER_USER = '${username}',
        MASTER_PASSWORD = '${password}', MASTER_USE_GTID = slave_pos;
      START SLAVE`,
  },
  mysql: {
    settings: ["--gtid-mode=ON", "--enforce-gtid-consistency", "--sync-binlog=0"],
    follow: ({ port, username, password }: URL) =>
      `CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = ${port}, SOURCE_USER = '${username}',
        SOURCE_PASSWORD = '${password}', SOURCE_AUTO_POSITION = 1, GET_SOURCE_PUBLIC_KEY = 1;
      START REPLICA`,
  },
}

export const startPair: Record<DatabaseName, () => Promise<Pair>> = {
  pg: async () => {
    const { url, send, stop } = launch("server/standby.ts")
    const [primary, replica] = (await url).split(" ")
    return { primary, replica, send, stop }
  },
  mysql: async () => {
    const { settings, follow } = replication[isMariadb(findMysqlServer()!) ? "mariadb" : "mysql"]
    const start = (...own: Array<string>) => launch("server.ts", "mysql", ...settings, ...own)
    const servers = [start("--server-id=1", "--log-bin=log"), start("--server-id=2", "--read-only")]
    const [primary, replica] = await Promise.all(servers.map(({ url }) => url))
    await Effect.runPromise(Effect.andThen(
      on(replica, follow(new URL(primary))),
      Effect.andThen(
        on(primary, "CREATE DATABASE app"),
        Effect.repeat(Effect.delay(on(replica, "SHOW DATABASES LIKE 'app'"), 10), { until: (name) => name === "app" }),
      ),
    ))
    const app = (url: string) => Object.assign(new URL(url), { pathname: "app" }).href
    return {
      primary: app(primary),
      replica: app(replica),
      send: servers[1].send,
      stop: () => Promise.all(servers.map(({ stop }) => stop())),
    }
  },
  sqlite: () => {
    const directory = mkdtempSync(join(tmpdir(), "effect-record-pair-"))
    const url = `sqlite:${join(directory, "test.db")}`
    return Promise.resolve({
      primary: url,
      replica: url,
      send: () => Promise.reject(new Error("SQLite has no server.")),
      stop: () => Promise.resolve(rmSync(directory, { recursive: true })),
    })
  },
}
