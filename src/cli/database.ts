import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { SqlClient } from "effect/sql/SqlClient"
import { existsSync } from "node:fs"
import { dirname } from "node:path"
import { sqliteFileOf } from "../drivers/options.ts"
import { messageOf } from "../migrate/messageOf.ts"
import type { ConnectionError } from "../model/errors.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { Mistake, mistake } from "./errors.ts"
import { Settings } from "./settings.ts"

/** What to do if a SQLite file does not exist. Opening one creates it, which would hide a mistyped path. */
export type IfMissing = "fail" | "create" | "pretend empty"

type Services = ConnProvider | SqlClient
type Opening = Effect.Effect<Layer.Layer<Services, ConnectionError>, Mistake>

/** Each driver is loaded only when it is used, since a user installs only one. */
const driver = <A>(packageName: string, load: () => Promise<A>): Effect.Effect<A, Mistake> =>
  Effect.tryPromise({
    try: load,
    catch: (error) =>
      new Mistake({ message: `This database needs its driver: npm install ${packageName}. ${messageOf(error)}` }),
  })

const connectTimeout = "10 seconds"

const postgres = (url: string): Opening =>
  Effect.map(driver("@effect/sql-pg", () => import("../drivers/pg.ts")), (Pg) => Pg.layer({ url, connectTimeout }))

const mysql = (url: string): Opening =>
  Effect.map(
    driver("@effect/sql-mysql2", () => import("../drivers/mysql.ts")),
    (Mysql) => Mysql.layer({ url, connectTimeout }),
  )

const sqlite = (url: string, ifMissing: IfMissing): Opening =>
  Effect.flatMap(driver("@effect/sql-sqlite-node", () => import("../drivers/sqlite.ts")), (Sqlite) => {
    const filename = sqliteFileOf(url)
    if (filename && !existsSync(dirname(filename))) return mistake(`${filename}: there is no such directory.`)
    if (!filename || filename === ":memory:" || ifMissing === "create" || existsSync(filename)) {
      return Effect.succeed(Sqlite.layer({ url }))
    }
    return ifMissing === "fail"
      ? mistake(`There is no database at ${filename}. Check the URL, or create it with \`effect-record migrate up\`.`)
      : Effect.succeed(Sqlite.layer({ filename: ":memory:" }))
  })

const byScheme = new Map(
  Object.entries({ postgres, postgresql: postgres, mysql, mariadb: mysql, sqlite, file: sqlite }),
)

const forms = "sqlite:app.db, postgres://user@host/database or mysql://user@host/database"

const open = (url: string | undefined, ifMissing: IfMissing): Opening =>
  !url
    ? mistake(`No database is named. Pass --url or set DATABASE_URL, to ${forms}.`)
    : byScheme.get(url.split(":")[0])?.(url, ifMissing) ?? mistake(`The database URL must look like ${forms}.`)

/** Runs an effect on the database that the settings name. */
export const withDatabase = (ifMissing: IfMissing = "fail") =>
<A, E, R>(
  effect: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | Mistake | ConnectionError, Exclude<R, Services> | Settings> =>
  Effect.provide(effect, Layer.unwrap(Settings.use(({ url }) => open(url, ifMissing))))
