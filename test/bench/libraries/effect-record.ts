import { Effect, ManagedRuntime } from "effect"
import { SqlClient } from "effect/sql"
import * as Mysql from "../../../src/drivers/mysql.ts"
import * as Pg from "../../../src/drivers/pg.ts"
import * as Sqlite from "../../../src/drivers/sqlite.ts"
import { ConnProvider, Filter, Query, Relation, Repo } from "../../../src/index.ts"
import { Copies, type DatabaseName, Events, Groups, Items, type Library, poolSize, typed } from "../data.ts"

export const layerFor = (database: DatabaseName, url: string) =>
  database === "sqlite" ? Sqlite.layer({ url }) : (database === "pg" ? Pg : Mysql).layer({ url, poolSize })

const { id, groupId } = Items.columns
const items = Relation.hasMany(Groups, Items, "groupId")

const rename = Effect.fnUntraced(function* (id: number) {
  const row = yield* Repo.get(Copies, id)
  yield* Repo.updateByKeys(Copies, [id], { name: `${row.name}!` })
  yield* Repo.insertMany(Events, [{ id, itemId: id }], { returning: "none" })
})

export const open = (database: DatabaseName, url: string): Library => {
  const { runPromise: run, dispose } = ManagedRuntime.make(layerFor(database, url))
  return {
    sql: (text) => run(SqlClient.SqlClient.use((sql) => sql.unsafe(text).unprepared)),
    upsert: (rows) => {
      const inputs = rows.map(typed)
      return () => run(Repo.upsertMany(Copies, inputs))
    },
    list: (starts) =>
      run(
        Effect.forEach(starts, (start) =>
          Repo.all(
            Query.from(Items).pipe(
              Query.where({ active: true }),
              Query.where(Filter.between(id, start, start + 1249)),
              Query.orderBy(id),
            ),
          )),
      ),
    get: (ids) => run(Effect.forEach(ids, (id) => Repo.get(Items, id))),
    concurrent: (lists) =>
      run(
        Effect.forEach(lists, (ids) => Effect.forEach(ids, (id) => Repo.get(Items, id), { concurrency: "unbounded" })),
      ),
    page: (groups) =>
      run(Effect.forEach(groups, (group) =>
        Repo.all(
          Query.from(Items).pipe(
            Query.where({ active: true }),
            Query.where(Filter.between(groupId, group, group + 4)),
            Query.orderBy(id),
            Query.limit(20),
            Query.offset(20),
          ),
        ))),
    include: (below) =>
      run(
        Repo.all(
          Query.from(Groups).pipe(
            Query.where(Filter.lt(Groups.columns.id, below)),
            Query.orderBy("id"),
            Query.include({ items }),
          ),
        ),
      ),
    transaction: (ids) => run(Effect.forEach(ids, (id) => ConnProvider.withTransaction(rename(id)))),
    close: dispose,
  }
}
