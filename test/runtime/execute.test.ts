import { Effect } from "effect"
import { ConnProvider, Query, Repo, Sql, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { spansOf } from "../support/telemetry.ts"
import { add, ids, Items, outcome, outcomes, run } from "./connection/fixtures.ts"

const { sql } = SqlFragment
const insert = (id: number) => Sql.insert(Items, { id })

eachDatabase("Repo.execute", (db) => {
  db.test("counts the rows that each kind of statement matches", [Items], function* () {
    const counts = yield* Effect.forEach([
      sql`INSERT INTO items (id) VALUES (1), (2), (3)`,
      sql`SELECT * FROM items`,
      sql`/* unchanged */ update items set stock = 0 where id < 3`,
      Sql.upsert(Items, { id: 1, stock: 5 }),
      Sql.upsert(Items, { id: 1, stock: 5 }),
      Sql.upsertMany(Items, [{ id: 1, stock: 6 }, { id: 2, stock: 6 }, { id: 4, stock: 6 }], { dialect: db.name }),
      sql`INSERT INTO items (id) SELECT id + 10 FROM items WHERE id > 2`,
      sql`CREATE INDEX by_stock ON items (stock)`,
      sql`DELETE FROM items WHERE id > 10 ${SqlFragment.raw(db.product === "MySQL" ? "" : "RETURNING id")}`,
      Sql.delete(Items, 99),
    ], Repo.execute)
    expect(counts).toEqual([3, 0, 2, 1, 1, 3, 2, 0, 2, 0])
  })

  db.test("runs a list in order, and adds up its counts", [Items], function* () {
    const list = [
      insert(1),
      insert(2),
      SqlFragment.empty,
      sql`UPDATE items SET id = id + ${10}`,
      sql`SELECT * FROM items`,
      insert(1),
    ]
    expect([yield* Repo.execute(list), yield* ids]).toEqual([5, [1, 11, 12]])
  })

  db.test("runs a long list whole or not at all", [Items], function* () {
    const list = Array.from({ length: 1500 }, (_, id) => insert(id))
    expect(
      yield* outcomes(
        Repo.execute([...list, insert(0)]),
        Repo.execute([insert(1), sql`NONSENSE`, insert(2)]),
        Repo.execute([insert(1), insert(1.5)]),
      ),
    ).toEqual(["UniqueViolation", "DatabaseError", "ValidationError"])
    expect([yield* ids, yield* Repo.execute(list), yield* Repo.count(Items)]).toEqual([[], 1500, 1500])
  })

  db.test("a list is part of the transaction around it", [Items], function* () {
    const failed = Repo.execute([insert(2), insert(1)])
    expect(yield* outcome(ConnProvider.withTransaction(Effect.andThen(add(1), Effect.ignore(failed))))).toBe(
      "DatabaseError",
    )
    yield* ConnProvider.withTransaction(Effect.andThen(add(1), Effect.ignore(ConnProvider.withTransaction(failed))))
    expect(yield* ids).toEqual([1])
  })

  db.test("a list can use the table that it creates", [], function* () {
    const list = [
      sql`CREATE TABLE items (id BIGINT PRIMARY KEY, stock BIGINT DEFAULT 0)`,
      insert(1),
      insert(2),
      sql`DROP TABLE items`,
    ]
    expect(yield* Repo.execute(list)).toBe(2)
  })

  db.test("a list is one batch on PostgreSQL, and an empty one is no call", [Items], function* () {
    const sent = (list: Array<SqlFragment.SqlFragment>) =>
      Effect.map(
        spansOf(Repo.execute(list)),
        (spans) => spans.flatMap(({ attributes }) => attributes.get("db.operation.name") ?? []),
      )
    expect(yield* sent([])).toEqual([])
    expect(yield* sent([insert(1), insert(2)])).toEqual([
      "BEGIN",
      ...db.name === "pg" ? ["BATCH INSERT"] : ["INSERT", "INSERT"],
      "COMMIT",
    ])
  })

  db.test("refuses two statements in one fragment, and what is no fragment", [Items], function* () {
    // @ts-expect-error not a fragment
    const text = Repo.execute("DELETE FROM items")
    expect(yield* outcomes(run("INSERT INTO items (id) VALUES (1); INSERT INTO items (id) VALUES (2)"), text)).toEqual([
      "InvalidQuery",
      "InvalidQuery",
    ])
    expect(yield* ids).toEqual([])
  })

  db.test("explain shows the plan, and runs nothing", [Items], function* () {
    yield* Repo.insertMany(Items, Array.from({ length: 20 }, (_, id) => ({ id })))
    const [byKey, scan] = {
      pg: [/items_pkey/, /Seq Scan on items/],
      mysql: [/key=PRIMARY/, /type=ALL/],
      sqlite: [/SEARCH items/, /SCAN items/],
    }[db.name]
    expect(yield* Repo.explain(Query.from(Items).pipe(Query.where({ id: 1 })))).toMatch(byKey)
    expect(yield* Repo.explain(Items)).toMatch(scan)
    expect(yield* Repo.explain(sql`DELETE FROM items WHERE stock = ${0}`)).toMatch(scan)
    expect(
      yield* outcomes(Repo.explain(sql`ANALYZE DELETE FROM items`), Repo.explain(sql`(ANALYZE) DELETE FROM items`)),
    ).toEqual(["InvalidQuery", "InvalidQuery"])
    expect(yield* Repo.count(Items)).toBe(20)
  })
})
