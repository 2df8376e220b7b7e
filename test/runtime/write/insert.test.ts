import { DateTime, Effect, Option, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { withStatements } from "../../support/reading.ts"
import { decimal, traced } from "./support.ts"

const Notes = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    title: Column.Varchar(255),
    body: Schema.NullOr(Schema.String),
    stars: Column.Int16,
    seenAt: Schema.DateTimeUtc,
  }),
  { table: "notes", generated: { id: "increment" }, defaults: { title: "untitled", stars: 3, seenAt: Expr.now() } },
)

const Tokens = Entity.make(Schema.Struct({ id: Column.Uuid, secret: Column.Uuid, label: Schema.NonEmptyString }), {
  table: "tokens",
  generated: { id: "uuidv7", secret: "uuidv4" },
})

const Tickets = Entity.make(Schema.Struct({ id: Column.Uuid, seat: Schema.Int }), {
  table: "tickets",
  generated: { id: "database" },
})

const Bare = Entity.make(Schema.Struct({ id: Column.Int64 }), { table: "bare", generated: { id: "increment" } })

const Cells = Entity.make(Schema.Struct({ x: Schema.Int, y: Schema.String, value: Schema.Finite }), {
  table: "cells",
  primaryKey: ["x", "y"],
})

const wide = Object.fromEntries(Array.from({ length: 11 }, (_, at) => [`c${at}`, Schema.Int]))
const Wide = Entity.make(Schema.Struct({ id: Schema.Int, ...wide }), { table: "wide" })

const Spans = Entity.make(
  Schema.Struct({ id: Schema.Int, start: Schema.Int, end: Schema.Int }).check(
    Schema.makeFilter((span) => span.start <= span.end, { expected: "a start before the end" }),
  ),
  { table: "spans" },
)

eachDatabase("insert", (db) => {
  db.test("is one statement, wherever the server has RETURNING", [Notes], function* () {
    const [, statements] = yield* withStatements(Repo.insert(Notes, { body: "b" }))
    expect(statements.map((sql) => sql.split(" ")[0])).toEqual(
      db.product === "MySQL" ? ["INSERT", "SELECT"] : ["INSERT"],
    )
  })

  db.test("a duplicate after rows have been given back fails the whole batch", [Cells], function* () {
    const rows = Array.from({ length: 1024 }, (_, x) => ({ x: x % 1023, y: "y".repeat(100), value: x }))
    const error = yield* Effect.flip(Repo.insertMany(Cells, rows, { returning: "rows" }))
    expect(error).toMatchObject({ _tag: "UniqueViolation", fields: ["x", "y"] })
    expect(yield* Repo.insertMany(Cells, rows.slice(0, 1023), { returning: "rows" })).toEqual(rows.slice(0, 1023))
  })

  db.test("gives the stored row, with its defaults", [Notes], function* () {
    const note = yield* Repo.insert(Notes, { body: "b" })
    expect(note).toMatchObject({ id: 1, title: "untitled", body: "b", stars: 3 })
    expect(DateTime.isDateTime(note.seenAt)).toBe(true)
    expect(yield* Repo.get(Notes, 1)).toEqual(note)
  })

  db.test("takes a row in which every column has a default", [Notes, Bare], function* () {
    expect(yield* Repo.insert(Notes, {})).toMatchObject({ id: 1, body: null })
    expect(yield* Repo.insert(Bare, {})).toEqual({ id: 1n })
    expect(yield* Repo.insertMany(Bare, [{}, {}, {}])).toEqual([2n, 3n, 4n])
  })

  db.test("generates UUIDs of the right version, the keys in order", [Tokens], function* () {
    const rows = yield* Repo.insertMany(Tokens, Array.from({ length: 300 }, () => ({ label: "a" })), {
      returning: "rows",
    })
    const ids = rows.map((row) => row.id)
    expect(ids).toEqual([...new Set(ids)].sort())
    expect(new Set(rows.map((row) => row.id[14] + row.secret[14]))).toEqual(new Set(["74"]))
    expect(new Set(rows.map((row) => row.secret)).size).toBe(300)
  })

  db.test("gives keys that the database generates, in order", [Tickets], function* () {
    if (db.product === "MySQL") {
      expect(String(yield* Effect.flip(Repo.insert(Tickets, { seat: 0 })))).toMatch(/^Unsupported.*which key/)
      return expect(yield* Repo.count(Tickets)).toBe(0)
    }
    const one = yield* Repo.insert(Tickets, { seat: 0 })
    expect(yield* Repo.get(Tickets, one.id)).toEqual(one)
    const keys = yield* Repo.insertMany(Tickets, [1, 2, 3, 4, 5].map((seat) => ({ seat })))
    expect((yield* Repo.getMany(Tickets, keys)).map((row) => row.seat)).toEqual([1, 2, 3, 4, 5])
  })

  db.test("goes on counting after a key that was given", [Notes, Bare], function* () {
    expect(yield* Repo.insertMany(Notes, [{}, { id: 10 }, {}, { id: 5 }, {}])).toEqual([1, 10, 11, 5, 12])
    yield* Repo.insert(Bare, { id: 9007199254740992n })
    expect(yield* Repo.insertMany(Bare, [{}, {}])).toEqual([9007199254740993n, 9007199254740994n])
  })

  db.test("gives what returning asks for, in the order of the input", [Notes, Cells], function* () {
    const rows = Array.from({ length: 203 }, (_, at) => ({ title: `t${at}`, ...(at % 3 === 0 && { stars: at }) }))
    expect(yield* Repo.insertMany(Notes, rows, { returning: ["stars", "id"] })).toEqual(
      rows.map((row, at) => ({ id: at + 1, stars: row.stars ?? 3 })),
    )
    const cells = [{ x: 2, y: "b", value: 0.5 }, { x: 1, y: "a", value: 1 }]
    expect(yield* Repo.insertMany(Cells, cells)).toEqual([{ x: 2, y: "b" }, { x: 1, y: "a" }])
    const more = cells.map((cell) => ({ ...cell, x: -cell.x }))
    expect(yield* Repo.insertMany(Cells, more, { returning: "rows" })).toEqual(more)
    expect(yield* Repo.insertMany(Notes, [{}], { returning: "none" })).toBeUndefined()
  })

  db.test("makes no call for an empty batch", [Notes], function* () {
    const { result, statements } = yield* traced(Effect.all([
      Repo.insertMany(Notes, []),
      Repo.upsertMany(Notes, []),
      Repo.updateMany(Notes, []),
      Repo.updateByKeys(Notes, [], { stars: 1 }),
      Repo.getMany(Notes, []),
    ]))
    expect([result, statements]).toEqual([[[], [], 0, 0, []], []])
  })

  db.test("stores 200,000 rows of 12 columns, or none if the last is a duplicate", [Wide], function* () {
    const columns = Object.fromEntries(Object.keys(wide).map((name) => [name, 7]))
    const rows = Array.from({ length: 200_000 }, (_, id) => ({ id, ...columns }))
    expect(yield* Effect.flip(Repo.insertMany(Wide, [...rows, rows[0]]))).toMatchObject({
      _tag: "UniqueViolation",
      fields: ["id"],
    })
    expect(yield* Repo.count(Wide)).toBe(0)
    expect(yield* Repo.insertMany(Wide, rows)).toHaveLength(200_000)
    expect(yield* Repo.count(Wide)).toBe(200_000)
  })

  db.test("stores 100 rows of 1 MB", [Notes], function* () {
    const body = `"\\é${"x".repeat(2 ** 20)}`
    yield* Repo.insertMany(Notes, Array.from({ length: 100 }, () => ({ body })))
    const total = Query.from(Notes).pipe(Query.select(Expr.sum(Expr.length(Notes.columns.body))))
    expect(yield* Repo.one(total)).toBe(100 * body.length)
    expect((yield* Repo.get(Notes, 100)).body === body).toBe(true)
  })

  db.test("refuses text that is too long, naming the field and the row", [Notes], function* () {
    const long = { title: "x".repeat(300) }
    expect(yield* Effect.flip(Repo.insert(Notes, long))).toMatchObject({ _tag: "ValidationError", fields: ["title"] })
    const error = yield* Effect.flip(Repo.insertMany(Notes, [{}, {}, long]))
    expect(error).toMatchObject({ _tag: "ValidationError", fields: ["title"], index: 2 })
    expect(error.message).not.toContain("xxx")
    expect(yield* Repo.count(Notes)).toBe(0)
  })

  db.test("refuses what is not a row of the entity", [Tokens], function* () {
    const attempt = (row: unknown) => Effect.flip(Repo.insert(Tokens, row as never))
    expect(yield* attempt({})).toMatchObject({ _tag: "ValidationError", fields: ["label"] })
    expect(yield* attempt({ label: null })).toMatchObject({ _tag: "ValidationError", fields: ["label"] })
    expect(yield* attempt({ label: "" })).toMatchObject({ _tag: "ValidationError", fields: ["label"] })
    expect((yield* attempt({ label: "a", lable: "b" })).message).toContain('no field "lable"')
    for (const row of [null, undefined, "a", [], new Map()]) expect((yield* attempt(row))._tag).toBe("InvalidQuery")
    expect((yield* Effect.flip(Repo.insertMany(Tokens, {} as never)))._tag).toBe("InvalidQuery")
    expect((yield* Effect.flip(Repo.insertMany(Tokens, [], { returning: "all" as never })))._tag).toBe("InvalidQuery")
  })

  db.test("holds every write against checks that span fields", [Spans], function* () {
    yield* Repo.insert(Spans, { id: 1, start: 1, end: 2 })
    const writes = [
      Repo.insert(Spans, { id: 2, start: 3, end: 2 }),
      Repo.upsert(Spans, { id: 1, start: 5, end: 9 }, { update: ["start"] }),
      Repo.update(Spans, 1, { start: 3 }),
      Repo.updateWhere(Spans, Filter.all, { end: 0 }),
      Repo.updateMany(Spans, [{ id: 1, end: 0 }]),
    ]
    for (const write of writes) {
      expect((yield* Effect.flip<unknown, { _tag: string }, ConnProvider>(write))._tag).toBe("ValidationError")
    }
    expect(yield* Repo.all(Spans)).toEqual([{ id: 1, start: 1, end: 2 }])
  })

  db.test("a failed batch dooms the transaction around it, as one statement would", [Wide, Notes], function* () {
    const rows = Array.from({ length: 10_003 }, (_, at) => ({ id: at % 10_002 + 1 }))
    const error = yield* Effect.ignore(Repo.insertMany(Notes, rows)).pipe(ConnProvider.withTransaction, Effect.flip)
    expect(error.message).toContain("doomed")
    expect(yield* Repo.count(Notes)).toBe(0)
  })

  const Prices = Entity.make(Schema.Struct({ id: Schema.Int, amount: Column.Decimal(8, 2), at: Schema.DateTimeUtc }), {
    table: "prices",
    createdAt: "at",
  })

  db.test("inserts from a query", [Notes, Prices, Tokens], function* () {
    yield* Repo.insertMany(Notes, [{ title: "a", stars: 1 }, { title: "b", stars: 5 }, { title: "", stars: 9 }])
    const { id, stars, title } = Notes.columns
    const prices = Query.from(Notes).pipe(
      Query.where(Filter.lt(stars, 9)),
      Query.select({ id, amount: Expr.mul(stars, decimal("0.125")) }),
    )
    const { result, statements } = yield* traced(Repo.insertFrom(Prices, prices))
    expect([result, statements.length]).toEqual([2, 1])
    expect((yield* Repo.getMany(Prices, [1, 2])).map((row) => row.amount)).toEqual([decimal("0.13"), decimal("0.63")])

    const labels = Query.from(Notes).pipe(Query.select({ label: title }))
    expect(yield* Effect.flip(Repo.insertFrom(Tokens, labels))).toMatchObject({
      _tag: "ValidationError",
      fields: ["label"],
    })
    expect(yield* Repo.insertFrom(Tokens, labels.pipe(Query.where(Filter.neq(title, ""))))).toBe(2)

    yield* Repo.insertFrom(Notes, Query.from(Notes).pipe(Query.select({ id: Expr.add(id, 10) })))
    expect((yield* Repo.insert(Notes, {})).id).toBe(14)
  })

  const amounts = <const Table extends string>(table: Table, scale: number) =>
    Entity.make(
      Schema.Struct({
        id: Schema.Int,
        net: Column.Decimal(8, scale),
        tip: Schema.OptionFromNullOr(Column.Decimal(8, scale)),
      }),
      { table, generated: { id: "increment" } },
    )
  const [Exact, Rounded] = [amounts("exact", 4), amounts("rounded", 2)]

  for (const [kind, entity] of [["plain", Rounded], ["audited", Rounded.pipe(Audit.track())]] as const) {
    db.test(`rounds the decimals of a query for each ${kind} row`, [Exact, entity], function* () {
      const tip = Option.some(decimal("-0.125"))
      yield* Repo.insertMany(Exact, ["1.235", "1.235", "1.236"].map((net) => ({ net: decimal(net), tip })))
      const { net } = Exact.columns
      const query = Query.from(Exact).pipe(
        Query.select({ net, tip: Exact.columns.tip }),
        Query.distinct(),
        Query.orderBy(net),
      )
      expect(yield* Repo.insertFrom(entity as typeof Rounded, query)).toBe(2)
      const row = { net: decimal("1.24"), tip: Option.some(decimal("-0.13")) }
      expect(yield* Repo.getMany(Rounded, [1, 2])).toEqual([{ id: 1, ...row }, { id: 2, ...row }])
    })
  }

  db.test("stores an increment key of 0 from a query, or is Unsupported", [Notes, Spans], function* () {
    yield* Repo.insertMany(Spans, [0, 5, 7].map((id) => ({ id, start: 0, end: 0 })))
    const { id } = Spans.columns
    const keys = Query.from(Spans).pipe(Query.select({ id }), Query.orderBy(Query.desc(id)))
    expect(yield* Repo.insertFrom(Notes, keys.pipe(Query.limit(1)))).toBe(1)
    const copy = Repo.insertFrom(Notes, keys.pipe(Query.where(Filter.lt(id, 7))))
    expect(yield* Effect.catchTag(copy, "Unsupported", () => Effect.succeed(0))).toBe(db.name === "mysql" ? 0 : 2)
    const stored = yield* Repo.all(Query.from(Notes).pipe(Query.orderBy("id")))
    expect(stored.map((row) => row.id)).toEqual(db.name === "mysql" ? [7] : [0, 5, 7])
  })
})
