import { BigDecimal, Effect, Fiber, Option, Schema } from "effect"
import { Column, ConnProvider, Entity, Filter, Repo, SqlFragment, Tenant } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { idsOf, outcome, range, untyped, withStatements } from "../../support/reading.ts"

const { raw, sql } = SqlFragment

const Items = Entity.make(Schema.Struct({ id: Column.Int32, name: Schema.NonEmptyString }), { table: "items" })
const Pairs = Entity.make(Schema.Struct({ a: Column.Uuid, b: Column.Decimal(6, 2) }), {
  table: "pairs",
  primaryKey: ["a", "b"],
})
const Owned = Entity.make(Schema.Struct({ id: Column.Int32, owner: Column.Int32 }), { table: "owned", tenant: "owner" })
const Codes = Entity.make(Schema.Struct({ code: Schema.String }), { table: "codes" })

const item = (id: number) => ({ id, name: `item ${id}` })
const seed = (count: number) => Repo.insertMany(Items, range(1, count).map(item))
const together = { concurrency: "unbounded" } as const
const start = Effect.forkChild({ startImmediately: true })

eachDatabase("merged gets", (db) => {
  db.test("concurrent calls are one statement, and each has its own answer", [Items], function* () {
    yield* seed(3)
    const [results, statements] = yield* withStatements(Effect.all([
      Repo.get(Items, 3),
      Repo.find(Items, 1),
      Repo.find(Items, 9),
      outcome(Repo.get(Items, 9)),
      Repo.get(Items, 3),
    ], together))
    expect(results).toEqual([item(3), Option.some(item(1)), Option.none(), "NotFound", item(3)])
    expect(results[0]).not.toBe(results[4])
    expect(statements).toHaveLength(1)
  })

  db.test("thousands at once, some at a time, or one after another", [Items], function* () {
    yield* seed(3000)
    for (const [count, concurrency, expected] of [[3000, "unbounded", 1], [100, 10, 10], [5, 1, 5]] as const) {
      const [rows, statements] = yield* withStatements(
        Effect.forEach(range(1, count), (id) => Repo.get(Items, id), { concurrency }),
      )
      expect(rows).toEqual(range(1, count).map(item))
      expect(statements.length, `concurrency ${concurrency}`).toBe(expected)
    }
  })

  db.test("calls still merge after a loop of lone ones, and two loops fall into step", [Items], function* () {
    yield* seed(10)
    const loop = Effect.forEach(range(1, 10), (id) => Repo.get(Items, id))
    yield* loop
    const [, pair] = yield* withStatements(Effect.all([Repo.get(Items, 1), Repo.get(Items, 2)], together))
    expect(pair).toHaveLength(1)
    const [, loops] = yield* withStatements(Effect.all([loop, loop], together))
    expect(loops).toHaveLength(10)
  })

  db.test("each entity and each tenant has its own statement", [Items, Owned], function* () {
    yield* seed(2)
    const as = (tenant: number) => Effect.provideService(Tenant, tenant)
    for (const id of [1, 2]) yield* as(id)(Repo.insert(Owned, { id }))
    const owned = [1, 2].flatMap((tenant) => [1, 2].map((id) => as(tenant)(outcome(Repo.get(Owned, id)))))
    const [results, statements] = yield* withStatements(
      Effect.all([...owned, outcome(Repo.get(Items, 1)), outcome(Repo.get(Items, 2))], together),
    )
    expect(results).toEqual(["success", "NotFound", "NotFound", "success", "success", "success"])
    expect(statements).toHaveLength(3)
  })

  db.test("a bad key or a bad row fails only its own call", [Items, Pairs], function* () {
    yield* seed(3)
    yield* Repo.execute(sql`UPDATE items SET name = '' WHERE id = 2`)
    const [results, statements] = yield* withStatements(
      Effect.forEach(["x", 2, 1, undefined, 2 ** 40, 3], (key) => outcome(Repo.get(Items, untyped(key))), together),
    )
    expect(results).toEqual(["InvalidQuery", "DecodeError", "success", "InvalidQuery", "NotFound", "success"])
    expect(statements).toHaveLength(1)

    const pair = (b: string) => ({ a: "0000000a-0000-4000-8000-000000000000", b: BigDecimal.fromStringUnsafe(b) })
    yield* Repo.insert(Pairs, pair("1.50"))
    const keys = ["1.5", "1.501", "1.50000000000000000001"].map(pair)
    expect(yield* Effect.forEach(keys, (key) => outcome(Repo.get(Pairs, key)), together))
      .toEqual(["success", "NotFound", db.name === "sqlite" ? "Unsupported" : "NotFound"])
  })

  db.test("a statement that fails for all fails each call", [], function* () {
    expect(yield* Effect.forEach([1, 2], (id) => outcome(Repo.get(Items, id)), together))
      .toEqual(["DatabaseError", "DatabaseError"])
  })

  db.test("an interrupted caller takes no other with it", [Items], function* () {
    yield* seed(3)
    for (const victim of [0, 1]) {
      for (const ticks of [0, 1, 2, 5]) {
        const fibers = yield* Effect.forEach([1, 2, 3], (id) => start(Repo.get(Items, id)))
        for (let tick = 0; tick < ticks; tick++) yield* Effect.promise(() => Promise.resolve())
        yield* Fiber.interrupt(fibers[victim])
        expect(yield* Fiber.joinAll(fibers.toSpliced(victim, 1))).toEqual([1, 2, 3].toSpliced(victim, 1).map(item))
      }
    }
  })

  db.test("calls merge inside a transaction, and never across its edge", [Items], function* () {
    yield* seed(1)
    const outside = yield* Effect.context<ConnProvider>()
    let late: Fiber.Fiber<string> | undefined
    yield* Effect.flip(ConnProvider.withTransaction(Effect.gen(function* () {
      yield* Repo.insert(Items, item(2))
      late = Effect.runForkWith(outside)(outcome(Repo.get(Items, 2)))
      const [rows, statements] = yield* withStatements(Effect.forEach([1, 2], (id) => Repo.get(Items, id), together))
      expect([idsOf(rows), statements.length]).toEqual([[1, 2], 1])
      return yield* Effect.fail("undo")
    })))
    expect(yield* Fiber.join(late!)).toBe("NotFound")
  })

  db.test("a loop of gets lets timers fire", [Items], function* () {
    let fired = false
    setTimeout(() => fired = true, 0)
    for (let calls = 0; !fired && calls < 20_000; calls++) yield* Repo.find(Items, 1)
    expect(fired).toBe(true)
  })

  db.test("someone else's table that ignores case answers alike, merged or not", [], function* () {
    if (db.name === "pg") yield* Repo.execute(sql`CREATE EXTENSION citext`)
    const type =
      { pg: "citext", mysql: "varchar(9) COLLATE utf8mb4_unicode_ci", sqlite: "text COLLATE NOCASE" }[db.name]
    yield* Repo.execute(sql`CREATE TABLE codes (code ${raw(type)} PRIMARY KEY)`)
    yield* Repo.execute(sql`INSERT INTO codes VALUES ('Abc'), ('x')`)
    const [abc, x] = [{ code: "Abc" }, { code: "x" }]
    const keys = ["abc", "X", "ABC", "y"]
    for (const concurrency of [1, 4]) {
      const found = yield* Effect.forEach(keys, (key) => Repo.find(Codes, key), { concurrency })
      expect(found.map(Option.getOrNull)).toEqual([abc, x, abc, null])
    }
    expect(yield* Repo.getMany(Codes, keys)).toEqual([abc, x])
    expect(yield* Repo.all(Codes, Filter.in(Codes.columns.code, ["abc"]))).toEqual([abc])
    expect(yield* Repo.all(Codes, Filter.notIn(Codes.columns.code, ["abc"]))).toEqual([x])
    expect(yield* Repo.all(Codes, Filter.contains(Codes.columns.code, "abc"))).toEqual([])
  })
})
