import { Effect, Layer, Schema } from "effect"
import { ConnProvider, Entity, Query, Repo, SqlFragment } from "effect-record"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import { SqlClient } from "effect/sql"
import type { Database } from "../../support/databases.ts"

export const Items = Entity.make(Schema.Struct({ id: Schema.Int, stock: Schema.Int }), {
  table: "items",
  defaults: { stock: 0 },
})

export const add = (id: number) => Effect.asVoid(Repo.insert(Items, { id }))

/** The same insert, as a statement of the client's own. */
export const addByHand = (id: number) =>
  SqlClient.SqlClient.use((sql) => Effect.asVoid(sql`INSERT INTO items (id) VALUES (${id})`))

export const ids = Effect.map(
  Repo.all(Query.from(Items).pipe(Query.orderBy(Items.columns.id))),
  (rows) => rows.map(({ id }) => id),
)

export const idsByHand = SqlClient.SqlClient.use((sql) =>
  Effect.map(sql`SELECT id FROM items ORDER BY id`, (rows) => rows.map(({ id }) => Number(id)))
)

export const clientTransaction = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  SqlClient.SqlClient.use((sql) => sql.withTransaction(effect))

export const run = (sql: string) => Repo.execute(SqlFragment.raw(sql))

/** The tag of the error, or `"ok"`. A defect goes through, and fails the test. */
export const outcome = <R>(effect: Effect.Effect<unknown, string | { readonly _tag: string }, R>) =>
  Effect.match(effect, { onSuccess: () => "ok", onFailure: (error) => typeof error === "string" ? error : error._tag })

/** The outcome of each effect, run in order. */
export const outcomes = (
  ...effects: Array<Effect.Effect<unknown, string | { readonly _tag: string }, ConnProvider | SqlClient.SqlClient>>
) => Effect.forEach(effects, outcome)

export const failing = <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.andThen(effect, Effect.fail("no" as const))

/** Provides a Layer of its own, even if one like it is in use. */
export const using = <Out, E, In>(layer: Layer.Layer<Out, E, In>) => Effect.provide(Layer.fresh(layer))

/** A second pool on the database, which sees only what is committed. */
export const elsewhere = (db: Database) => using(db.layer())

export const serverLayer = (
  db: Database,
  options: Pg.ServerOptions,
): Layer.Layer<ConnProvider | SqlClient.SqlClient, Layer.Error<ReturnType<typeof Pg.layer>>> =>
  db.name === "pg" ? Pg.layer(options) : Mysql.layer(options)

export const sessionId = (db: Database) =>
  Effect.map(
    Repo.query(SqlFragment.raw(db.name === "pg" ? "SELECT pg_backend_pid()" : "SELECT CONNECTION_ID()"), Schema.Int),
    ([id]) => id,
  )

/** On MySQL, a SLEEP that is all of its query would succeed when it is stopped. */
export const sleep = (db: Database, seconds: number) =>
  run(
    db.name === "pg"
      ? `SELECT pg_sleep(${seconds})`
      : `SELECT 1 FROM (SELECT 1 UNION SELECT 2 LIMIT 1) AS one WHERE SLEEP(${seconds}) = 0`,
  )

export const borrowed = Layer.unwrap(
  SqlClient.SqlClient.use((sql) => Effect.map(sql.reserve, ConnProvider.borrowed)),
)

export const begun = Layer.unwrap(Effect.map(ConnProvider.begin, ConnProvider.transaction))

export const providers: Record<string, Layer.Layer<ConnProvider, unknown, ConnProvider | SqlClient.SqlClient>> = {
  pooled: ConnProvider.pooled,
  pinned: ConnProvider.pinned,
  borrowed,
  transaction: begun,
  rolledBack: ConnProvider.rolledBack,
}
