import { MysqlClient } from "@effect/sql-mysql2"
import { PgClient } from "@effect/sql-pg"
import { SqliteClient } from "@effect/sql-sqlite-node"
import { Effect, Exit, type Layer, ManagedRuntime, Redacted, Schema, Scope } from "effect"
import { Model } from "effect/schema"
import { SqlClient, SqlModel, SqlResolver, SqlSchema } from "effect/sql"
import { chunks, type DatabaseName, type Library, nest, poolSize, raw } from "../data.ts"

export const clientFor = (database: DatabaseName, url: string): Layer.Layer<SqlClient.SqlClient, unknown> =>
  database === "sqlite"
    ? SqliteClient.layer({ filename: ":memory:" })
    : database === "pg"
    ? PgClient.layer({ url: Redacted.make(url), maxConnections: poolSize })
    : MysqlClient.layer({ url: Redacted.make(`${url}?timezone=Z`), maxConnections: poolSize })

export const open = async (database: DatabaseName, url: string, batches: boolean): Promise<Library> => {
  // What each driver gives, decoded to the types that effect-record gives.
  class Item extends Model.Class<Item>("Item")({
    id: Schema.Int,
    name: Schema.String,
    group_id: Schema.Int,
    price: database === "sqlite" ? Schema.Finite : Schema.BigDecimalFromString,
    active: database === "pg" ? Schema.Boolean : Schema.BooleanFromBit,
    created_at: database === "sqlite" ? Schema.DateTimeUtcFromString : Schema.DateTimeUtcFromDate,
  }) {}
  class Group extends Model.Class<Group>("Group")({ id: Schema.Int, name: Schema.String }) {}

  const runtime = ManagedRuntime.make(clientFor(database, url))
  const run = runtime.runPromise
  const scope = Scope.makeUnsafe()
  const sql = await run(SqlClient.SqlClient)
  const table = (tableName: string) => ({ tableName, spanPrefix: tableName, idColumn: "id" as const })
  const items = await run(SqlModel.makeRepository(Item, table("items")))
  const copies = await run(SqlModel.makeRepository(Item, table("copies")))
  const resolvers = await run(Scope.provide(SqlModel.makeResolvers(Item, table("items")), scope))
  const yes = sql.literal(database === "pg" ? "true" : "1")
  const find = (id: number) => batches ? SqlResolver.request(id, resolvers.findById) : items.findById(id)

  const basics: Library = {
    sql: (text) => run(sql.unsafe(text).unprepared),
    concurrent: (lists) => run(Effect.forEach(lists, (ids) => Effect.forEach(ids, find, { concurrency: "unbounded" }))),
    close: () => run(Scope.close(scope, Exit.void)).then(runtime.dispose),
  }
  if (batches) return basics

  const list = SqlSchema.findAll({
    Request: Schema.Int,
    Result: Item,
    execute: (start) =>
      sql`SELECT * FROM items WHERE active = ${yes} AND id BETWEEN ${start} AND ${start + 1249} ORDER BY id`,
  })
  const page = SqlSchema.findAll({
    Request: Schema.Int,
    Result: Item,
    execute: (group) =>
      sql`SELECT * FROM items WHERE active = ${yes} AND group_id BETWEEN ${group} AND ${
        group + 4
      } ORDER BY id LIMIT 20 OFFSET 20`,
  })
  const groups = SqlSchema.findAll({
    Request: Schema.Int,
    Result: Group,
    execute: (below) => sql`SELECT * FROM item_groups WHERE id < ${below} ORDER BY id`,
  })
  const members = SqlSchema.findAll({
    Request: Schema.Array(Schema.Int),
    Result: Item,
    execute: (ids) => sql`SELECT * FROM items WHERE ${sql.in("group_id", ids)}`,
  })
  const set = ["name", "group_id", "price", "active", "created_at"].map((name) =>
    `${name} = ${database === "mysql" ? `VALUES(${name})` : `excluded.${name}`}`
  )
  const onConflict = sql.literal(
    `${database === "mysql" ? "ON DUPLICATE KEY UPDATE" : "ON CONFLICT (id) DO UPDATE SET"} ${set.join(", ")}`,
  )

  // SqlModel has no upsert of its own.
  const upsert = SqlSchema.void({
    Request: Schema.Array(Item.insert),
    execute: (rows) => sql`INSERT INTO copies ${sql.insert(rows as never)} ${onConflict}`,
  })
  const rename = Effect.fnUntraced(function* (id: number) {
    const row = yield* copies.findById(id)
    yield* sql`UPDATE copies SET name = ${`${row.name}!`} WHERE id = ${id}`
    yield* sql`INSERT INTO events ${sql.insert({ id, item_id: id })}`
  })

  return {
    ...basics,
    upsert: (rows) => {
      const inputs = rows.map((row) =>
        Schema.decodeUnknownSync(Item)({
          ...raw(database, row),
          ...(database === "sqlite" ? { price: Number(row.price) } : { created_at: row.createdAt }),
        })
      )
      return () => run(sql.withTransaction(Effect.forEach(chunks(inputs), upsert)))
    },
    list: (starts) => run(Effect.forEach(starts, list)),
    get: (ids) => run(Effect.forEach(ids, find)),
    page: (groups) => run(Effect.forEach(groups, page)),
    include: (below) =>
      run(
        Effect.flatMap(groups(below), (parents) =>
          Effect.map(
            members(parents.map(({ id }) => id)),
            (rows) => nest(parents, rows, (row) => row.group_id),
          )),
      ),
    transaction: (ids) => run(Effect.forEach(ids, (id) => sql.withTransaction(rename(id)))),
  }
}
