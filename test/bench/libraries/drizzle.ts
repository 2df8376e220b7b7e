import { and, between, defineRelations, eq, sql } from "drizzle-orm"
import * as My from "drizzle-orm/mysql-core"
import { drizzle as onMysql } from "drizzle-orm/mysql2"
import { drizzle as onPg } from "drizzle-orm/node-postgres"
import { drizzle as onSqlite } from "drizzle-orm/node-sqlite"
import * as Pg from "drizzle-orm/pg-core"
import * as Lite from "drizzle-orm/sqlite-core"
import {
  chunks,
  chunkSize,
  type DatabaseName,
  inTurn,
  type Library,
  nest,
  parseTimestamp,
  range,
  timestampText,
} from "../data.ts"
import { mysqlPool, pgPool, sqliteDatabase } from "./connections.ts"

const liteTimestamp = Lite.customType<{ data: Date; driverData: string }>({
  dataType: () => "text",
  toDriver: timestampText,
  fromDriver: parseTimestamp,
})

const kits = {
  pg: {
    table: Pg.pgTable,
    int: Pg.integer,
    text: Pg.text,
    price: Pg.numeric,
    boolean: Pg.boolean,
    time: (name: string) => Pg.timestamp(name, { withTimezone: true }),
  },
  mysql: {
    table: My.mysqlTable,
    int: My.int,
    text: My.text,
    price: My.decimal,
    boolean: My.boolean,
    time: (name: string) => My.datetime(name, { fsp: 6 }),
  },
  sqlite: {
    table: Lite.sqliteTable,
    int: Lite.integer,
    text: Lite.text,
    price: Lite.numeric,
    boolean: () => Lite.integer({ mode: "boolean" }),
    time: liteTimestamp,
  },
}

const tablesFor = (database: DatabaseName) => {
  // The three builders are used alike, so one's types stand for all.
  const { table, int, text, price, boolean, time } = kits[database] as typeof kits.pg
  const columns = () => ({
    id: int().primaryKey(),
    name: text(),
    groupId: int("group_id"),
    price: price(),
    active: boolean(),
    createdAt: time("created_at"),
  })
  return {
    items: table("items", columns()),
    copies: table("copies", columns()),
    groups: table("item_groups", { id: int().primaryKey(), name: text() }),
    events: table("events", { id: int().primaryKey(), itemId: int("item_id") }),
  }
}

export const open = async (database: DatabaseName, url: string, prepared: boolean): Promise<Library> => {
  const tables = tablesFor(database)
  const { items, copies, groups, events } = tables
  const relations = defineRelations(
    tables,
    (r) => ({ groups: { items: r.many.items({ from: r.groups.id, to: r.items.groupId }) } }),
  )
  const config = { relations, jit: true }
  type Db = ReturnType<typeof onPg<typeof relations>>

  const pool = database === "pg" ? pgPool(url) : database === "mysql" ? mysqlPool(url).promise() : sqliteDatabase()
  const connect = (client: unknown) =>
    ({ pg: onPg, mysql: onMysql, sqlite: onSqlite }[database] as typeof onPg)({
      client: client as never,
      ...config,
    }) as Db
  const db = connect(pool)
  // A prepared statement belongs to one session, so to be reused across transactions it needs a connection of its own.
  const held = !prepared || database === "sqlite"
    ? undefined
    : "getConnection" in pool
    ? await pool.getConnection()
    : await (pool as ReturnType<typeof pgPool>).connect()
  const writer = held ? connect(held) : db

  let names = 0
  /** A query of some values: prepared once with placeholders, or built for each call. */
  const query = <Values extends Record<string, unknown>>(
    keys: Array<keyof Values>,
    build: (values: Values, on: Db) => { prepare(name: string): unknown },
    kind: "all" | "run" = "all",
  ) => {
    const method = database === "sqlite" ? kind : "execute"
    type Runnable = Record<string, (values?: unknown) => never>
    if (!prepared) return (values: Values, on = db) => (build(values, on) as unknown as Runnable)[method]()
    let statement: Runnable | undefined
    return (values: Values, on = db) => {
      statement ??= build(
        Object.fromEntries(keys.map((key) => [key, sql.placeholder(String(key))])) as Values,
        on === db ? db : writer,
      ).prepare(`q${names++}`) as Runnable
      return statement[method](values)
    }
  }

  const fields = ["id", "name", "groupId", "price", "active", "createdAt"] as const
  const set = Object.fromEntries(
    fields.slice(1).map((field) => {
      const column = copies[field].name
      return [field, sql.raw(database === "mysql" ? `values(${column})` : `excluded.${column}`)]
    }),
  )
  const upsert = (on: Db, rows: unknown) => {
    const insert = on.insert(copies).values(rows as never)
    return database === "mysql"
      ? (insert as never as { onDuplicateKeyUpdate: typeof insert.onConflictDoUpdate }).onDuplicateKeyUpdate(
        { set } as never,
      )
      : insert.onConflictDoUpdate({ target: copies.id, set })
  }
  const slots = range(chunkSize).map((row) => fields.map((field) => `${field}${row}`))
  const upsertChunk = query<Record<string, unknown>>(
    slots.flat(),
    (values, on) =>
      upsert(on, slots.map((names) => Object.fromEntries(fields.map((field, at) => [field, values[names[at]]])))),
    "run",
  )
  const upsertRow = query<Record<string, unknown>>([...fields], (values, on) => upsert(on, values), "run")

  const list = query<{ low: number; high: number }>(
    ["low", "high"],
    ({ low, high }) =>
      db.select().from(items).where(and(eq(items.active, true), between(items.id, low, high))).orderBy(items.id),
  )
  const get = query<{ id: number }>(["id"], ({ id }) => db.select().from(items).where(eq(items.id, id)))
  const first = async (id: number) => (await get({ id }))[0]
  const included = query<{ below: number }>(
    ["below"],
    ({ below }) =>
      db.query.groups.findMany({ where: { id: { lt: below } }, orderBy: { id: "asc" }, with: { items: true } }),
  )
  const parents = query<{ below: number }>(
    ["below"],
    ({ below }) => db.select().from(groups).where(sql`${groups.id} < ${below}`).orderBy(groups.id),
  )
  const children = query<{ below: number }>(
    ["below"],
    ({ below }) => db.select().from(items).where(sql`${items.groupId} < ${below}`),
  )
  const read = query<{ id: number }>(["id"], ({ id }, on) => on.select().from(copies).where(eq(copies.id, id)))
  const rename = query<{ id: number; name: string }>(
    ["id", "name"],
    ({ id, name }, on) => on.update(copies).set({ name }).where(eq(copies.id, id)),
    "run",
  )
  const record = query<{ id: number }>(["id"], ({ id }, on) => on.insert(events).values({ id, itemId: id }), "run")

  return {
    sql: async (text) => {
      if (!("query" in pool)) return pool.prepare(text).all()
      const result = await (pool as ReturnType<typeof pgPool>).query(text)
      return Array.isArray(result) ? result[0] : result.rows
    },
    upsert: (rows) => async () => {
      const send = (chunk: typeof rows, tx: Db) => {
        if (!prepared) {
          return database === "sqlite" ? (upsert(tx, chunk) as never as { run(): unknown }).run() : upsert(tx, chunk)
        }
        if (database === "sqlite") return chunk.forEach((row) => upsertRow({ ...row }, tx))
        const values: Record<string, unknown> = {}
        chunk.forEach((row, at) => fields.forEach((field, column) => values[slots[at][column]] = row[field]))
        return upsertChunk(values, tx)
      }
      // SQLite's transactions are synchronous.
      await writer.transaction((tx) =>
        (database === "sqlite"
          ? chunks(rows).forEach((chunk) => send(chunk, tx as never))
          : inTurn(chunks(rows), (chunk) => send(chunk, tx as never))) as never
      )
    },
    list: (starts) => inTurn(starts, (low) => list({ low, high: low + 1249 })),
    get: (ids) => inTurn(ids, first),
    concurrent: (lists) => inTurn(lists, (ids) => Promise.all(ids.map(first))),
    page: (list) =>
      inTurn(list, (group) => {
        const built = db.select().from(items).where(
          and(eq(items.active, true), between(items.groupId, group, group + 4)),
        ).orderBy(items.id).limit(20).offset(20)
        return prepared ? built.prepare("page").execute() : built
      }),
    // Relational queries need LATERAL, which MariaDB lacks.
    include: async (below) =>
      database === "mysql"
        ? nest(await parents({ below }), await children({ below }), (row: { groupId: number }) => row.groupId)
        : included({ below }),
    transaction: (ids) =>
      inTurn(ids, (id) =>
        writer.transaction(
          (database === "sqlite"
            ? (tx: Db) => {
              rename({ id, name: `${(read({ id }, tx) as Array<{ name: string }>)[0].name}!` }, tx)
              record({ id }, tx)
            }
            : async (tx: Db) => {
              await rename({ id, name: `${(await read({ id }, tx) as Array<{ name: string }>)[0].name}!` }, tx)
              await record({ id }, tx)
            }) as never,
        )),
    close: async () => {
      held?.release()
      await ("end" in pool ? pool.end() : pool.close())
    },
  }
}
