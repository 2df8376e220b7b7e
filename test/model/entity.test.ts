import { Effect, Schema } from "effect"
import { Column, Ddl, Entity, Filter, InvalidDefinition, Query, Repo, Sql, SqlFragment } from "effect-record"
import { describe, expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const { sql } = SqlFragment

describe("Entity.make", () => {
  it("gives its table, key and columns as metadata", () => {
    const Lines = Entity.make(
      Schema.Struct({ orderID: Schema.Int, sku: Schema.String, addressLine1: Schema.NullOr(Schema.String) }),
      { table: "lines", schema: "shop", primaryKey: ["orderID", "sku"], rename: { sku: "SKU" } },
    )
    expect(Lines).toMatchObject({ table: "lines", schemaName: "shop", primaryKey: ["orderID", "sku"] })
    expect(Object.values(Lines.columns).map(({ field, name, type, nullable }) => [field, name, type, nullable]))
      .toEqual([
        ["orderID", "order_id", { kind: "integer", bits: 53, unsigned: false }, false],
        ["sku", "SKU", { kind: "text", length: 255 }, false],
        ["addressLine1", "address_line1", { kind: "text" }, true],
      ])
    expect([Entity.isEntity(Lines), Entity.isEntity(Lines.schema)]).toEqual([true, false])
  })

  it("takes id as the key, else code, and can keep names as they are", () => {
    const fields = { code: Schema.String, HTTPStatus: Schema.Int }
    expect(Entity.make(Schema.Struct({ ...fields, id: Schema.Int }), { table: "t" }).primaryKey).toEqual(["id"])
    expect(Entity.make(Schema.Struct(fields), { table: "t" })).toMatchObject({
      primaryKey: ["code"],
      columns: { HTTPStatus: { name: "http_status" } },
    })
    expect(Entity.make(Schema.Struct(fields), { table: "t", naming: "preserve" }).columns.HTTPStatus.name)
      .toBe("HTTPStatus")
  })

  it("sees a storage type through checks, annotations, brands and suspension", () => {
    const { columns } = Entity.make(
      Schema.Struct({
        id: Column.Uuid.annotate({ title: "Id" }).check(Schema.isMinLength(1)).pipe(Schema.brand("Id")),
        late: Schema.suspend(() => Schema.NullOr(Column.Int8)),
        whole: Schema.Finite.check(Schema.isInt()),
      }),
      { table: "t" },
    )
    expect(Object.values(columns).map(({ type, nullable }) => [type.kind, nullable]))
      .toEqual([["uuid", false], ["integer", true], ["integer", false]])
  })

  const Row = Schema.Struct({
    id: Schema.Int,
    name: Column.Varchar(5),
    note: Schema.NullOr(Schema.String),
    tags: Schema.Array(Schema.String),
  })

  // As from JavaScript, where nothing checks the options.
  const make = (options: object, schema: unknown = Row) => Reflect.apply(Entity.make, undefined, [schema, options])

  it.each<[object, string, unknown?]>([
    [
      { primaryKey: "nope" },
      `primaryKey names "nope", which is not a field. The fields are "id", "name", "note", "tags".`,
    ],
    [{ primaryKey: [] }, "one or more different fields"],
    [{ primaryKey: ["id", "id"] }, "one or more different fields"],
    [{ primaryKey: "note" }, "cannot be nullable"],
    [{ primaryKey: "tags" }, "is JSON"],
    [{ primarykey: "name" }, `there is no option "primarykey"`],
    [{ naming: "camel" }, `"snake" or "preserve"`],
    [{ rename: { note: "NAME" } }, `"name" and "note" are both stored in the column "NAME"`],
    [{ rename: { note: "é".repeat(32) } }, "1 to 63 bytes"],
    [{ rename: { note: "note " } }, "end in a space"],
    [{ rename: { nope: "x" } }, `rename names "nope"`],
    [{ generated: { name: "increment" } }, "an integer and the whole primary key"],
    [{ generated: { name: "uuidv7" } }, "Column.Uuid or text of 36 characters"],
    [{ generated: { id: "serial" } }, `Use "uuidv7"`],
    [{ generated: { id: "increment" }, defaults: { id: 1 } }, "both generated and given a default"],
    [{ defaults: { name: "too long" } }, `the default of "name" is not valid`],
    [{ defaults: { name: null } }, `the default of "name" is not valid`],
    [{ unique: ["name"] }, "lists of one or more"],
    [{ unique: "name" }, "lists of one or more"],
    [{ unique: [["name"], ["name"]] }, `two indexes or checks are named "t_name_key"`],
    [{ indexes: [{ fields: ["name"], where: { nope: 1 } }] }, `no field "nope"`],
    [{ checks: { a: { id: undefined } } }, "undefined"],
    [{ references: { id: "users" } }, "must be a function"],
    [{ references: { id: { to: () => {}, onDelete: "set null" } } }, "must be nullable"],
    [{ createdAt: "name" }, "must be a timestamp"],
    [{ version: "id" }, `"id" is the version, so it cannot also be in the primary key`],
    [{}, `no field "id" or "code"`, Schema.Struct({ a: Schema.Int })],
    [{}, "a Schema.Class or a Schema.Struct", Schema.String],
  ])("refuses %j", (options, message, schema) => {
    const define = () => make({ table: "t", ...options }, schema)
    expect(define).toThrow(InvalidDefinition)
    expect(define).toThrow(/^t: /)
    expect(define).toThrow(message)
  })

  it("refuses a missing table, and sizes that no column has", () => {
    const wrong = [
      () => make({}),
      () => Column.Varchar(0),
      () => Column.Varchar(1.5),
      () => Column.Decimal(66, 0),
      () => Column.Decimal(2, 3),
      () => Column.Decimal(40, 31),
    ]
    for (const define of wrong) expect(define).toThrow(InvalidDefinition)
  })
})

eachDatabase("entities", (db) => {
  const names = ["order", "a.b", 'a"b', "a`b", "a?b", "a'b", "a\\b", "$1", ":x", "größe", "constructor", "c0", "n"]
  const Odd = Entity.make(
    Schema.Struct(Object.fromEntries(names.map((name) => [name, Schema.String]))),
    { table: 'se"le`ct.?', naming: "preserve", primaryKey: "a?b", unique: [["a.b", 'a"b']], indexes: [["a`b"]] },
  )

  db.test("any name works as a table and as a column", [Odd], function* () {
    const row = (n: number) => ({ ...Object.fromEntries(names.map((name) => [name, `${name}${n}`])), "a?b": `a?b${n}` })
    expect(yield* Repo.insert(Odd, row(1))).toEqual(row(1))
    yield* Repo.upsertMany(Odd, [row(1), row(2), row(3)])
    yield* Repo.updateMany(Odd, [row(2), row(3)])
    expect(yield* Repo.update(Odd, "a?b3", { order: "x" })).toEqual({ ...row(3), order: "x" })
    for (const name of names) expect(yield* Repo.all(Odd, Filter.in(Odd.columns[name], [`${name}2`]))).toEqual([row(2)])
    expect(yield* Repo.query(sql`SELECT * FROM ${Odd} WHERE ${Odd.columns["a'b"]} = ${"a'b1"}`, Odd)).toEqual([row(1)])
    expect(yield* Effect.flip(Repo.insert(Odd, { ...row(1), "a?b": "new" })))
      .toMatchObject({ _tag: "UniqueViolation", fields: ["a.b", 'a"b'] })
  })

  class Seat
    extends Schema.Class<Seat>("Seat")({ row: Schema.String, number: Schema.Int, a: Schema.Int, b: Schema.Int }) {
    get label(): string {
      return `${this.row}${this.number}`
    }
  }
  const Seats = Entity.make(Seat, { table: "seats", primaryKey: ["row", "number"], rename: { a: "b", b: "a" } })

  db.test("a class with a composite key and swapped column names", [Seats], function* () {
    const seat = new Seat({ row: "A", number: 1, a: 10, b: 20 })
    const keys = yield* Repo.insertMany(Seats, [seat, { ...seat, number: 2 }])
    expect(keys).toEqual([{ row: "A", number: 1 }, { row: "A", number: 2 }])
    expect((yield* Repo.get(Seats, keys[1])).label).toBe("A2")
    yield* Repo.delete(Seats, keys[1])
    expect(yield* Repo.query(sql`SELECT a FROM seats`, Schema.Int)).toEqual([20])
    expect(yield* Repo.query(sql`SELECT * FROM seats`, Seats)).toEqual([seat])
    expect(yield* Repo.query(Sql.select(Seats), Seats)).toEqual([seat])
    // @ts-expect-error: half a key
    expect((yield* Effect.flip(Repo.get(Seats, { row: "A" })))._tag).toBe("InvalidQuery")
  })

  const Tokens = Entity.make(Schema.Struct({ id: Column.Uuid, text: Schema.String, random: Column.Uuid }), {
    table: "tokens",
    generated: { id: "database", text: "uuidv7", random: "uuidv4" },
  })

  db.test("generated UUIDs", [Tokens], function* () {
    if (db.product === "MySQL") {
      expect(yield* Effect.flip(Repo.insert(Tokens, {}))).toMatchObject({ _tag: "Unsupported" })
      yield* Repo.insertMany(Tokens, [{}, {}, {}], { returning: "none" })
    }
    const rows = db.product === "MySQL"
      ? yield* Repo.all(Tokens)
      : [yield* Repo.insert(Tokens, {}), ...yield* Repo.insertMany(Tokens, [{}, {}], { returning: "rows" })]
    expect(rows.map((row) => row.text[14] + row.random[14])).toEqual(["74", "74", "74"])
    expect(yield* Repo.getMany(Tokens, rows.map((row) => row.id))).toEqual(rows)
    expect(yield* Repo.get(Tokens, rows[0].id.toUpperCase())).toEqual(rows[0])
  })

  // On MySQL a schema is a database, which the whole server shares.
  const schema = `archive_${crypto.randomUUID().slice(0, 8)}`
  const Book = Schema.Struct({ id: Schema.Int, title: Schema.String, sequel: Schema.NullOr(Schema.Int) })
  const Books = Entity.make(Book, { table: "books", unique: [["title"]] })
  const Archived = Entity.make(Book, {
    table: "books",
    schema,
    generated: { id: "increment" },
    unique: [["title"]],
    indexes: [["sequel"]],
    references: { sequel: () => Archived },
  })

  db.test("tables of one name in two schemas", [Books, Archived], function* () {
    yield* Repo.insert(Books, { id: 1, title: "new" })
    yield* Repo.insertMany(Archived, [{ id: 1, title: "old" }, { id: 2, title: "older" }])
    expect(yield* Repo.insert(Archived, { title: "next" })).toEqual({ id: 3, title: "next", sequel: null })
    yield* Repo.upsertMany(Archived, [{ title: "old", sequel: 3 }], { on: ["title"] })
    yield* Repo.updateByKeys(Archived, [2, 9], { title: "oldest" })
    yield* Repo.updateMany(Archived, [{ id: 2, sequel: 3 }, { id: 1, sequel: null }])
    expect(yield* Repo.deleteWhere(Archived, Filter.in(Archived.columns.title, ["old", "new"]))).toBe(1)
    expect(yield* Effect.flip(Repo.insert(Archived, { title: "next" }))).toMatchObject({ fields: ["title"] })
    expect(yield* Effect.flip(Repo.update(Archived, 2, { sequel: 9 }))).toMatchObject({ _tag: "ForeignKeyViolation" })
    expect(yield* Repo.all(Query.from(Archived).pipe(Query.orderBy(Archived.columns.id))))
      .toEqual([{ id: 2, title: "oldest", sequel: 3 }, { id: 3, title: "next", sequel: null }])
    expect(yield* Repo.all(Books)).toEqual([{ id: 1, title: "new", sequel: null }])
    yield* Repo.execute(Ddl.dropTables([Archived]))
    if (db.name === "mysql") yield* Repo.execute(sql`DROP SCHEMA ${SqlFragment.identifier(schema)}`)
  }, { attach: { [schema]: ":memory:" } })
})
