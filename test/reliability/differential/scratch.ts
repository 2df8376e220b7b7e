import { Effect, Layer } from "effect"
import { type ConnProvider, Repo, SqlFragment } from "effect-record"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import * as Sqlite from "effect-record/sqlite"
import { randomUUID } from "node:crypto"
import type { DatabaseName } from "../../support/servers.ts"

interface Driver {
  readonly layer: (url: string) => Layer.Layer<ConnProvider.ConnProvider, unknown>
  readonly create: string
  readonly drop: string
}

const drivers: Record<"pg" | "mysql", Driver> = {
  // The model orders text by code point, which on PostgreSQL is up to the database's collation.
  pg: {
    layer: (url: string) => Pg.layer({ url }),
    create: "TEMPLATE template0 ENCODING 'UTF8' LC_COLLATE 'C'",
    drop: "WITH (FORCE)",
  },
  mysql: { layer: (url: string) => Mysql.layer({ url }), create: "CHARACTER SET utf8mb4", drop: "" },
}

/** An empty database on the server, for as long as the Layer lives. */
export const scratchDatabase = (
  name: DatabaseName,
  server: string,
): Layer.Layer<ConnProvider.ConnProvider, unknown> => {
  if (name === "sqlite") return Sqlite.layer({ filename: ":memory:" })
  const { layer, create, drop } = drivers[name]
  const database = `effect_record_${randomUUID().replaceAll("-", "")}`
  const administer = (statement: string) =>
    Repo.execute(SqlFragment.raw(statement)).pipe(Effect.provide(layer(server)), Effect.orDie)
  return Effect.acquireRelease(
    administer(`CREATE DATABASE ${database} ${create}`),
    () => administer(`DROP DATABASE ${database} ${drop}`),
  ).pipe(Effect.as(layer(Object.assign(new URL(server), { pathname: database }).href)), Layer.unwrap)
}
