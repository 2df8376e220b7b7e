import { Effect, Schema } from "effect"
import { Entity, Query, Repo } from "effect-record"
import { ListParams } from "effect-record/http"
import { Qail } from "effect-record/qail"
import { SqlClient } from "effect/sql"
import { spawnSync } from "node:child_process"
import { fileURLToPath } from "node:url"
import { expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { Items, limitOf, nestedJson, rows, shapes } from "./fixtures/shapes.ts"

const Texts = Entity.make(Schema.Struct({ id: Schema.Int, text: Schema.String }), { table: "texts" })

const failure = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.match(effect, { onFailure: String, onSuccess: () => "success" })

eachDatabase("limits", (db) => {
  db.test("each query works at its limit, and is refused just past it", [Items], function* () {
    yield* Repo.insertMany(Items, rows)
    for (const [name, limit] of Object.entries(limitOf)) {
      expect(yield* shapes[name](limit), name).toEqual([1])
      expect(yield* failure(shapes[name](limit + 1)), name).toMatch(
        /^(?:InvalidQuery|Unsupported).*(?:most|up to|more than) \d+/,
      )
    }
    expect(yield* shapes["a list"](100_000)).toEqual([1])
  })

  db.test("JSON nests 256 deep, 31 on MariaDB and 100 on MySQL", [Items], function* () {
    const limit = { PostgreSQL: 256, MariaDB: 31, MySQL: 100, SQLite: 256 }[db.product]
    yield* Repo.insert(Items, { id: 1, name: "a", data: nestedJson(limit) })
    expect((yield* Repo.get(Items, 1)).data).toEqual(nestedJson(limit))
    expect(yield* failure(shapes["nested JSON"](limit + 1))).toContain(`${limit} levels deep`)
    expect(yield* failure(shapes["nested JSON"](257))).toMatch(/^ValidationError.*256 levels deep/)
  })

  db.test("a cursor is only given out if it would be taken back", [Texts], function* () {
    yield* Repo.insertMany(Texts, [{ id: 1, text: "a".repeat(740_000) }, { id: 2, text: "b".repeat(760_000) }])
    const byText = Query.from(Texts).pipe(Query.orderBy("text"), Query.select(Texts.columns.id))
    const { endCursor } = yield* Repo.paginateCursor(byText, { first: 1 })
    expect(endCursor!.length).toBeGreaterThan(980_000)
    expect((yield* Repo.paginateCursor(byText, { last: 1, before: endCursor })).items).toEqual([])
    expect(yield* failure(Repo.paginateCursor(byText, { first: 1, after: endCursor })))
      .toMatch(/^InvalidQuery.*cursor is longer than 1000000/)
  })

  db.test("a query string and a QAIL statement work at their full length", [Items], function* () {
    yield* Repo.insertMany(Items, rows)
    const search = `${"id=1&".repeat(1637)}id=0001`
    expect(search).toHaveLength(8192)
    expect((yield* ListParams.paginate(Items, search, { filter: ["id"] })).total).toBe(1)
    expect(yield* failure(ListParams.paginate(Items, `${search}0`, { filter: ["id"] }))).toContain("8192")

    const text = `get::items:'id [ ${"(id==0|".repeat(32)}${"id==0|".repeat(1600)}id==1${")".repeat(32)} ]`.padEnd(
      10_000,
    )
    const plan = yield* Effect.fromResult(Qail.check(yield* Effect.fromResult(Qail.parse(text)), [Items]))
    expect(yield* Qail.run(plan)).toMatchObject({ rows: [{ id: 1 }] })
    expect(yield* failure(Effect.fromResult(Qail.parse(`${text} `)))).toContain("10000 characters")
  })

  if (db.name === "sqlite") return
  db.test("the server keeps a bounded number of prepared statements", [Items], function* () {
    const sql = yield* SqlClient.SqlClient
    const prepared = db.name === "pg"
      ? Effect.map(sql`SELECT count(*) FROM pg_prepared_statements`.values, ([[count]]) => Number(count))
      : Effect.map(
        sql`SHOW SESSION STATUS WHERE Variable_name IN ('Com_stmt_close', 'Com_stmt_prepare')`.unprepared,
        ([closed, opened]) => Number(opened.Value) - Number(closed.Value),
      )
    const before = yield* prepared
    for (let length = 1; length <= 200; length++) yield* shapes["a list"](length)
    expect((yield* prepared) - before).toBeLessThanOrEqual(2)

    for (let shape = 0; shape < 400; shape++) {
      yield* Repo.all(Query.from(Query.alias(Items, `a${shape}`)))
    }
    expect(yield* prepared).toBeLessThanOrEqual(db.name === "pg" ? 101 : 257)
  }, { poolSize: 1 })
})

it("refuses what is far past a limit, in a small heap and a bounded time", () => {
  const fromHere = (path: string) => fileURLToPath(new URL(path, import.meta.url))
  const { status, stdout, stderr } = spawnSync(
    fromHere("../../node_modules/node/bin/node"),
    ["--max-old-space-size=160", fromHere("fixtures/farPast.ts")],
    { encoding: "utf8", timeout: 120_000 },
  )
  expect([status, stderr]).toEqual([0, ""])
  const outcomes = Object.entries<string>(JSON.parse(stdout))
  expect(outcomes.length).toBeGreaterThan(40)
  for (const [name, outcome] of outcomes) {
    expect(outcome, name).toMatch(/^(?:InvalidQuery|Unsupported|ValidationError|QailError|ImportError): /)
    expect(outcome.length, name).toBeLessThan(400)
    if (name in shapes) expect(outcome, name).toMatch(/(?:most|up to|more than) \d+/)
  }
}, 130_000)
