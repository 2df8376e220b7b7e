import { chunks, type DatabaseName, inTurn, type Library, nest, range, raw } from "../data.ts"
import { mysqlPool, pgPool, sqliteDatabase } from "./connections.ts"

type Row = { id: number; name: string; group_id: number }
type Run = (sql: string, params?: Array<unknown>) => Array<Row> | Promise<Array<Row>>

/** Prepared statements, on the pool or on one connection of it. */
const connect = (
  database: DatabaseName,
  url: string,
): { run: Run; reserve(): Promise<[Run, () => void]>; close(): Promise<void> } => {
  if (database === "sqlite") {
    const db = sqliteDatabase()
    const statements = new Map<string, ReturnType<typeof db.prepare>>()
    const run: Run = (sql, params = []) => {
      if (!statements.has(sql)) statements.set(sql, db.prepare(sql))
      return statements.get(sql)!.all(...params as never[]) as Array<Row>
    }
    return { run, reserve: () => Promise.resolve([run, () => {}]), close: () => Promise.resolve(db.close()) }
  }
  if (database === "mysql") {
    const pool = mysqlPool(url).promise()
    const on = (to: Pick<typeof pool, "execute">): Run => async (sql, params = []) =>
      (await to.execute(sql, params as never[]))[0] as Array<Row>
    return {
      run: on(pool),
      reserve: () => pool.getConnection().then((held) => [on(held), () => held.release()]),
      close: () => pool.end(),
    }
  }
  const pool = pgPool(url)
  const statements = new Map<string, { name: string; text: string }>()
  const on = (to: Pick<typeof pool, "query">): Run => async (sql, values = []) => {
    let count = 0
    if (!statements.has(sql)) {
      statements.set(sql, {
        name: `s${statements.size}`,
        text: sql.replaceAll("?", () => `$${++count}`),
      })
    }
    return (await to.query({ ...statements.get(sql)!, values })).rows
  }
  return {
    run: on(pool),
    reserve: () => pool.connect().then((held) => [on(held), () => held.release()]),
    close: () => pool.end(),
  }
}

export const open = (database: DatabaseName, url: string): Library => {
  const { run, reserve, close } = connect(database, url)
  const transaction = async (body: (run: Run) => Promise<unknown>) => {
    const [held, release] = await reserve()
    await held("BEGIN")
    await body(held)
    await held("COMMIT")
    release()
  }
  const get = async (id: number) => (await run("SELECT * FROM items WHERE id = ?", [id]))[0]
  const set = ["name", "group_id", "price", "active", "created_at"].map((name) =>
    `${name} = ${database === "mysql" ? `VALUES(${name})` : `excluded.${name}`}`
  )
  const source = database === "pg"
    ? "SELECT * FROM unnest(?::int[], ?::text[], ?::int[], ?::numeric[], ?::bool[], ?::timestamptz[])"
    : `VALUES ${range(1000).map(() => "(?, ?, ?, ?, ?, ?)").join()}`
  const upsert = `INSERT INTO copies ${source} ${
    database === "mysql" ? "ON DUPLICATE KEY UPDATE" : "ON CONFLICT (id) DO UPDATE SET"
  } ${set.join()}`
  return {
    sql: async (text) => await run(text),
    upsert: (rows) => {
      const inputs = rows.map((row) => Object.values(raw(database, row)))
      return () =>
        transaction((run) =>
          inTurn(
            chunks(inputs),
            (chunk) =>
              run(upsert, database === "pg" ? range(6).map((at) => chunk.map((row) => row[at])) : chunk.flat()),
          )
        )
    },
    list: (starts) =>
      inTurn(
        starts,
        (start) =>
          run("SELECT * FROM items WHERE active = TRUE AND id BETWEEN ? AND ? ORDER BY id", [start, start + 1249]),
      ),
    get: (ids) => inTurn(ids, get),
    concurrent: (lists) => inTurn(lists, (ids) => Promise.all(ids.map(get))),
    page: (groups) =>
      inTurn(
        groups,
        (group) =>
          run("SELECT * FROM items WHERE active = TRUE AND group_id BETWEEN ? AND ? ORDER BY id LIMIT 20 OFFSET 20", [
            group,
            group + 4,
          ]),
      ),
    include: async (below) =>
      nest(
        await run("SELECT * FROM item_groups WHERE id < ? ORDER BY id", [below]),
        await run("SELECT * FROM items WHERE group_id < ?", [below]),
        (row) => row.group_id,
      ),
    transaction: (ids) =>
      inTurn(ids, (id) =>
        transaction(async (run) => {
          const [row] = await run("SELECT * FROM copies WHERE id = ?", [id])
          await run("UPDATE copies SET name = ? WHERE id = ?", [`${row.name}!`, id])
          await run("INSERT INTO events VALUES (?, ?)", [id, id])
        })),
    close,
  }
}
