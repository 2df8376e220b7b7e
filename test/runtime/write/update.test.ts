import { Effect, Option, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Repo, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { decimal, traced } from "./support.ts"

const Items = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    name: Column.Varchar(8),
    note: Schema.NullOr(Schema.String),
    a: Column.Int16,
    b: Column.Int16,
    price: Column.Decimal(6, 2),
    stock: Schema.Int.check(Schema.isGreaterThanOrEqualTo(0)),
    rank: Schema.OptionFromNullOr(Schema.Int),
  }),
  { table: "items", defaults: { a: 1, b: 2, price: decimal("0.30"), stock: 1 } },
)
const { id, name, note, a, b, price, stock } = Items.columns

const Pairs = Entity.make(
  Schema.Struct({
    x: Column.Uuid,
    y: Schema.String,
    data: Schema.NullOr(Column.Json(Schema.Unknown)),
    at: Schema.NullOr(Schema.Date),
    bytes: Schema.NullOr(Schema.Uint8Array),
  }),
  { table: "pairs", primaryKey: ["x", "y"] },
)

const seed = Repo.insertMany(Items, [1, 2, 3].map((id) => ({ id, name: `n${id}`, note: "note" })), {
  returning: "rows",
})
const names = Repo.all(Query.from(Items).pipe(Query.orderBy(id), Query.select(name)))

eachDatabase("update", (db) => {
  db.test("a patch sets, clears or leaves alone", [Items], function* () {
    const [row] = yield* seed
    expect(yield* Repo.update(Items, 1, { name: "new", note: undefined })).toEqual({ ...row, name: "new" })
    expect(yield* Repo.update(Items, 1, { note: null, rank: Option.some(2) })).toEqual({
      ...row,
      name: "new",
      note: null,
      rank: Option.some(2),
    })
    expect((yield* Repo.update(Items, 1, { rank: Option.none() })).rank).toEqual(Option.none())
    expect(yield* names).toEqual(["new", "n2", "n3"])
  })

  db.test("the same values, or none, still match", [Items], function* () {
    const [row] = yield* seed
    for (const patch of [{ name: "n1" }, {}, { name: undefined }]) {
      expect(yield* Repo.update(Items, 1, patch)).toEqual(row)
      expect(yield* Repo.updateWhere(Items, { id: 1 }, patch)).toBe(1)
      expect(yield* Repo.updateByKeys(Items, [1, 9], patch)).toBe(1)
      expect(yield* Repo.updateMany(Items, [{ id: 1, ...patch }, { id: 9, ...patch }])).toBe(1)
      expect((yield* Effect.flip(Repo.update(Items, 9, patch)))._tag).toBe("NotFound")
    }
  })

  db.test("takes a whole row back, but never a new key", [Items], function* () {
    const [row] = yield* seed
    const changed = { ...row, name: "new" }
    expect(yield* Repo.update(Items, 1, changed)).toEqual(changed)
    expect((yield* Effect.flip(Repo.update(Items, 2, changed))).message).toContain('"id" is the key')
  })

  db.test("refuses a wrong patch", [Items], function* () {
    yield* seed
    const attempt = (patch: unknown) => Effect.flip(Repo.update(Items, 1, patch as never))
    expect(yield* attempt({ name: null })).toMatchObject({ _tag: "ValidationError", fields: ["name"] })
    expect(yield* attempt({ name: { not: "" } })).toMatchObject({ _tag: "ValidationError", fields: ["name"] })
    for (const patch of [{ nmae: "a" }, null, { a: name }, { a: price }]) {
      expect((yield* attempt(patch))._tag).toBe("InvalidQuery")
    }
  })

  db.test("all expressions read the old values", [Items], function* () {
    yield* seed
    expect(yield* Repo.update(Items, 1, { a: b, b: a })).toMatchObject({ a: 2, b: 1 })
    expect(yield* Repo.updateWhere(Items, Filter.gt(id, 1), { a: 7, b: Expr.mul(a, 10) })).toBe(2)
    expect(yield* Repo.update(Items, 2, { a: 0, b: SqlFragment.sql`${a} + ${1}` })).toMatchObject({ a: 0, b: 8 })
    expect(yield* Repo.get(Items, 3)).toMatchObject({ a: 7, b: 10 })
  })

  db.test("computes with each kind of expression", [Items], function* () {
    yield* seed
    const priced = (next: Entity.Patch<typeof Items>["price"]) =>
      Effect.map(Repo.update(Items, 1, { price: next }), (row) => row.price)
    expect(yield* priced(Expr.sub(price, decimal("0.10")))).toEqual(decimal("0.20"))
    expect(yield* priced(Expr.mul(price, decimal("5.025")))).toEqual(decimal("1.01"))
    expect(yield* priced(Expr.div(price, -2))).toEqual(decimal("-0.51"))
    expect(yield* priced(Expr.greatest(price, 0))).toEqual(decimal("0.00"))
    expect(yield* priced(Expr.least(Expr.add(price, b), decimal("1.5")))).toEqual(decimal("1.50"))
    expect(yield* Repo.count(Items, { price: decimal("1.5") })).toBe(1)
    const patch = {
      a: Expr.addIf(a, 10, Filter.eq(id, 2)),
      b: Expr.div(Expr.add(b, 5), 2),
      name: Expr.case([[Filter.gt(id, 2), "late"]], name),
      note: Expr.coalesce(Expr.concat(name, "!"), note),
    }
    expect(yield* Repo.updateByKeys(Items, [3, 2], patch, { returning: ["a", "b", "name", "note"] })).toEqual([
      { a: 11, b: 3, name: "n2", note: "n2!" },
      { a: 1, b: 3, name: "late", note: "n3!" },
    ])
  })

  db.test("a computed value that does not fit changes nothing", [Items], function* () {
    const rows = yield* seed
    const patches = [{ a: Expr.add(a, 40_000) }, { price: Expr.add(price, 10_000) }, {
      name: Expr.concat(name, "1234567"),
    }, { stock: Expr.sub(stock, 2) }]
    for (const patch of patches) {
      expect((yield* Effect.flip(Repo.update(Items, 1, patch)))._tag).toBe("ValidationError")
      expect((yield* Effect.flip(Repo.updateByKeys(Items, [1, 2], patch)))._tag).toBe("ValidationError")
    }
    expect(yield* Effect.flip(Repo.update(Items, 1, { a: Expr.div(a, 0) }))).toMatchObject({
      _tag: "NotNullViolation",
      fields: ["a"],
    })
    expect(yield* Repo.getMany(Items, [1, 2, 3])).toEqual(rows)
  })

  db.test("concurrent expressions lose no update", [Items], function* () {
    yield* seed
    const writes = Array.from(
      { length: 40 },
      (_, at) =>
        at % 2 === 0
          ? Effect.asVoid(Repo.update(Items, 1, { a: Expr.add(a, 1), b: a }))
          : Effect.asVoid(Repo.updateByKeys(Items, [1, 2], { a: Expr.add(a, 1) })),
    )
    yield* Effect.all(writes, { concurrency: "unbounded" })
    expect((yield* Repo.getMany(Items, [1, 2])).map((row) => row.a)).toEqual([41, 21])
  })

  // SQLite has one writer at a time.
  if (db.name !== "sqlite") {
    db.test("a write by keys locks no other row, however small the table", [Items], function* () {
      yield* Repo.insertMany(Items, [1, 2, 3, 4].map((id) => ({ id, name: "" })))
      const writes = (keys: Array<number>) =>
        Effect.all([
          Repo.updateByKeys(Items, [...keys, ...keys], { a: 5 }),
          Repo.updateByKeys(Items, [...keys, ...keys], { a: 6 }, { returning: "keys" }),
          Repo.updateMany(Items, keys.map((id) => ({ id, a: 7 }))),
          Repo.updateMany(Items, keys.map((id) => ({ id, a: 8 })), { returning: "keys" }),
          Repo.deleteWhere(Items, Filter.in(id, keys)),
        ])
      const open = yield* ConnProvider.begin
      yield* Effect.provide(writes([1, 2]), ConnProvider.transaction(open))
      expect(yield* ConnProvider.withTransaction(writes([3, 4]), { timeout: "20 seconds" })).toEqual([2, [3, 4], 2, [
        3,
        4,
      ], 2])
    })
  }

  db.test("a filter or a patch can read the table that is written", [Items], function* () {
    yield* seed
    const Other = Query.alias(Items, "other")
    const top = Expr.scalar(Query.from(Other).pipe(Query.select(Expr.max(Other.columns.id))))
    expect(yield* Repo.updateWhere(Items, Filter.lt(id, top), { a: top }, { returning: ["a"] })).toEqual([{ a: 3 }, {
      a: 3,
    }])
    expect(yield* Repo.deleteWhere(Items, Filter.eq(id, top))).toBe(1)
    expect(yield* Repo.updateWhere(Items, Filter.eq(id, top), { b: top })).toBe(1)
  })

  db.test("a bulk write refuses a filter that is empty or has undefined", [Items], function* () {
    yield* seed
    const hole = { note: undefined }
    const filters = [
      {},
      undefined,
      null,
      Filter.and(),
      Filter.and({}, {}),
      Filter.or({}, { id: 1 }),
      hole,
      Filter.or(hole, { id: 1 }),
      Filter.not(hole),
      { nope: 1 },
      { note: { not: "" } },
      { note: ["a"] },
    ]
    for (const filter of filters) {
      expect((yield* Effect.flip(Repo.deleteWhere(Items, filter as never)))._tag).toBe("InvalidQuery")
      expect((yield* Effect.flip(Repo.updateWhere(Items, filter as never, { name: "x" })))._tag).toBe("InvalidQuery")
    }
    expect(yield* names).toEqual(["n1", "n2", "n3"])
    expect(yield* Repo.deleteWhere(Items, Filter.or())).toBe(0)
    expect(yield* Repo.deleteWhere(Items, Filter.all)).toBe(3)
  })

  db.test("deletes by key and by filter", [Items], function* () {
    const rows = yield* seed
    expect(yield* Repo.delete(Items, 1)).toBeUndefined()
    expect((yield* Effect.flip(Repo.delete(Items, 1)))._tag).toBe("NotFound")
    expect(yield* Repo.deleteWhere(Items, Filter.in(id, [3, 2, 9]), { returning: "rows" })).toEqual(rows.slice(1))
    expect(yield* names).toEqual([])
  })

  db.test("updateMany gives each row its own values in a few statements", [Items], function* () {
    const ids = Array.from({ length: 3000 }, (_, at) => at)
    yield* Repo.insertMany(Items, ids.map((id) => ({ id, name: "old", note: "old" })))
    const updates = ids.map((id) =>
      id % 2 === 0 ? { id, name: `'"\\${id}` } : { id, note: null, price: decimal(`${id}.07`) }
    )
    const { result, statements } = yield* traced(
      Repo.updateMany(Items, [...updates, { id: 0, a: 5 }, { id: -1, name: "gone" }]),
    )
    expect([result, statements.length]).toEqual([3000, 3])
    expect(yield* Repo.getMany(Items, [0, 2999])).toMatchObject([
      { name: `'"\\0`, note: "old", a: 5 },
      { name: "old", note: null, price: decimal("2999.07") },
    ])
    expect(
      yield* Repo.updateMany(Items, [{ id: 2, a: 9 }, { id: -1, a: 9 }, { id: 1, a: 8 }], { returning: ["id", "a"] }),
    )
      .toEqual([{ id: 2, a: 9 }, { id: 1, a: 8 }])
  })

  db.test("writes by composite key", [Pairs], function* () {
    const x = "00000000-0000-4000-8000-000000000001"
    const keys = yield* Repo.insertMany(Pairs, ["a", "A", "a "].map((y) => ({ x, y })))
    const values = {
      data: { k: ["null", null] },
      at: new Date("2020-02-03T04:05:06.007Z"),
      bytes: new Uint8Array([0, 255]),
    }
    expect(
      yield* Repo.updateMany(Pairs, [{ ...keys[0], ...values }, {
        ...keys[1],
        data: "null",
        at: null,
        bytes: new Uint8Array(),
      }]),
    ).toBe(2)
    expect(yield* Repo.getMany(Pairs, keys)).toEqual([
      { ...keys[0], ...values },
      { ...keys[1], data: "null", at: null, bytes: new Uint8Array() },
      { ...keys[2], data: null, at: null, bytes: null },
    ])
    expect(yield* Repo.updateByKeys(Pairs, [keys[0], keys[2]], { data: 1 })).toBe(2)
    expect((yield* Repo.update(Pairs, keys[1], { data: 2 })).data).toBe(2)
    yield* Repo.delete(Pairs, keys[2])
    expect((yield* Effect.flip(Repo.delete(Pairs, { x } as never))).message).toContain('undefined for "y"')
    expect(yield* Repo.count(Pairs)).toBe(2)
  })
})
