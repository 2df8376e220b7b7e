import { BigDecimal, DateTime, Effect, Option, Schema } from "effect"
import { Column, Entity, Repo, SqlFragment } from "effect-record"
import { SqlClient } from "effect/sql"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const { identifier, json, list, named, sql, toStatement, tuples } = SqlFragment

const Items = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    fullName: Schema.String,
    token: Column.Uuid,
    big: Column.Uint64,
    price: Column.Decimal(5, 2),
    wide: Column.Decimal(30, 2),
    ratio: Column.Float32,
    flag: Schema.Boolean,
    at: Schema.DateTimeUtc,
    data: Schema.Uint8Array,
    doc: Schema.NullOr(Schema.Json),
  }),
  { table: "items" },
)

const item = (id: number) => ({
  id,
  fullName: `n${id} ? $1 :a '`,
  token: `0189abcd-ef01-7234-89ab-cdef0123456${id}`,
  big: BigInt(id),
  price: BigDecimal.make(BigInt(id * 110), 2),
  wide: BigDecimal.make(BigInt(id * 100), 2),
  ratio: id / 10,
  flag: id === 1,
  at: DateTime.makeUnsafe(id),
  data: new Uint8Array([id]),
  doc: { id },
})

const seed = Repo.insertMany(Items, [item(1), item(2), item(3)])
const ids = (where: SqlFragment.SqlFragment) =>
  Repo.query(sql`SELECT id FROM ${Items} WHERE ${where} ORDER BY id`, Schema.Int)

eachDatabase("hand-written SQL", (db) => {
  db.test("a value matches the column that it is compared with", [Items], function* () {
    yield* seed
    for (const field of ["id", "fullName", "token", "big", "price", "wide", "ratio", "flag", "at", "data"] as const) {
      const [column, value] = [Items.columns[field], item(1)[field]]
      expect(yield* ids(sql`${column} = ${value}`), field).toEqual([1])
      expect(yield* ids(sql`${column} NOT IN ${list([value])}`), field).toEqual([2, 3])
    }
  })

  db.test("empty lists, limits, and a value tested for NULL", [Items], function* () {
    yield* seed
    expect(yield* ids(sql`full_name IN ${list([])}`)).toEqual([])
    expect(yield* ids(named("id not in (:ids)", { ids: [] }))).toEqual([1, 2, 3])
    expect(yield* Repo.query(sql`SELECT id FROM items ORDER BY id LIMIT ${1} OFFSET ${1}`, Schema.Int)).toEqual([2])
    const optional = (name: string | null) => ids(named(":name IS NULL OR full_name = :name", { name }))
    expect(yield* optional(null)).toEqual([1, 2, 3])
    expect(yield* optional(item(2).fullName)).toEqual([2])
  })

  const Notes = Entity.make(Schema.Struct({ id: Schema.Int, doc: Schema.Json }), { table: "notes" })

  db.test("tuples, identifiers and JSON in a write", [Notes], function* () {
    const docs = [null, [], "123", { a: [false] }]
    const columns = list([identifier(Notes.columns.id), identifier(Notes.columns.doc)])
    const rows = tuples(docs.map((doc, id) => [id, json(doc)]))
    expect(yield* Repo.execute(sql`INSERT INTO ${Notes} ${columns} VALUES ${rows};`)).toBe(4)
    expect((yield* Repo.getMany(Notes, [0, 1, 2, 3])).map((row) => row.doc)).toEqual(docs)
  })

  db.test("rows are decoded by a struct, a class or the schema of one column", [Items], function* () {
    yield* seed
    class Summary extends Schema.Class<Summary>("Summary")({
      itemCount: Schema.Int,
      total: Schema.BigInt,
      top: Column.Decimal(5, 2),
      lastAt: Schema.Date,
      nothing: Schema.OptionFromNullOr(Schema.String),
      absent: Schema.optionalKey(Schema.Int),
    }) {}
    const [summary] = yield* Repo.query(
      sql`SELECT COUNT(*) AS itemCount, SUM(id) AS total, MAX(price) AS top, MAX(at) AS last_at, NULL AS "nothing",
        1 AS extra FROM items`,
      Summary,
    )
    expect(summary).toBeInstanceOf(Summary)
    expect({ ...summary, top: BigDecimal.format(summary.top) })
      .toEqual({ itemCount: 3, total: 6n, top: "3.3", lastAt: new Date(3), nothing: Option.none() })
    expect(yield* Repo.query(sql`SELECT id > 1 FROM items ORDER BY id`, Schema.Boolean)).toEqual([false, true, true])
    const Doc = Schema.Struct({ id: Schema.Int })
    expect(yield* Repo.query(sql`SELECT doc FROM items WHERE id = 2`, Column.Json(Doc))).toEqual([{ id: 2 }])
    expect(yield* Repo.query(sql`SELECT '{"id":7}' AS doc`, Schema.Struct({ doc: Doc }))).toEqual([{ doc: { id: 7 } }])
  })

  db.test("a row that does not fit is a DecodeError that names the field", [Items], function* () {
    yield* seed
    const cases = [
      [sql`SELECT id FROM items`, Schema.Struct({ n: Schema.Int })],
      [sql`SELECT NULL AS n`, Schema.Struct({ n: Schema.Int })],
      [sql`SELECT 1.5 AS n`, Schema.Struct({ n: Schema.Int })],
      [sql`SELECT 9007199254740993 AS n`, Schema.Struct({ n: Schema.Int })],
      [sql`SELECT 'secret' AS n`, Schema.Struct({ n: Schema.Number })],
      [sql`SELECT 'secret' AS n`, Schema.Struct({ n: Schema.Literals(["a"]) })],
      [sql`SELECT 'secret' AS n`, Schema.Struct({ n: Schema.DateTimeUtc })],
      [sql`SELECT '2023-02-30 00:00:00' AS n`, Schema.Struct({ n: Schema.DateTimeUtc })],
      [sql`SELECT 2 AS n`, Schema.Struct({ n: Schema.Boolean })],
    ] as const
    for (const [fragment, schema] of cases) {
      const error = yield* Effect.flip(Repo.query(fragment, schema))
      expect(error).toMatchObject({ _tag: "DecodeError", fields: ["n"] })
      expect(error.message).not.toContain("secret")
    }
    expect((yield* Effect.flip(Repo.query(sql`SELECT 1 AS a, 2 AS b`, Schema.Int)))._tag).toBe("DecodeError")
  })

  db.test("a fragment becomes a statement, alone or inside the client's own", [Items], function* () {
    yield* seed
    const client = yield* SqlClient.SqlClient
    const where = sql`${Items.columns.token} IN ${list([item(1).token, item(2).token])}`
    const whole = yield* Effect.fromResult(toStatement(sql`SELECT ratio > 0 AS x FROM items WHERE ${where}`, client))
    expect(yield* whole).toHaveLength(2)
    const part = yield* Effect.fromResult(toStatement(where, client))
    expect(yield* client`SELECT full_name FROM items WHERE id > ${1} AND ${part} AND id < ${9}`)
      .toEqual([{ full_name: item(2).fullName }])
  })
})
