import { Kysely, MysqlDialect, PostgresDialect, sql, SqliteDialect } from "kysely"
import { chunks, type DatabaseName, inTurn, type Library, nest, raw } from "../data.ts"
import { mysqlPool, pgPool, sqliteDatabase } from "./connections.ts"

interface Tables {
  items: ReturnType<typeof raw>
  copies: ReturnType<typeof raw>
  item_groups: { id: number; name: string }
  events: { id: number; item_id: number }
}

/** node:sqlite, in the shape of better-sqlite3, which Kysely's dialect expects. */
const sqlite = () => {
  const database = sqliteDatabase()
  return {
    close: () => database.close(),
    prepare: (text: string) => {
      const statement = database.prepare(text)
      return {
        reader: statement.columns().length > 0,
        all: (params: ReadonlyArray<unknown>) => statement.all(...params as never[]),
        run: (params: ReadonlyArray<unknown>) => statement.run(...params as never[]),
        iterate: (params: ReadonlyArray<unknown>) => statement.iterate(...params as never[]),
      }
    },
  }
}

export const open = (database: DatabaseName, url: string): Library => {
  const dialect = database === "pg"
    ? new PostgresDialect({ pool: pgPool(url) })
    : database === "mysql"
    ? new MysqlDialect({ pool: mysqlPool(url) as never })
    : new SqliteDialect({ database: sqlite() })
  const db = new Kysely<Tables>({ dialect })
  const active = () => db.selectFrom("items").selectAll().where("active", "=", database === "pg" ? true : 1)
  const get = (id: number) => db.selectFrom("items").selectAll().where("id", "=", id).executeTakeFirstOrThrow()
  const set = Object.fromEntries(
    ["name", "group_id", "price", "active", "created_at"].map((
      name,
    ) => [name, sql.raw(database === "mysql" ? `values(${name})` : `excluded.${name}`)]),
  )
  return {
    sql: async (text) => (await sql.raw(text).execute(db)).rows,
    upsert: (rows) => {
      const inputs = rows.map((row) => raw(database, row))
      return () =>
        db.transaction().execute((tx) =>
          inTurn(chunks(inputs), (chunk) => {
            const insert = tx.insertInto("copies").values(chunk)
            return (database === "mysql"
              ? insert.onDuplicateKeyUpdate(set)
              : insert.onConflict((on) => on.column("id").doUpdateSet(set))).execute()
          })
        )
    },
    list: (starts) =>
      inTurn(starts, (start) => active().where((eb) => eb.between("id", start, start + 1249)).orderBy("id").execute()),
    get: (ids) => inTurn(ids, get),
    concurrent: (lists) => inTurn(lists, (ids) => Promise.all(ids.map(get))),
    page: (groups) =>
      inTurn(
        groups,
        (group) =>
          active().where((eb) => eb.between("group_id", group, group + 4)).orderBy("id").limit(20).offset(20).execute(),
      ),
    include: async (below) => {
      const groups = await db.selectFrom("item_groups").selectAll().where("id", "<", below).orderBy("id").execute()
      const items = await db.selectFrom("items").selectAll().where("group_id", "in", groups.map(({ id }) => id))
        .execute()
      return nest(groups, items, (row) => row.group_id)
    },
    transaction: (ids) =>
      inTurn(ids, (id) =>
        db.transaction().execute(async (tx) => {
          const row = await tx.selectFrom("copies").selectAll().where("id", "=", id).executeTakeFirstOrThrow()
          await tx.updateTable("copies").set({ name: `${row.name}!` }).where("id", "=", id).execute()
          await tx.insertInto("events").values({ id, item_id: id }).execute()
        })),
    close: () => db.destroy(),
  }
}
