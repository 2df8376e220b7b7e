// The floor under effect-record: its own SQL, compiled beforehand, sent by the shortest way through Effect's driver.
// Nothing is built, validated or decoded while the clock runs.
import { Context, Deferred, Effect, ManagedRuntime, Result } from "effect"
import { SqlClient } from "effect/sql"
import { Filter, Query, Sql, SqlFragment } from "../../../src/index.ts"
import { internalsOf } from "../../../src/runtime/connection/driverInternals.ts"
import { Copies, type DatabaseName, Events, Groups, Items, type Library, nest, typed } from "../data.ts"
import { layerFor } from "./effect-record.ts"

type Row = ReadonlyArray<unknown>

const item = (row: Row) => ({
  id: row[0],
  name: row[1],
  groupId: row[2] as number,
  price: row[3],
  active: row[4],
  createdAt: row[5],
})

export const open = async (database: DatabaseName, url: string): Promise<Library> => {
  const { runPromise: run, dispose } = ManagedRuntime.make(layerFor(database, url))
  const client = await run(SqlClient.SqlClient)
  const { borrow } = internalsOf(client)
  const send = (sql: string, params: Row) =>
    Effect.withFiber((fiber) => {
      const held = Context.getOrUndefined(fiber.context, client.transactionService)?.[0]
      return held ? held.executeValues(sql, params) : borrow((connection) => connection.executeValues(sql, params))
    })
  const compiled = (fragment: SqlFragment.SqlFragment) => Result.getOrThrow(SqlFragment.compile(fragment, database))
  const statement = (fragment: SqlFragment.SqlFragment) => {
    const { sql } = compiled(fragment)
    return (...params: Row) => send(sql, params)
  }
  const items = (rows: Effect.Effect<ReadonlyArray<Row>, unknown>) => Effect.map(rows, (rows) => rows.map(item))

  const { id, groupId } = Items.columns
  const yes = database === "pg" ? true : 1
  const active = (column: typeof id | typeof groupId) =>
    Query.from(Items).pipe(Query.where({ active: true }), Query.where(Filter.between(column, 0, 0)), Query.orderBy(id))
  const list = statement(Sql.select(active(id)))
  const page = statement(Sql.select(active(groupId).pipe(Query.limit(20), Query.offset(20))))
  const get = statement(Sql.select(Query.from(Items).pipe(Query.where({ id: 0 }))))
  const parents = statement(
    Sql.select(Query.from(Groups).pipe(Query.where(Filter.lt(Groups.columns.id, 0)), Query.orderBy("id"))),
  )
  const byList = (column: typeof id | typeof groupId, values: ReadonlyArray<number>) =>
    compiled(Sql.select(Query.from(Items).pipe(Query.where(Filter.in(column, values)))))
  const lists = new WeakMap<object, ReturnType<typeof byList>>()
  let children: ReturnType<typeof byList> | undefined
  const read = statement(Sql.select(Query.from(Copies).pipe(Query.where({ id: 0 }))))
  const rename = statement(Sql.update(Copies, 0, { name: "" }))
  const record = statement(Sql.insertMany(Events, [{ id: 0, itemId: 0 }], { dialect: database })[0])

  return {
    sql: (text) => run(client.unsafe(text).unprepared),
    upsert: (rows) => {
      const batches = Sql.upsertMany(Copies, rows.map(typed), { dialect: database }).map(compiled)
      return () => run(client.withTransaction(Effect.forEach(batches, ({ sql, params }) => send(sql, params))))
    },
    list: (starts) => run(Effect.forEach(starts, (start) => items(list(yes, start, start + 1249)))),
    get: (ids) => run(Effect.forEach(ids, (id) => Effect.map(get(id), ([row]) => item(row)))),
    // One statement for each list, and a waiting fiber for each key, as any merging needs.
    concurrent: (all) =>
      run(Effect.forEach(all, (ids) => {
        if (!lists.has(ids)) lists.set(ids, byList(id, ids))
        const { sql, params } = lists.get(ids)!
        const found = Deferred.makeUnsafe<Map<unknown, unknown>, unknown>()
        const read = Effect.map(items(send(sql, params)), (rows) => new Map(rows.map((row) => [row.id, row])))
        const wait = (id: number) => Effect.map(Deferred.await(found), (byId) => byId.get(id))
        return Effect.andThen(
          Effect.forkChild(Deferred.into(read, found)),
          Effect.forEach(ids, wait, { concurrency: "unbounded" }),
        )
      })),
    page: (groups) => {
      const twenty = database === "mysql" ? "20" : 20
      return run(Effect.forEach(groups, (group) => items(page(yes, group, group + 4, twenty, twenty))))
    },
    include: (below) =>
      run(Effect.flatMap(parents(below), (rows) => {
        const groups = rows.map(([id, name]) => ({ id: id as number, name }))
        const { sql, params } = children ??= byList(groupId, groups.map(({ id }) => id))
        return Effect.map(items(send(sql, params)), (found) => nest(groups, found, (row) => row.groupId))
      })),
    transaction: (ids) =>
      run(Effect.forEach(ids, (id) =>
        client.withTransaction(
          read(id).pipe(
            Effect.flatMap(([row]) => rename(`${row[1]}!`, id)),
            Effect.andThen(() => record(id, id)),
          ),
        ))),
    close: dispose,
  }
}
