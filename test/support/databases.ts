import { MysqlClient } from "@effect/sql-mysql2"
import { PgClient } from "@effect/sql-pg"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { it } from "@effect/vitest"
import { Effect, type Layer, Redacted, type Scope } from "effect"
import { Ddl, Repo } from "effect-record"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import * as Sqlite from "effect-record/sqlite"
import { SqlClient } from "effect/sql"
import { randomUUID } from "node:crypto"
import { existsSync, mkdirSync, rmSync, statfsSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll, describe, inject } from "vitest"
import type { Flavour } from "./flavour.ts"
import type { DatabaseName } from "./global-setup.ts"
import { isBehindPooler } from "./pooler.ts"

type OptionsOf<F extends (options: never) => unknown> = Partial<Omit<NonNullable<Parameters<F>[0]>, "url" | "filename">>
type LayerOptions = OptionsOf<typeof Pg.layer> & OptionsOf<typeof Mysql.layer> & OptionsOf<typeof Sqlite.layer>
type ClientOptions =
  & Omit<PgClient.PgPoolConfig & MysqlClient.MysqlClientConfig, "url">
  & OptionsOf<typeof SqliteClient.layer>

/** What every driver's Layer provides. */
type Services = Extract<Layer.Success<ReturnType<typeof Pg.layer>>, Layer.Success<ReturnType<typeof Sqlite.layer>>>

/** An empty database that belongs to one `describe` block. */
export interface Database {
  readonly name: DatabaseName
  /** Tells the two servers named "mysql" apart. */
  readonly product: "PostgreSQL" | Flavour | "SQLite"
  /** For SQLite, `sqlite:<file>`. */
  readonly url: string
  /** The library's Layer for this database. */
  layer(options?: LayerOptions): Layer.Layer<Services, unknown>
  /** A plain client, as a user would build it from the driver package. */
  clientLayer(options?: ClientOptions): Layer.Layer<SqlClient.SqlClient, unknown>
  /** A test on `layer(options)` and the live clock. The entities' tables exist only while it runs. */
  test(
    name: string,
    entities: Parameters<typeof Ddl.createTables>[0],
    body: () => Generator<Effect.Effect<unknown, unknown, Services | Scope.Scope>, unknown, never>,
    options?: LayerOptions,
  ): void
}

interface Backend extends Pick<Database, "url" | "layer" | "clientLayer"> {
  create(): unknown
  drop(): unknown
}

const withDatabase = (server: string, database: string) => {
  const url = new URL(server)
  url.pathname = database
  return url.href
}

const administer = (client: Layer.Layer<SqlClient.SqlClient, unknown>, statement: string) => () =>
  Effect.runPromise(
    SqlClient.SqlClient.use((sql) => sql.unsafe(statement).unprepared).pipe(Effect.asVoid, Effect.provide(client)),
  )

const isRoomy = (path: string) => existsSync(path) && statfsSync(path).bavail * statfsSync(path).bsize > 2 ** 31

/** SQLite waits for the disk at each commit, so its files go in memory where there is room. */
const filesDirectory = isRoomy("/dev/shm") ? "/dev/shm" : tmpdir()

const backends: Record<DatabaseName, (database: string, server: string) => Backend> = {
  pg: (database, server) => {
    const url = withDatabase(server, database)
    const admin = PgClient.layer({ url: Redacted.make(server) })
    return {
      url,
      layer: (options) => Pg.layer({ url, ...options }),
      clientLayer: (options) =>
        PgClient.layer({ url: Redacted.make(url), prepare: !isBehindPooler({ url }), ...options }),
      create: administer(admin, `CREATE DATABASE ${database} TEMPLATE template0 ENCODING 'UTF8'`),
      drop: administer(admin, `DROP DATABASE IF EXISTS ${database} WITH (FORCE)`),
    }
  },
  mysql: (database, server) => {
    const url = withDatabase(server, database)
    const admin = MysqlClient.layer({ url: Redacted.make(server) })
    return {
      url,
      layer: (options) => Mysql.layer({ url, ...options }),
      clientLayer: (options) => MysqlClient.layer({ url: Redacted.make(url), ...options }),
      create: administer(admin, `CREATE DATABASE ${database} CHARACTER SET utf8mb4`),
      drop: administer(admin, `DROP DATABASE IF EXISTS ${database}`),
    }
  },
  sqlite: (database) => {
    const directory = join(filesDirectory, database)
    const filename = join(directory, "test.db")
    return {
      url: `sqlite:${filename}`,
      layer: (options) => Sqlite.layer({ filename, ...options }),
      clientLayer: (options) => SqliteClient.layer({ filename, ...options }),
      create: () => mkdirSync(directory),
      drop: () => rmSync(directory, { recursive: true, force: true }),
    }
  },
}

/** Declares the same tests once for each database, in blocks named like `title [pg]`. */
export const eachDatabase = (title: string, declare: (db: Database) => void): void => {
  for (const { name, server } of inject("databases")) {
    describe(`${title} [${name}]`, () => {
      if (server === undefined) return void it.skip("needs a server", () => {})

      const { create, drop, ...db } = backends[name](`effect_record_${randomUUID().replaceAll("-", "")}`, server)
      beforeAll(create)
      afterAll(drop)

      declare({
        name,
        product: ({ pg: "PostgreSQL", mysql: inject("flavour"), sqlite: "SQLite" } as const)[name],
        ...db,
        test: (name, entities, body, options) =>
          it.live(name, () =>
            Repo.execute(Ddl.createTables(entities)).pipe(
              // The body's scope closes first: a connection that it still held could block the drop.
              Effect.andThen(Effect.scoped(Effect.gen(body))),
              Effect.ensuring(Effect.orDie(Repo.execute(Ddl.dropTables(entities)))),
              Effect.provide(db.layer(options)),
            )),
      })
    })
  }
}
