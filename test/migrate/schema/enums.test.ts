import { BigDecimal, DateTime, Effect, Schema } from "effect"
import { Column, Entity, Expr, Filter, Query, Repo, SqlFragment } from "effect-record"
import { Catalog } from "effect-record/migrate"
import { expect, it } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { apply, emptyAfterwards, expectSettled, migrate, rowsOf, run } from "./support.ts"

const Mood = Column.Enum("mood", ["sad", "it's ok"])

const Lists = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    mood: Mood,
    moods: Column.Array(Mood),
    texts: Schema.NullOr(Column.Array(Schema.NullOr(Schema.String))),
    counts: Column.Array(Schema.Int),
    bigs: Column.Array(Column.Int64),
    prices: Column.Array(Column.Decimal(30, 2)),
    flags: Column.Array(Schema.Boolean),
    times: Column.Array(Schema.DateTimeUtc),
  }),
  { table: "lists" },
)

const full = (id: number): Entity.Row<typeof Lists> => ({
  id,
  mood: "it's ok",
  moods: ["it's ok", "sad"],
  texts: ["NULL", null, '{"a", \\}', "", "😀"],
  counts: [Number.MAX_SAFE_INTEGER, -1],
  bigs: [2n ** 63n - 1n],
  prices: [BigDecimal.fromStringUnsafe("12345678901234567890.25")],
  flags: [true, false],
  times: [DateTime.makeUnsafe("2024-03-10T02:30:00.001Z")],
})

const empty = (id: number): Entity.Row<typeof Lists> => ({
  id,
  mood: "sad",
  moods: [],
  texts: null,
  counts: [],
  bigs: [],
  prices: [],
  flags: [],
  times: [],
})

const plainly = (rows: unknown) => JSON.stringify(rows, (_, value) => typeof value === "bigint" ? `${value}n` : value)

const days = (values: ReadonlyArray<string>, mood = values[0]) =>
  Entity.make(Schema.Struct({ id: Schema.Int, mood: Column.Enum("mood", values) }), {
    table: "days",
    defaults: { mood },
    checks: { known: ({ mood }) => Filter.neq(mood, "void") },
  })

it("Column.Enum and Column.Array refuse what cannot be stored", () => {
  expect(() => Column.Enum("mood", ["a", "a"])).toThrow("each only once")
  expect(() => Column.Array(Schema.Array(Schema.Int))).toThrow("cannot hold JSON, lists or bytes")
})

eachDatabase("enums and arrays", (db) => {
  db.test("come back as they went in, by every way of writing", [Lists], function* () {
    const expectRows = (rows: unknown) =>
      Effect.map(rowsOf(Lists), (found) => expect(plainly(found)).toBe(plainly(rows)))
    expect(plainly(yield* Repo.insert(Lists, full(1)))).toBe(plainly(full(1)))
    yield* Repo.insertMany(Lists, [empty(2), full(3)])
    yield* expectRows([full(1), empty(2), full(3)])
    yield* Repo.updateMany(Lists, [empty(1), full(2)])
    yield* Repo.update(Lists, 3, { counts: [3] })
    yield* expectRows([empty(1), full(2), { ...full(3), counts: [3] }])
    yield* Repo.upsertMany(Lists, [full(1), empty(3)])
    yield* expectRows([full(1), full(2), empty(3)])

    expect(yield* Repo.count(Lists, Filter.in(Lists.columns.mood, ["sad"]))).toBe(1)
    expect(yield* Repo.count(Lists, Filter.contains(Lists.columns.mood, "ok"))).toBe(2)
    expect(yield* Repo.query(SqlFragment.sql`SELECT counts FROM lists WHERE id = 1`, Lists.schema.fields.counts))
      .toEqual([full(1).counts])
    // @ts-expect-error It is not one of the values.
    expect((yield* Effect.flip(Repo.update(Lists, 1, { mood: "glad" })))._tag).toBe("ValidationError")
    yield* Effect.flip(run("UPDATE lists SET mood = 'glad'"))
    yield* expectSettled([Lists])
    if (db.name !== "pg") return
    const types = SqlFragment.sql`SELECT pg_typeof(moods) || ' ' || pg_typeof(counts) FROM lists WHERE id = 1`
    expect(yield* Repo.query(types, Schema.String)).toEqual(["mood[] bigint[]"])
  })

  db.test("an enum gains and loses values", [], function* () {
    yield* emptyAfterwards
    const first = days(["sad", "void"])
    yield* Catalog.push([first])
    yield* Repo.insert(first, { id: 1 })
    for (
      const next of [
        days(["sad", "ok", "glad", "void", "x"]),
        days(["sad", "void", "new"], "new"),
        days(["void", "sad"], "sad"),
      ]
    ) {
      const { down } = yield* migrate([next])
      yield* expectSettled([next])
      expect(yield* rowsOf(next)).toEqual([{ id: 1, mood: "sad" }])
      yield* apply(down)
      yield* expectSettled([first])
    }
    yield* Effect.flip(migrate([days(["ok", "void"])], { allowDataLoss: true }))
    expect(yield* rowsOf(first)).toEqual([{ id: 1, mood: "sad" }])
  })
})

eachDatabase("an enum's order", (db) => {
  const Days = Entity.make(Schema.Struct({ id: Schema.Int, mood: Column.Enum("mood", ["sad", "ok", "happy"]) }), {
    table: "days",
  })
  const { mood } = Days.columns
  const inOrder = db.name === "sqlite" ? ["happy", "ok", "sad"] : ["sad", "ok", "happy"]

  db.test("is one for sorts, cursors, comparisons and the maximum", [Days], function* () {
    yield* Repo.insertMany(Days, inOrder.map((mood, id) => ({ id, mood })))
    const moods = Query.from(Days).pipe(Query.select({ mood }))
    for (const source of [moods, moods.pipe(Query.union(moods))]) {
      const sorted = source.pipe(Query.orderBy(mood))
      const { items, endCursor } = yield* Repo.paginateCursor(sorted, { first: 1 })
      const rest = yield* Repo.paginateCursor(sorted, { first: 9, after: endCursor })
      expect([...items, ...rest.items].map((row) => row.mood)).toEqual(inOrder)
    }
    expect(yield* Repo.all(moods, Filter.gt(mood, "ok"))).toEqual([{ mood: inOrder[2] }])
    expect(yield* Repo.one(Query.from(Days).pipe(Query.select({ last: Expr.max(mood) })))).toEqual({ last: inOrder[2] })
  })
})
