import { DateTime, Effect, Layer, Schema, Stream } from "effect"
import { Column, ConnProvider, Ddl, Entity, Expr, Filter, Query, Repo, SqlFragment } from "effect-record"
import { Catalog } from "effect-record/migrate"
import * as Mysql from "effect-record/mysql"
import { SqlClient } from "effect/sql"
import { expect } from "vitest"
import { expectSettled, migrate, run } from "../migrate/schema/support.ts"
import { eachDatabase } from "../support/databases.ts"
import { idsOf, outcome, range } from "../support/reading.ts"

// What MySQL gets wrong or refuses when it is asked in the plain way. Every database must give the same answers.

const Items = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    tag: Schema.NullOr(Column.Varchar(9)),
    token: Schema.NullOr(Column.Uuid),
    at: Schema.NullOr(Column.Time),
    ratio: Schema.NullOr(Column.Float64),
    data: Schema.NullOr(Schema.Array(Schema.String)),
  }),
  { table: "items" },
)
const Parts = Entity.make(Schema.Struct({ id: Column.Int32, itemId: Column.Int32 }), { table: "parts" })
const Links = Entity.make(
  Schema.Struct({ id: Column.Int32, from: Schema.NullOr(Column.Int32), to: Schema.NullOr(Column.Int32) }),
  { table: "links" },
)
const Stops = Entity.make(Schema.Struct({ id: Column.Int32, next: Schema.NullOr(Column.Int32) }), { table: "stops" })
const { id, tag, token, at, ratio } = Items.columns

const uuid = (n: number) => `0189abcd-ef01-4234-89ab-cdef012345${10 + n}`

eachDatabase("where MySQL needs care", (db) => {
  db.test("a time that could be read as a date", [Items], function* () {
    yield* Repo.insert(Items, { id: 1, at: "11:00:00" })
    expect(yield* Repo.all(Query.from(Items).pipe(Query.select(Expr.least(at, "10:02:03"))))).toEqual(["10:02:03"])
  })

  db.test("floats of 17 digits in a list and in a batch", [Items], function* () {
    const values = [0.9999999999999999, 0.41309037548123623, 952.9136273620999]
    const rows = values.map((ratio, id) => ({ id, ratio }))
    yield* Repo.insertMany(Items, rows.map(({ id }) => ({ id })))
    yield* Repo.updateMany(Items, rows)
    expect(yield* Repo.all(Query.from(Items).pipe(Query.orderBy(id)), Filter.in(ratio, values))).toMatchObject(rows)
  })

  db.test("a list beside an outer join", [Items, Parts], function* () {
    yield* Repo.insertMany(Items, range(1, 12).map((id) => ({ id, token: uuid(id) })))
    yield* Repo.insertMany(Parts, range(1, 6).map((id) => ({ id, itemId: id })))
    const joined = Query.from(Items).pipe(Query.leftJoin(Parts, Filter.eq(id, Parts.columns.itemId)))
    expect(yield* Repo.count(joined, Filter.in(token, [uuid(1), uuid(9), uuid(40)]))).toBe(2)
  })

  db.test("a list of text in an upsert's update", [Items], function* () {
    yield* Repo.insertMany(Items, [{ id: 1, tag: "a" }, { id: 2, tag: "A" }])
    const update = { ratio: Expr.case([[Filter.in(tag, ["a", "b"]), 1]], 0) }
    yield* Repo.upsertMany(Items, [{ id: 1 }, { id: 2 }], { update })
    expect(yield* Repo.getMany(Items, [1, 2])).toMatchObject([{ ratio: 1 }, { ratio: 0 }])
  })

  const Numbers = Entity.make(
    Schema.Struct({ id: Column.Int64, small: Schema.NullOr(Column.Float32), n: Column.Int32 }),
    { table: "numbers" },
  )

  db.test("the lowest integer as a quotient, and an integer beside a short float", [Numbers], function* () {
    const { id, small, n } = Numbers.columns
    yield* Repo.insert(Numbers, { id: -(2n ** 63n), n: 16_777_217 })
    const query = Query.from(Numbers).pipe(Query.select({ whole: Expr.div(id, 1n), either: Expr.coalesce(small, n) }))
    expect(yield* Repo.one(query)).toEqual({ whole: -(2n ** 63n), either: 16_777_217 })
  })

  db.test("a window as a divisor, over the one row of a key", [Numbers], function* () {
    const { n } = Numbers.columns
    yield* Repo.insert(Numbers, { id: 1n, n: 6 })
    const [mean, total] = [Expr.over(Expr.avg(n), {}), Expr.over(Expr.sum(n), {})]
    const query = Query.from(Numbers).pipe(Query.select({ mean, share: Expr.div(n, total), rest: Expr.mod(n, total) }))
    expect(yield* Repo.one(query, { id: 1n })).toEqual({ mean: 6, share: 1, rest: 0 })
  })

  const Visits = Entity.make(Schema.Struct({ id: Column.Int32, at: Schema.DateTimeUtc }), { table: "visits" })

  db.test("a cursor pages back through a union that has a time as a parameter", [Visits], function* () {
    const day = (day: number) => DateTime.makeUnsafe({ year: 2024, month: 3, day })
    yield* Repo.insertMany(Visits, [{ id: 1, at: day(1) }, { id: 2, at: day(3) }])
    const { id, at } = Visits.columns
    const visits = Query.from(Visits).pipe(Query.select({ at: Expr.greatest(at, day(2)), id }))
    const twice = Query.from(Query.subquery("twice", visits.pipe(Query.unionAll(visits))))
    const last = yield* Repo.paginateCursor(twice, { last: 1 })
    const rest = yield* Repo.paginateCursor(twice, { last: 3, before: last.startCursor })
    expect([idsOf(rest.items), idsOf(last.items)]).toEqual([[1, 1, 2], [2]])
  })

  db.test("rows with large JSON are sorted", [Items], function* () {
    yield* Repo.insertMany(Items, [{ id: 1, tag: "b", data: ["x".repeat(400_000)] }, { id: 2, tag: "a", data: [] }])
    expect(idsOf(yield* Repo.all(Query.from(Items).pipe(Query.orderBy(tag))))).toEqual([2, 1])
  })

  const Blank = Entity.make(Schema.Struct({ id: Column.Int32, data: Schema.Uint8Array }), {
    table: "blank",
    defaults: { data: new Uint8Array() },
  })

  db.test("a default of no bytes", [Blank], function* () {
    yield* run("INSERT INTO blank (id) VALUES (1)")
    expect((yield* Repo.get(Blank, 1)).data).toHaveLength(0)
    yield* expectSettled([Blank])
  })

  db.test("two tables have a check of one name", [], function* () {
    const both = ["one", "two"].map((table) =>
      Entity.make(Schema.Struct({ id: Column.Int32 }), { table, checks: { positive: (c) => Filter.gt(c.id, 0) } })
    )
    expect(yield* outcome(Repo.execute(Ddl.createTables(both)))).toBe(
      db.product === "MySQL" ? "Unsupported" : "success",
    )
    yield* Repo.execute(Ddl.dropTables(both))
  })

  const withKey = (column: string) =>
    Entity.make(Schema.Struct({ id: Column.Int32, url: Column.Text, n: Column.Int32 }), {
      table: "pages",
      unique: [["url"]],
      rename: { url: column },
    })

  db.test("a unique key on long text takes an upsert and a new name", [withKey("url")], function* () {
    const [Pages, url] = [withKey("address"), "u".repeat(5000)]
    yield* Repo.insert(withKey("url"), { id: 1, url, n: 1 })
    yield* migrate([Pages], { renames: { "pages.url": "address" } })
    yield* expectSettled([Pages])
    expect(yield* Repo.upsert(Pages, { id: 2, url, n: 2 }, { on: ["url"] })).toEqual({ id: 1, url, n: 2 })
    expect(yield* Repo.upsert(Pages, { id: 3, url: `${url} `, n: 3 }, { on: ["url"] })).toMatchObject({ id: 3 })
  })

  if (db.name === "sqlite") return

  db.test("hand-written SQL that locks is streamed in its order", [Items], function* () {
    yield* Repo.insertMany(Items, range(1, 3).map((id) => ({ id })))
    const locking = SqlFragment
      .sql`SELECT id, 'for update' AS word FROM items WHERE id > ${1} ORDER BY id DESC FOR UPDATE`
    const rows = Repo.queryStream(locking, Schema.Struct({ id: Schema.Int, word: Schema.String }), { batchSize: 1 })
    expect(yield* ConnProvider.withTransaction(Stream.runCollect(rows)))
      .toEqual([{ id: 3, word: "for update" }, { id: 2, word: "for update" }])
  })

  if (db.name !== "mysql") return

  db.test("reading the tables leaves the connection's settings alone", [Items], function* () {
    const settings = Repo.query(SqlFragment.sql`SELECT CONCAT(@@sql_mode, @@character_set_results)`, Schema.String)
    const before = yield* settings
    yield* Catalog.dump()
    expect(yield* settings).toEqual(before)
  }, { poolSize: 1 })

  const someParts = Repo.insertMany(Parts, [1, 1, 3].map((itemId, at) => ({ id: at + 1, itemId })))

  db.test("an intersection is made anew for each outer row", [Items, Parts], function* () {
    yield* Effect.andThen(Repo.insertMany(Items, [1, 2, 3, 4].map((id) => ({ id }))), someParts)
    const own = Query.from(Parts).pipe(
      Query.correlate(Items),
      Query.where({ itemId: id }),
      Query.select(Parts.columns.itemId),
    )
    const found = Repo.all(
      Query.from(Items).pipe(Query.where(Filter.exists(own.pipe(Query.intersect(own)))), Query.orderBy(id)),
    )
    if (db.product === "MariaDB") return expect(yield* outcome(found)).toBe("Unsupported")
    expect((yield* found).map((row) => row.id)).toEqual([1, 3])
  })

  db.test("the one row that EXCEPT leaves is found by a join and by a list", [Items, Parts], function* () {
    yield* Effect.andThen(Repo.insertMany(Items, [1, 2].map((id) => ({ id }))), someParts)
    const used = Query.from(Parts).pipe(Query.where({ id: 1 }), Query.select({ id: Parts.columns.itemId }))
    const left = Query.subquery(
      "left",
      Query.from(Items).pipe(Query.where({ id: 2 }), Query.select({ id }), Query.except(used)),
    )
    const pairs = Query.from(Items).pipe(
      Query.leftJoin(left, Filter.eq(left.columns.id, id)),
      Query.select({ id, left: left.columns.id }),
      Query.orderBy(id),
    )
    expect(yield* Repo.all(pairs)).toEqual([{ id: 1, left: null }, { id: 2, left: 2 }])
    expect(yield* Repo.count(Items, Filter.in(id, Query.from(left).pipe(Query.select(left.columns.id))))).toBe(1)
  })

  db.test("a grouped subquery is filtered by a name that another of its keys has inside", [Parts], function* () {
    yield* someParts
    const { id, itemId } = Parts.columns
    for (const key of [itemId, Expr.coalesce(itemId, 0)]) {
      const groups = Query.subquery(
        "groups",
        Query.from(Parts).pipe(Query.groupBy(key, id), Query.select({ id: key, part: id, count: Expr.count() })),
      )
      const found = Query.from(groups).pipe(Query.where(Filter.distinctFrom(groups.columns.id, 1)))
      expect(yield* Repo.all(found)).toEqual([{ id: 3, part: 3, count: 1 }])
    }
    const one = Query.subquery("one", Query.from(Parts).pipe(Query.select({ id: Expr.coalesce(itemId, 0) })))
    const other = Query.alias(one, "other")
    const pairs = Query.subquery(
      "pairs",
      Query.from(one).pipe(
        Query.rightJoin(other, Filter.eq(other.columns.id, one.columns.id)),
        Query.groupBy(other.columns.id, one.columns.id),
        Query.select({ id: other.columns.id, one: one.columns.id, count: Expr.count() }),
      ),
    )
    const found = Query.from(pairs).pipe(Query.where(Filter.isNotNull(pairs.columns.id)), Query.orderBy("id"))
    expect(yield* Repo.all(found)).toEqual([{ id: 1, one: 1, count: 4 }, { id: 3, one: 3, count: 1 }])
  })

  db.test("a subquery's rows are sought in a correlated list, again and again", [Items, Parts], function* () {
    yield* Effect.andThen(Repo.insertMany(Items, [1, 2, 3].map((id) => ({ id }))), someParts)
    const ids = Query.subquery("ids", Query.from(Items).pipe(Query.select({ id }), Query.distinct()))
    const own = Query.from(Parts).pipe(
      Query.correlate(ids),
      Query.where(Filter.lte(Parts.columns.id, ids.columns.id)),
      Query.select(Parts.columns.itemId),
    )
    const found = Query.from(ids).pipe(Query.where(Filter.in(ids.columns.id, own)), Query.orderBy("id"))
    const runs = yield* ConnProvider.withTransaction(Effect.replicateEffect(Repo.all(found), 3))
    expect(runs).toEqual(Array(3).fill([{ id: 1 }, { id: 3 }]))
  })

  db.test("nothing is in a correlated list that a NULL leaves empty", [Links, Stops], function* () {
    const { from, to } = Links.columns
    const rows = [[1, 1], [1, null], [3, null], [4, 2], [null, 2], [4, 3]]
    yield* Repo.insertMany(Links, rows.map(([from, to], at) => ({ id: at + 1, from, to })))
    yield* Repo.insertMany(Stops, [{ id: 1, next: 1 }, { id: 2, next: 2 }, { id: 3, next: null }])
    const pairs = Query.subquery("pairs", Query.from(Links).pipe(Query.select({ from, to }), Query.distinct()))
    const sources = Query.from(pairs).pipe(
      Query.correlate(Stops),
      Query.where(Filter.eq(pairs.columns.to, Stops.columns.next)),
      Query.select(pairs.columns.from),
    )
    expect(yield* Repo.all(Stops, Filter.notIn(Stops.columns.id, sources))).toEqual([{ id: 3, next: null }])
  })

  db.test("a computed value of an unmatched row is NULL, also beside a list", [Items, Parts], function* () {
    yield* Effect.andThen(Repo.insertMany(Items, [1, 2, 3].map((id) => ({ id }))), someParts)
    const { itemId } = Parts.columns
    const used = Query.subquery(
      "used",
      Query.from(Items).pipe(Query.where({ id: 3 }), Query.select({ id, ratio: Expr.coalesce(ratio, 7) })),
    )
    const others = Query.from(Parts).pipe(Query.select(Expr.coalesce(itemId, 0)))
    const found = Query.from(Items).pipe(
      Query.leftJoin(used, Filter.eq(used.columns.id, id)),
      Query.where(Filter.notIn(used.columns.ratio, others)),
      Query.select(id),
    )
    expect(yield* Repo.all(found)).toEqual([3])
  })

  if (db.product !== "MySQL") return

  db.test("a quote and a line break in a default, without backslash escapes", [], function* () {
    const text = "it's\n"
    const Notes = Entity.make(Schema.Struct({ id: Column.Int32, text: Schema.String }), {
      table: "notes",
      defaults: { text },
    })
    const mode = Layer.effectDiscard(
      SqlClient.SqlClient.use((sql) => sql`SET SESSION sql_mode = 'NO_BACKSLASH_ESCAPES'`.unprepared),
    )
    const provider = Layer.fresh(ConnProvider.pooled).pipe(
      Layer.provide(mode),
      Layer.provide(db.clientLayer({ maxConnections: 1 })),
    )
    yield* Effect.provide(Repo.execute(Ddl.createTables([Notes])), provider)
    yield* run("INSERT INTO notes (id) VALUES (1)")
    expect(yield* Repo.get(Notes, 1)).toEqual({ id: 1, text })
    yield* Repo.execute(Ddl.dropTables([Notes]))
  })

  db.test("a password that cannot be sent safely is refused with the way out", [], function* () {
    const url = Object.assign(new URL(db.url), { username: db.url.match(/effect_record_(\w{20})/)![1], search: "" })
    const user = `'${url.username}'@'%'`
    yield* Effect.acquireRelease(
      run(`CREATE USER ${user} IDENTIFIED WITH caching_sha2_password BY '${url.password}'`),
      () => Effect.orDie(run(`DROP USER ${user}`)),
    )
    const error = yield* Effect.flip(Layer.build(Mysql.layer({ url: url.href })))
    expect(String(error)).toMatch(/^DatabaseError.*`tls`.*\?allowPublicKeyRetrieval=true/)
  })
})
