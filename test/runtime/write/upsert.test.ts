import { DateTime, Effect, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Query, Repo, Sql, SqlFragment } from "effect-record"
import { Audit } from "effect-record/audit"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"

const Users = Entity.make(
  Schema.Struct({
    id: Column.Uuid,
    email: Schema.String,
    handle: Schema.NullOr(Schema.String),
    name: Schema.String,
    visits: Schema.Int,
    best: Schema.Int,
    createdAt: Schema.DateTimeUtc,
  }),
  {
    table: "users",
    generated: { id: "uuidv7" },
    defaults: { name: "nobody", visits: 0, best: 0 },
    unique: [["email"], ["handle"]],
    createdAt: "createdAt",
  },
)

const Tags = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String }), {
  table: "tags",
  generated: { id: "increment" },
  unique: [["name"]],
})

const Keys = Entity.make(Schema.Struct({ a: Schema.Int, b: Schema.Int }), { table: "keys", primaryKey: ["a", "b"] })

const Counts = Entity.make(Schema.Struct({ id: Schema.Int, a: Schema.Int, b: Schema.Int }), { table: "counts" })

const Staff = Entity.make(
  Schema.Struct({ id: Schema.Int, bossId: Schema.NullOr(Schema.Int), note: Schema.NullOr(Schema.String) }),
  {
    table: "staff",
    references: { bossId: () => Staff },
  },
)

const byEmail = { on: ["email"] } as const

eachDatabase("upsert", (db) => {
  db.test("keeps the key, createdAt and the fields left out", [Users], function* () {
    const createdAt = DateTime.makeUnsafe("2020-01-01T00:00:00Z")
    const ada = yield* Repo.upsert(Users, { email: "a", handle: "ada", name: "Ada", visits: 5, createdAt }, byEmail)
    expect(yield* Repo.upsert(Users, { email: "a", name: "Lovelace" }, byEmail)).toEqual({ ...ada, name: "Lovelace" })
    const other = "00000000-0000-4000-8000-000000000000"
    expect(
      yield* Repo.upsert(Users, { id: other, email: "a", handle: null, createdAt: DateTime.makeUnsafe(0) }, byEmail),
    )
      .toEqual({ ...ada, name: "Lovelace", handle: null })
  })

  db.test("rows of one batch can each leave out different fields", [Users], function* () {
    yield* Repo.insertMany(Users, ["a", "b", "c"].map((email) => ({ email, name: "old", visits: 1 })))
    const rows = [{ email: "a", name: "new" }, { email: "b", visits: 2 }, { email: "d" }, { email: "c", name: "new" }]
    expect(yield* Repo.upsertMany(Users, rows, { ...byEmail, returning: ["email", "name", "visits"] })).toEqual([
      { email: "a", name: "new", visits: 1 },
      { email: "b", name: "old", visits: 2 },
      { email: "d", name: "nobody", visits: 0 },
      { email: "c", name: "new", visits: 1 },
    ])
  })

  db.test("updates only the listed fields, or none", [Users], function* () {
    const ada = yield* Repo.insert(Users, { email: "a", name: "Ada", visits: 1 })
    const next = { email: "a", name: "Eve", visits: 2 }
    expect(yield* Repo.upsert(Users, next, { ...byEmail, update: [] })).toEqual(ada)
    expect(yield* Repo.upsertMany(Users, [{ email: "b" }, next], { ...byEmail, update: [], returning: ["name"] }))
      .toEqual([{ name: "nobody" }, { name: "Ada" }])
    expect(yield* Repo.upsert(Users, next, { ...byEmail, update: ["visits", "best"] })).toEqual({ ...ada, visits: 2 })
  })

  db.test("the last of two rows with one key wins, and each gets a key", [Counts], function* () {
    const rows = [{ id: 1, a: 1, b: 1 }, { id: 2, a: 2, b: 2 }, { id: 1, a: 3, b: 3 }]
    expect(yield* Repo.upsertMany(Counts, rows)).toEqual([1, 2, 1])
    expect(yield* Repo.getMany(Counts, [1, 2])).toEqual([rows[2], rows[1]])
  })

  db.test("gives the stored keys in the order of the input", [Tags], function* () {
    const [a, b] = yield* Repo.insertMany(Tags, [{ name: "a" }, { name: "b" }])
    const keys = yield* Repo.upsertMany(Tags, [{ name: "b" }, { name: "c" }, { name: "a" }], { on: ["name"] })
    expect(keys).toEqual([b, (yield* Repo.one(Tags, { name: "c" })).id, a])
  })

  db.test("a row that cannot collide is inserted", [Tags, Users], function* () {
    const [a] = yield* Repo.insertMany(Tags, [{ name: "a" }])
    const rows = yield* Repo.upsertMany(Tags, [{ name: "b" }, { id: a, name: "A" }, { name: "c" }], {
      returning: "rows",
    })
    expect(rows).toEqual([{ id: 2, name: "b" }, { id: 1, name: "A" }, { id: 3, name: "c" }])
    expect(
      new Set(yield* Repo.upsertMany(Users, [{ email: "a" }, { email: "b", handle: null }], { on: ["handle"] })).size,
    ).toBe(2)
  })

  db.test("takes a row of nothing but the key", [Keys], function* () {
    for (const _ of [1, 2]) expect(yield* Repo.upsert(Keys, { a: 1, b: 2 })).toEqual({ a: 1, b: 2 })
    expect(yield* Repo.count(Keys)).toBe(1)
  })

  db.test("a collision on another unique key is a UniqueViolation, and changes nothing", [Users], function* () {
    const stored = yield* Repo.insertMany(Users, [{ email: "a", handle: "x" }, { email: "b", handle: "y" }], {
      returning: "rows",
    })
    for (const update of [undefined, [], ["name"]] as const) {
      const rows = [{ email: "a", name: "changed" }, { email: "new", handle: "x", name: "changed" }]
      expect(yield* Effect.flip(Repo.upsertMany(Users, rows, { ...byEmail, update }))).toMatchObject({
        _tag: "UniqueViolation",
        fields: ["handle"],
      })
    }
    expect(yield* Effect.flip(Repo.upsert(Users, { email: "b", handle: "x" }, byEmail))).toMatchObject({
      fields: ["handle"],
    })
    expect(yield* Effect.flip(Repo.upsert(Users, { id: stored[0].id, email: "c" }, byEmail))).toMatchObject({
      fields: ["id"],
    })
    expect((yield* Effect.flip(Repo.execute(Sql.upsert(Users, { ...stored[0], email: "c" }, byEmail))))._tag).toBe(
      "UniqueViolation",
    )
    expect(yield* Repo.all(Query.from(Users).pipe(Query.orderBy("email")))).toEqual(stored)
  })

  db.test("a value that is not written cannot collide", [Users], function* () {
    const [a, b] = yield* Repo.insertMany(Users, [{ email: "a", handle: "x" }, { email: "b", handle: "y" }], {
      returning: "rows",
    })
    const write = Repo.upsert(Users, { id: a.id, email: "b", handle: "x", name: "B" }, { ...byEmail, update: ["name"] })
    expect(yield* ConnProvider.withTransaction(write)).toEqual({ ...b, name: "B" })
    expect(yield* Repo.get(Users, a.id)).toEqual(a)
  })

  db.test("updates by expressions over the stored and the incoming row", [Users], function* () {
    const { visits, best } = Users.columns
    const update = { visits: Expr.add(visits, Expr.incoming(visits)), best: Expr.greatest(best, visits), name: "back" }
    const visit = (count: number) => Repo.upsert(Users, { email: "a", visits: count }, { ...byEmail, update })
    expect(yield* visit(2)).toMatchObject({ visits: 2, best: 0, name: "nobody" })
    expect(yield* visit(3)).toMatchObject({ visits: 5, best: 2, name: "back" })
  })

  db.test("expressions that read each other's fields see the stored values", [Counts], function* () {
    yield* Repo.insert(Counts, { id: 1, a: 1, b: 2 })
    const { a, b } = Counts.columns
    const rows = [{ id: 1, a: 10, b: 20 }, { id: 2, a: 3, b: 4 }]
    expect(
      yield* Repo.upsertMany(Counts, rows, { update: { a: b, b: Expr.add(a, Expr.incoming(b)) }, returning: "rows" }),
    )
      .toEqual([{ id: 1, a: 2, b: 21 }, rows[1]])
  })

  db.test("concurrent upserts of one new key all succeed", [Counts], function* () {
    const add = Repo.upsert(Counts, { id: 1, a: 1, b: 0 }, { update: { a: Expr.add(Counts.columns.a, 1) } })
    const rows = yield* Effect.all(Array.from({ length: 30 }, () => add), { concurrency: "unbounded" })
    expect(rows.map((row) => row.a).sort((x, y) => x - y)).toEqual(Array.from({ length: 30 }, (_, at) => at + 1))
  })

  db.test("keeps the order of rows that refer to each other", [Staff], function* () {
    yield* Repo.upsertMany(Staff, [{ id: 1, bossId: null }, { id: 2, bossId: 1, note: "" }, { id: 3, bossId: 2 }])
    expect(yield* Repo.count(Staff)).toBe(3)
  })

  db.test("refuses a key that is not unique, and fields that it keeps", [Users], function* () {
    const message = (options: object) =>
      Effect.map(Effect.flip(Repo.upsert(Users, { email: "a" }, options)), (error) => `${error._tag} ${error.message}`)
    expect(yield* message({ on: ["name"] })).toMatch(/^InvalidQuery .*Declare it in unique/)
    expect(yield* message({ on: [] })).toMatch(/^InvalidQuery/)
    expect(yield* message({ on: "email" })).toMatch(/^InvalidQuery .*list of fields/)
    expect(yield* message({ update: ["createdAt"] })).toMatch(/^InvalidQuery .*"createdAt"/)
    expect(yield* message({ update: ["nmae"] })).toMatch(/^InvalidQuery .*"nmae"/)
  })

  db.test("follows the collation of someone else's table", [], function* () {
    const Foreign = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String }), {
      table: "foreign_tags",
      unique: [["name"]],
    })
    const type = { pg: "text", mysql: "varchar(20) COLLATE utf8mb4_general_ci", sqlite: "text COLLATE NOCASE" }[db.name]
    yield* Repo.execute(SqlFragment.raw(`CREATE TABLE foreign_tags (id integer PRIMARY KEY, name ${type} UNIQUE)`))
    yield* Repo.insert(Foreign, { id: 1, name: "ada" })
    const keys = yield* Repo.upsertMany(Foreign, [{ id: 2, name: "bob" }, { id: 3, name: "ADA" }], { on: ["name"] })
    expect(keys).toEqual(db.name === "pg" ? [2, 3] : [2, 1])
  })

  for (const [kind, entity] of [["plain", Tags], ["audited", Tags.pipe(Audit.track())]] as const) {
    for (const on of ["id", "name"] as const) {
      db.test(`on ${on}, numbers no ${kind} row with a key that a later one gives`, [entity], function* () {
        const rows = [{ name: "a" }, { id: 1, name: "b" }, { name: "c" }, { id: 2, name: "d" }]
        const keys = yield* Repo.upsertMany(entity as typeof Tags, rows, { on: [on] })
        expect(keys).toEqual([3, 1, 4, 2])
        expect((yield* Repo.getMany(Tags, keys)).map(({ name }) => name).toSorted()).toEqual(["a", "b", "c", "d"])
        expect(yield* Repo.get(Tags, 3)).toEqual({ id: 3, name: "a" })
      })
    }
  }
})
