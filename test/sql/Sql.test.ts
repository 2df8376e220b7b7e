import { DateTime, Result, Schema } from "effect"
import { Entity, Filter, Query, Repo, Sql, SqlFragment } from "effect-record"
import { expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const Tags = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String }), { table: "tags" })

const Docs = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    org: Schema.Int,
    title: Schema.String,
    version: Schema.Int,
    at: Schema.Int,
    deletedAt: Schema.NullOr(Schema.Int),
  }),
  { table: "docs", tenant: "org", version: "version", updatedAt: "at", softDelete: "deletedAt" },
)

const compile = (fragment: SqlFragment.SqlFragment, dialect: SqlFragment.Dialect = "pg") =>
  Result.getOrThrow(SqlFragment.compile(fragment, dialect))
const problem = (fragment: SqlFragment.SqlFragment) => String(Result.merge(SqlFragment.compile(fragment, "pg")))

it("builds plain statements with bound values", () => {
  expect(compile(Sql.select(Tags, { name: "a" }))).toEqual({
    sql: `SELECT "tags"."id", "tags"."name" FROM "tags" WHERE "tags"."name" = $1`,
    params: ["a"],
  })
  expect(compile(Sql.update(Tags, 1, { name: "a" }), "mysql")).toEqual({
    sql: "UPDATE `tags` SET `name` = ? WHERE `tags`.`id` = ?",
    params: ["a", 1],
  })
  expect(compile(Sql.delete(Tags, 1), "sqlite")).toEqual({
    sql: `DELETE FROM "tags" WHERE "tags"."id" = ?`,
    params: [1n],
  })
  expect(compile(Sql.upsert(Tags, { id: 1, name: "a" })).sql).toBe(
    `INSERT INTO "tags" ("id", "name") VALUES ($1, $2) ON CONFLICT ("id") DO UPDATE SET "name" = excluded."name"`,
  )
})

it("splits a batch under each dialect's limits, into statements of a few shapes", () => {
  const rows = Array.from({ length: 25_000 }, (_, id) => ({ id, name: "a" }))
  for (const [dialect, most] of [["pg", 2], ["mysql", 50_000], ["sqlite", 32_766]] as const) {
    const statements = Sql.upsertMany(Tags, rows, { dialect }).map((fragment) => compile(fragment, dialect))
    expect(statements.length).toBeGreaterThan(1)
    expect(statements.every(({ params }) => params.length <= most)).toBe(true)
    expect(new Set(statements.map(({ sql }) => sql)).size).toBeLessThan(6)
  }
  expect(Sql.insertMany(Tags, [], { dialect: "pg" })).toEqual([])
})

it("carries a bad input instead of throwing", () => {
  expect(problem(Sql.insert(Tags, { id: 1.5, name: "a" }))).toMatch(/ValidationError.*"id"/)
  expect(problem(Sql.deleteWhere(Tags, {}))).toMatch(/InvalidQuery.*Filter\.all/)
  expect(problem(Sql.select(Docs))).toMatch(/InvalidQuery.*tenant/)
  expect(problem(Sql.insert(Docs, { id: 1, title: "a" }, { tenant: 1 }))).toMatch(/InvalidQuery.*now/)
  expect(problem(Sql.insertMany(Tags, null as never, { dialect: "pg" })[0])).toMatch(/InvalidQuery.*array/)
  expect(problem(Sql.select(undefined as never))).toMatch(/InvalidQuery/)
})

eachDatabase("Sql", (db) => {
  db.test("each builder runs, with the time and the tenant as arguments", [Docs, Tags], function* () {
    const given = { now: DateTime.makeUnsafe(7), tenant: 1 }
    const rows = (...ids: Array<number>) => ids.map((id) => ({ id, title: "a" }))
    const steps = [
      [Sql.insert(Docs, rows(1)[0], given), 1],
      [Sql.insertMany(Docs, rows(2, 3, 4), { ...given, dialect: db.name }), 3],
      [Sql.upsertMany(Docs, rows(5, 5), { ...given, dialect: db.name }), 1],
      [Sql.update(Docs, 1, { title: "b" }, { ...given, version: 1 }), 1],
      [Sql.update(Docs, 1, { title: "c" }, { ...given, version: 1 }), 0],
      [Sql.update(Docs, 1, {}, given), 1],
      [Sql.updateByKeys(Docs, [2, 3], { title: "d" }, given), 2],
      [Sql.updateWhere(Docs, Filter.all, { title: "e" }, { ...given, tenant: 2 }), 0],
      [Sql.deleteWhere(Docs, { title: "d" }, given), 2],
      [Sql.restore(Docs, 2, given), 1],
      [Sql.hardDelete(Docs, 3, given), 1],
      [Sql.delete(Docs, 4, given), 1],
      [
        Sql.insertFrom(
          Tags,
          Query.from(Docs).pipe(Query.select({ id: Docs.columns.id, name: Docs.columns.title })),
          given,
        ),
        3,
      ],
    ] as const
    for (const [fragments, count] of steps) expect(yield* Repo.execute(fragments)).toBe(count)
    expect(yield* Repo.query(Sql.count(Docs, undefined, given), Schema.Struct({ count: Schema.Int }))).toEqual([{
      count: 3,
    }])
    expect(yield* Repo.query(Sql.select(Docs, { id: 2 }, given), Docs)).toEqual([{
      id: 2,
      org: 1,
      title: "d",
      version: 4,
      at: 7,
      deletedAt: null,
    }])
  })
})
