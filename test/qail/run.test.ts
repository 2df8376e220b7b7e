import { BigDecimal, DateTime, Effect, Option, Result, Schema } from "effect"
import { Column, Ddl, Entity, Hashed, Repo, SqlFragment, Tenant } from "effect-record"
import { Audit } from "effect-record/audit"
import { Qail } from "effect-record/qail"
import { describe, expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { Gifts, Notes, Orders, Profiles, shop, Users } from "./shop.ts"

const on = (entities: ReadonlyArray<Entity.Entity>) => {
  const run = (text: string, ...parameters: Array<Qail.Parameter>) =>
    Effect.flatMap(Effect.fromResult(Qail.check(text, entities, parameters)), (plan) => Qail.run(plan))
  const rows = (...args: Parameters<typeof run>) =>
    Effect.map(run(...args), (outcome) => outcome._tag === "Rows" ? outcome.rows : expect.fail("Expected rows"))
  return { run, rows }
}

const { run, rows } = on([...shop, Notes])
const ids = (filter: string, ...parameters: Array<Qail.Parameter>) =>
  Effect.map(rows(`get::users:'id [ ${filter}, +id ]`, ...parameters), (rows) => rows.map(({ id }) => id))

const seed = Effect.gen(function* () {
  const day = (day: number) => DateTime.makeUnsafe(Date.UTC(2026, 0, day))
  yield* Repo.insertMany(Users, [
    { id: 1, email: "Ada@x.org", age: Option.some(36), createdAt: day(1) },
    { id: 2, email: "bob_100%@x.org", active: false, age: Option.some(2), createdAt: day(2) },
    { id: 3, email: "ÉVA@y.org", createdAt: day(3) },
    { id: 4, email: "gone@x.org" },
  ])
  yield* Repo.insert(Profiles, { id: 1, userId: 1, name: "Ada", avatar: "a.png" })
  const order = (id: number, userId: number, total: string) => ({
    id,
    userId,
    total: BigDecimal.fromStringUnsafe(total),
  })
  yield* Repo.insertMany(Orders, [order(1, 1, "10.25"), order(2, 1, "3.75"), order(3, 4, "1.01")])
  yield* Repo.insert(Gifts, { id: 1, fromId: 1, toId: 2 })
  yield* Repo.delete(Users, 4)
})

eachDatabase("QAIL", (db) => {
  db.test("selects, sorts and takes a range", shop, function* () {
    yield* seed
    expect(yield* rows("get::users:'id'email [ 'active == true, -created_at, 0..10 ]"))
      .toEqual([{ id: 3, email: "ÉVA@y.org" }, { id: 1, email: "Ada@x.org" }])
    expect(yield* rows("get::users:'_ [ id == 1 ]")).toEqual([{
      id: 1,
      email: "Ada@x.org",
      active: true,
      status: "new",
      age: 36,
      createdAt: "2026-01-01T00:00:00.000Z",
      deletedAt: null,
    }])
    expect(yield* rows("get!::users:'active [ +active ]")).toEqual([{ active: false }, { active: true }])
    expect(yield* rows("get!::users:'active [ 1..5 ]")).toEqual([{ active: true }])
    expect([yield* ids("1..2"), yield* ids("1..9"), yield* ids("2..2")]).toEqual([[2], [2, 3], []])
  })

  db.test("filters", shop, function* () {
    yield* seed
    const cases: Array<[string, Array<number>]> = [
      ["id != 2", [1, 3]],
      ["id < 2", [1]],
      ["id <= 2", [1, 2]],
      ["id > 2", [3]],
      ["id >= 2", [2, 3]],
      ["age > -1", [1, 2]],
      ["age == null", [3]],
      ["age != null", [1, 2]],
      ["id == 'age", [2]],
      [`email ~ "éva"`, [3]],
      [`email ~ "%"`, [2]],
      [`email == "' OR 1=1 --"`, []],
      [`createdAt >= "2026-01-02"`, [2, 3]],
      [`createdAt < "2026-01-02T00:30+01:00"`, [1]],
      ["id == 1 | id == 2 & active == false", [1, 2]],
      ["(id == 1 | id == 2) & active == false", [2]],
      ["id == 1 | id == 2, active == false", [2]],
    ]
    for (const [filter, expected] of cases) expect([filter, yield* ids(filter)]).toEqual([filter, expected])
    expect(yield* ids("id == $2 | active == $1", "false", 3)).toEqual([2, 3])
    expect(yield* ids(Array.from({ length: 900 }, (_, at) => `id==${at + 3}`).join("|"))).toEqual([3])
  })

  db.test("joins along references, either way, without deleted rows", shop, function* () {
    yield* seed
    expect(yield* rows("get::users<-profiles:'id'name'avatar [ +id, 0..2 ]"))
      .toEqual([{ id: 1, name: "Ada", avatar: "a.png" }, { id: 2, name: null, avatar: null }])
    expect(yield* rows("get::users->orders:'id'orders.id'total [ +total ]"))
      .toEqual([{ id: 1, "orders.id": 2, total: "3.75" }, { id: 1, "orders.id": 1, total: "10.25" }])
    expect(yield* rows("get::orders<-users<-profiles:'email'name [ total < 4, +id ]"))
      .toEqual([{ email: "Ada@x.org", name: "Ada" }, { email: null, name: null }])
    expect(yield* rows("get::gifts->users(to_id):'users.id")).toEqual([{ "users.id": 2 }])
    const [all] = yield* rows("get::profiles->users")
    expect(Object.keys(all).join()).toBe(
      "id,userId,name,avatar,users.id,users.email,users.active,users.status,users.age,users.createdAt,users.deletedAt",
    )
  })

  db.test("maxRows cuts the rows, and says so", shop, function* () {
    yield* seed
    const limited = (text: string, maxRows: number) => Qail.run(Result.getOrThrow(Qail.check(text, shop)), { maxRows })
    expect(yield* limited("get::users:'id [ 1..99 ]", 1))
      .toEqual({ _tag: "Rows", columns: ["id"], rows: [{ id: 2 }], truncated: true })
    expect(yield* limited("get::users:'id", 3)).toMatchObject({ rows: { length: 3 }, truncated: false })
    expect(yield* limited("get::users:'id [ 0..2 ]", 2)).toMatchObject({ truncated: false })
    expect((yield* Effect.flip(limited("get::users", NaN)))._tag).toBe("InvalidQuery")
  })

  db.test("updates and deletes as Repo does", shop, function* () {
    yield* seed
    expect(yield* run(`set::users:[ status = "active", age = null ] [ 'id == $1 ]`, 1))
      .toEqual({ _tag: "Changed", count: 1 })
    expect(yield* Repo.get(Users, 1)).toMatchObject({ status: "active", age: Option.none() })
    expect(yield* run("set::users:[ age = 5 ] [ true ]")).toEqual({ _tag: "Changed", count: 3 })
    expect(yield* run("del::users:[ 'id == $1 ]", "2")).toEqual({ _tag: "Changed", count: 1 })
    expect(yield* Repo.restoreWhere(Users, { id: 2 })).toBe(1)
    expect((yield* Effect.flip(run(`add::users:[ id = 1, email = "a" ]`)))._tag).toBe("UniqueViolation")
    expect((yield* Effect.flip(run("add::users:[ id = 9 ]")))._tag).toBe("ValidationError")
  })

  db.test("hashes a password, and never gives it back", shop, function* () {
    const [row] = yield* rows(`add::users:[ id = 1, email = $1, password = $2 ]`, "a@x.org", "hunter2")
    expect(Object.keys(row)).toEqual(["id", "email", "active", "status", "age", "createdAt", "deletedAt"])
    expect(yield* Hashed.verify((yield* Repo.get(Users, 1)).password!, "hunter2")).toBe(true)
    yield* run("set::users:[ password = null ] [ id == 1 ]")
    expect((yield* Repo.get(Users, 1)).password).toBe(null)
  })

  db.test("stays inside the tenant", [Notes], function* () {
    const as = (id: number) => Effect.provideService(Tenant, id)
    yield* run("index::notes_text^on(notes:'text)^unique")
    for (const id of [1, 2]) yield* as(id)(run(`add::notes:[ text = "hi" ]`))
    expect((yield* Effect.flip(as(1)(run(`add::notes:[ text = "hi" ]`))))._tag).toBe("UniqueViolation")
    expect(yield* as(1)(run("del::notes:[ true ]"))).toEqual({ _tag: "Changed", count: 1 })
    expect(yield* as(2)(rows("get::notes:'orgId"))).toEqual([{ orgId: 2 }])
    expect((yield* Effect.flip(run("get::notes")))._tag).toBe("InvalidQuery")
  })

  const Tags = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String }), { table: "tags" })
    .pipe(Audit.track())

  db.test("is audited", [Tags], function* () {
    yield* on([Tags]).run(`add::tags:[ id = 1, name = "a" ]`)
    yield* on([Tags]).run(`set::tags:[ name = "b" ] [ id == 1 ]`)
    expect((yield* Audit.history(Tags, 1)).map(({ action }) => action).sort()).toEqual(["insert", "update"])
  })

  const Things = Entity.make(
    Schema.Struct({
      id: Schema.Int,
      key: Column.Uuid,
      big: Column.Int64,
      price: Column.Decimal(30, 2),
      ratio: Column.Float64,
      day: Column.Date,
      time: Column.Time,
      data: Column.Json(Schema.Json),
      bytes: Schema.NullOr(Schema.Uint8Array),
      email: Column.Varchar(255),
      a: Column.Int32,
    }),
    { table: "things", generated: { id: "increment" }, defaults: { a: 0 } },
  )

  db.test("makes a table, whose values come back exactly", [], function* () {
    yield* Effect.addFinalizer(() => Effect.orDie(Repo.execute(Ddl.dropTables([Things]))))
    const make =
      `make::things:'id:serial^pk^comment("n")'key:uuid'big:bigint'price:decimal(30, 2)'ratio:float'day:date` +
      `'time:time'data:json^comment("j")'bytes:bytes?'email:varchar^unique^comment("it's ? é")'a:int^def(0)^unique(a, big)`
    expect(yield* run(make)).toEqual({ _tag: "Created", name: "things" })
    expect((yield* Effect.flip(run(make)))._tag).toBe("DatabaseError")

    const things = on([Things])
    const key = "0198c0de-0000-7000-8000-000000000001"
    const add = (big: string, email: string) =>
      things.rows(
        `add::things:[ key = "${key}", big = ${big}, price = 12345678901234567890.12, ratio = 1e-3, day = "2024-02-29", ` +
          `time = "13:05:00", data = $1, bytes = "AQI=", email = "${email}" ]`,
        { a: [1, null] },
      )
    expect(yield* add("9007199254740993", "a")).toEqual([{
      id: 1,
      key,
      big: "9007199254740993",
      price: "12345678901234567890.12",
      ratio: 0.001,
      day: "2024-02-29",
      time: "13:05:00",
      data: { a: [1, null] },
      bytes: "AQI=",
      email: "a",
      a: 0,
    }])
    for (const clash of [add("1", "a"), add("9007199254740993", "b")]) {
      expect((yield* Effect.flip(clash))._tag).toBe("UniqueViolation")
    }
    const comment = {
      pg: "SELECT col_description('things'::regclass, 10)",
      mysql: "SELECT column_comment FROM information_schema.columns " +
        "WHERE table_schema = DATABASE() AND table_name = 'things' AND column_name = 'email'",
      sqlite: undefined,
    }[db.name]
    if (comment) expect(yield* Repo.query(SqlFragment.raw(comment), Schema.String)).toEqual(["it's ? é"])
  })

  db.test("adds an index, once", shop, function* () {
    yield* seed
    yield* run("index::idx_both^on(users:'email'created_at)")
    yield* Repo.delete(Users, (yield* Repo.insert(Users, { id: 8, email: "new" })).id)
    const index = run("index::idx_email^on(users:'email)^unique")
    expect(yield* index).toEqual({ _tag: "Created", name: "idx_email" })
    expect((yield* Effect.flip(Repo.insert(Users, { id: 9, email: "Ada@x.org" })))._tag).toBe("UniqueViolation")
    expect((yield* Effect.flip(index))._tag).toBe("DatabaseError")
  })
})

describe("Qail.toSql", () => {
  const sql = (text: string, dialect: SqlFragment.Dialect, options?: Qail.SqlOptions) =>
    Result.getOrThrow(Qail.toSql(Result.getOrThrow(Qail.check(text, [...shop, Notes], ["hunter2"])), dialect, options))

  it("prints for each dialect", () => {
    expect((["pg", "mysql", "sqlite"] as const).flatMap((dialect) => sql("index::i^on(orders:'total)", dialect)))
      .toEqual([
        `CREATE INDEX "i" ON "orders" ("total")`,
        "ALTER TABLE `orders` ADD KEY `i` (`total`)",
        `CREATE INDEX "i" ON "orders" ("total")`,
      ])
    expect(sql("get::orders:'id [ userId == 7 ]", "sqlite")[0]).toMatch(
      /^SELECT .* FROM "orders" WHERE .*"user_id" = 7$/,
    )
  })

  it("shows no password, and zeros for a UUID yet to be made", () => {
    expect(sql("set::users:[ password = $1 ] [ id == 1 ]", "pg")[0]).toContain(`"password" = '<redacted>'`)
    expect(sql(`add::notes:[ text = "a" ]`, "pg", { tenant: 3 })[0]).toContain("00000000-0000-0000-0000-000000000000")
  })
})
