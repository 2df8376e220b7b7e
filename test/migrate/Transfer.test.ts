import { BigDecimal, DateTime, Effect, Option, Schema, Stream } from "effect"
import { Column, Entity, Filter, Hashed, Query, Repo, Tenant } from "effect-record"
import { Transfer } from "effect-record/migrate"
import { Buffer } from "node:buffer"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { column, run } from "./support.ts"

class Thing extends Schema.Class<Thing>("Thing")({
  id: Schema.BigInt,
  someText: Schema.String,
  price: Column.Decimal(22, 2),
  ratio: Schema.Finite,
  ok: Schema.Boolean,
  at: Schema.DateTimeUtc,
  day: Column.Date,
  time: Column.Time,
  bytes: Schema.Uint8Array,
  data: Column.Json(Schema.Struct({ a: Schema.String })),
  note: Schema.OptionFromNullOr(Schema.String),
}) {}
const Things = Entity.make(Thing, { table: "things" })

const thing = new Thing({
  id: 9007199254740993n,
  someText: "a\tb\r\n\\N é😀",
  price: BigDecimal.fromStringUnsafe("12345678901234567890.12"),
  ratio: 1e-7,
  ok: false,
  at: DateTime.makeUnsafe("2026-01-31T12:00:00.120Z"),
  day: "2026-02-28",
  time: "10:00:00.5",
  bytes: Uint8Array.of(0, 255),
  data: { a: "\n" },
  note: Option.none(),
})

const written = {
  jsonl: String.raw`{"id":"9007199254740993","someText":"a\tb\r\n\\N é😀","price":"12345678901234567890.12",` +
    String.raw`"ratio":1e-7,"ok":false,"at":"2026-01-31T12:00:00.120Z","day":"2026-02-28","time":"10:00:00.5",` +
    String.raw`"bytes":"AP8=","data":{"a":"\n"},"note":null}` + "\n",
  copy: [
    ...["9007199254740993", String.raw`a\tb\r\n\\N é😀`, "12345678901234567890.12", "1e-7", "f"],
    ...["2026-01-31T12:00:00.120Z", "2026-02-28", "10:00:00.5", String.raw`\\x00ff`, String.raw`{"a":"\\n"}`, "\\N\n"],
  ].join("\t"),
}

const People = Entity.make(
  Schema.Struct({ id: Column.Int32, name: Column.Varchar(5), bossId: Schema.NullOr(Column.Int32) }),
  { table: "people", unique: [["name"]], references: { bossId: () => People } },
)

const Nodes = Entity.make(
  Schema.Struct({ id: Schema.Int, left: Schema.NullOr(Schema.Int), right: Schema.NullOr(Schema.Int) }),
  { table: "nodes", references: { left: () => Nodes, right: () => Nodes } },
)

const Paths = Entity.make(
  Schema.Struct({ id: Column.Varchar(700), parent: Schema.NullOr(Column.Varchar(700)) }),
  { table: "paths", references: { parent: () => Paths } },
)

const Notes = Entity.make(
  Schema.Struct({ id: Schema.Int, text: Schema.NullOr(Schema.String), data: Column.Json(Schema.Unknown) }),
  { table: "notes" },
)

const Accounts = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    org: Schema.String,
    password: Column.Hashed,
    version: Schema.Int,
    createdAt: Schema.DateTimeUtc,
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  {
    table: "accounts",
    generated: { id: "increment" },
    tenant: "org",
    version: "version",
    createdAt: "createdAt",
    softDelete: "deletedAt",
  },
)

const Lists = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    tags: Column.Array(Schema.NullOr(Schema.String)),
    sizes: Column.Array(Schema.BigInt),
  }),
  { table: "lists" },
)

const person = (id: number, bossId: number | null = null) => ({ id, name: `n${id}`, bossId })
const jsonLines = (rows: ReadonlyArray<unknown>) => Stream.fromIterable(rows.map((row) => `${JSON.stringify(row)}\n`))
const byteByByte = (bytes: Uint8Array) => Stream.fromIterable(Array.from(bytes, (byte) => Uint8Array.of(byte)))

eachDatabase("export and import", (db) => {
  for (const format of ["jsonl", "copy"] as const) {
    db.test(
      `${format}: every type is written as documented, and read back however it is saved`,
      [Things],
      function* () {
        yield* Repo.insert(Things, thing)
        expect(yield* Stream.runCollect(Transfer.exportLines(Things, { format }))).toEqual([written[format]])
        const windows = `\ufeff\r\n${written[format].replace("\n", "\r\n")}\r\n\x1a`
        const utf16 = Buffer.from(windows, "utf16le")
        for (
          const bytes of [
            Buffer.from(written[format].trimEnd()),
            Buffer.from(windows),
            utf16,
            Buffer.from(utf16).swap16(),
          ]
        ) {
          yield* Repo.deleteWhere(Things, Filter.all)
          expect(yield* Transfer.importLines(Things, byteByByte(bytes), { format })).toBe(1)
          expect(yield* Repo.all(Things)).toEqual([thing])
        }
      },
    )
  }

  db.test("a block from pg_dump is read, with its columns, escapes and offsets", [Things], function* () {
    const values = ["\\N", "9007199254740993", String.raw`a\11b\r\n\\N \303\xa9😀`, "12345678901234567890.12", "1e-07"]
    const rest = ["f", "2026-01-31 17:30:00.120999+05:30", "2026-02-28", "10:00:00.500", "\\\\x00FF", `{"a": "\\\\n"}`]
    const dump =
      `COPY public.things (note, id, some_text, price, ratio, ok, at, day, "time", bytes, data) FROM stdin;\n` +
      `${[...values, ...rest].join("\t")}\n\\.\n\n`
    const more = yield* Effect.flip(Transfer.importLines(Things, Stream.make(dump, "1"), { format: "copy" }))
    expect(more).toMatchObject({ _tag: "ImportError", line: 5 })
    yield* Transfer.importLines(Things, Stream.make(dump), { format: "copy" })
    expect(yield* Repo.all(Things)).toEqual([thing])
  })

  db.test("JSON numbers keep their digits, and a column's name does for its field's", [Things], function* () {
    const line = written.jsonl.replace(/"(\d{16,}[.\d]*)"/g, "$1").replace("someText", "some_text")
    yield* Transfer.importLines(Things, Stream.make(line))
    expect(yield* Repo.all(Things)).toEqual([thing])
  })

  db.test("a value that could mean two things is refused", [Things], function* () {
    const wrong = [["at", "01/02/2026"], ["at", "2026-02-30T00:00:00Z"], ["price", "1,5"], ["price", "1.005"], [
      "ok",
      2,
    ]]
    for (const [field, value] of wrong) {
      const rows = jsonLines([{ ...JSON.parse(written.jsonl), [field]: value }])
      expect(yield* Effect.flip(Transfer.importLines(Things, rows))).toMatchObject({ line: 1, fields: [field] })
    }
  })

  // No database has a say in this.
  if (db.name === "sqlite") {
    db.test("what would be stored as another value is refused", [Notes], function* () {
      const id = "12345678901234567891"
      const wrong = [["jsonl", `{"id":1,"data":[${id}]}`, "data"], ["copy", `1\ta\t[${id}]`, "data"], [
        "copy",
        "1\t\\N \t1",
        "text",
      ]] as const
      for (const [format, line, field] of wrong) {
        const error = yield* Effect.flip(Transfer.importLines(Notes, Stream.make(line), { format }))
        expect(error).toMatchObject({ line: 1, fields: [field] })
      }
      yield* Transfer.importLines(Notes, Stream.make(`ID\tData\n1\t["${id}", 10000000000000000]`), { format: "copy" })
      expect(yield* Repo.all(Notes)).toEqual([{ id: 1, text: null, data: [id, 1e16] }])
    })
  }

  db.test("a bad row is named by line and field, and nothing is stored", [People], function* () {
    const good = Array.from({ length: 30 }, (_, at) => person(at + 1))
    const wrong: ReadonlyArray<readonly [unknown, ReadonlyArray<string>]> = [
      [{ id: 99, name: "too long" }, ["name"]],
      [{ id: "x", name: "x" }, ["id"]],
      [{ id: 99 }, ["name"]],
      [{ id: 99, name: "x", age: 1 }, ["age"]],
      [{ id: 99, name: "n2" }, ["name"]],
      [{ id: 22, name: "x" }, ["id"]],
      [person(99, 1000), ["bossId"]],
      [[1], []],
    ]
    for (const [row, fields] of wrong) {
      const rows = jsonLines([...good.slice(0, 24), row, ...good.slice(24)])
      const error = yield* Effect.flip(Transfer.importLines(People, rows, { batchSize: 10 }))
      expect(error).toMatchObject({ _tag: "ImportError", line: 25, fields })
      expect(yield* Repo.count(People)).toBe(0)
    }
    const latin1 = Stream.make(Buffer.from("1\ta\t\\N\r\n2\t\xe9\t\\N\r\n", "latin1"))
    expect((yield* Effect.flip(Transfer.importLines(People, latin1, { format: "copy" }))).message)
      .toMatch(/^line 2: it is not UTF-8/)
    expect((yield* Effect.flip(Transfer.importLines(People, Stream.make("1,a,"), { format: "copy" }))).message)
      .toBe("line 1: expected 3 values with tabs between them (id, name, boss_id), and found 1.")
  })

  db.test("a row may come before its parent", [People], function* () {
    const chain = Array.from({ length: 25 }, (_, at) => person(at + 1, Math.min(at + 2, 25)))
    yield* Effect.addFinalizer(() => Effect.orDie(Repo.updateWhere(People, Filter.all, { bossId: null })))
    const orphaned = yield* Effect.flip(Transfer.importLines(People, jsonLines(chain.slice(0, 20)), { batchSize: 4 }))
    expect(orphaned).toMatchObject({ line: 20, fields: ["bossId"] })
    expect(yield* Transfer.importLines(People, jsonLines(chain), { batchSize: 4 })).toBe(25)
    expect(yield* Repo.all(Query.from(People).pipe(Query.orderBy(People.columns.id)))).toEqual(chain)
  })

  const node = (id: number, left: number | null, right: number | null = null) => ({ id, left, right })
  const unlinkAtEnd = Effect.addFinalizer(() =>
    Effect.orDie(Repo.updateWhere(Nodes, Filter.all, { left: null, right: null }))
  )
  const allNodes = Repo.all(Query.from(Nodes).pipe(Query.orderBy(Nodes.columns.id)))
  /** Each refers to the next, and to one further on. */
  const ladder = Array.from({ length: 60 }, (_, id) => node(id, id < 59 ? id + 1 : null, id < 50 ? id + 7 : null))
  const small = { batchSize: 3 }

  db.test("when many rows come before their parents, they are still written a batch at a time", [Nodes], function* () {
    const scattered = ladder.map((_, at) => ladder[at * 37 % 60])
    const copied = ladder.map((row) => `${Object.values(row).map((cell) => cell ?? "\\N").join("\t")}\n`)
    const files = [
      [jsonLines(ladder), "jsonl"],
      [jsonLines(scattered), "jsonl"],
      [Stream.fromIterable([...copied, "\\.\n"]), "copy"],
    ] as const
    for (const [file, format] of files) {
      const counts = [0]
      const onProgress = (count: number) => Effect.sync(() => void counts.push(count))
      yield* Effect.scoped(Effect.gen(function* () {
        yield* unlinkAtEnd
        expect(yield* Transfer.importLines(Nodes, file, { ...small, format, onProgress })).toBe(60)
        expect(yield* allNodes).toEqual(ladder)
      }))
      // No more than can wait in memory, and the batch that ends their wait.
      expect(Math.max(...counts.slice(1).map((count, at) => count - counts[at]))).toBeLessThanOrEqual(18)
      yield* Repo.deleteWhere(Nodes, Filter.all)
    }
  })

  db.test("early rows are told apart by the whole of a long key", [Paths], function* () {
    yield* Effect.addFinalizer(() => Effect.orDie(Repo.updateWhere(Paths, Filter.all, { parent: null })))
    const ids = Array.from({ length: 40 }, (_, at) => String(at)[at % 2 === 0 ? "padStart" : "padEnd"](700, "x"))
    const chain = ids.map((id, at) => ({ id, parent: ids[at + 1] ?? null }))
    expect(yield* Transfer.importLines(Paths, jsonLines(chain), small)).toBe(40)
    expect(yield* Repo.getMany(Paths, ids)).toEqual(chain)
  })

  db.test("a bad row among many early ones is named, and nothing is left", [Nodes], function* () {
    const failure = (rows: ReadonlyArray<object>) => Effect.flip(Transfer.importLines(Nodes, jsonLines(rows), small))
    expect(yield* failure(ladder.with(4, node(4, 5, 99)))).toMatchObject({ line: 5, fields: ["right"] })
    expect(yield* failure([node(3, 4), ...ladder])).toMatchObject({ cause: { _tag: "UniqueViolation" } })
    expect(yield* Repo.count(Nodes)).toBe(0)
    const temporary = {
      pg: "SELECT relname::text FROM pg_class WHERE relpersistence = 't'",
      sqlite: "SELECT name FROM sqlite_temp_master",
      mysql: undefined,
    }[db.name]
    yield* unlinkAtEnd
    yield* Transfer.importLines(Nodes, jsonLines(ladder), small)
    if (temporary !== undefined) expect(yield* column(temporary)).toEqual([])
  })

  if (db.name !== "mysql") {
    db.test("a cycle among many early rows stays in one statement", [Nodes], function* () {
      yield* unlinkAtEnd
      const rings = Array.from({ length: 60 }, (_, id) => node(id, (id + 15) % 60, id % 15 < 14 ? id + 1 : null))
      expect(yield* Transfer.importLines(Nodes, jsonLines(rings), small)).toBe(60)
      expect(yield* allNodes).toEqual(rings)
    })

    db.test("a bad row in or after a cycle is refused for its own fault", [Nodes], function* () {
      yield* run(`CREATE UNIQUE INDEX nodes_right ON nodes ("right")`)
      const failure = (rows: ReadonlyArray<object>) => Effect.flip(Transfer.importLines(Nodes, jsonLines(rows)))
      const cause = { _tag: "UniqueViolation" }
      const inside = yield* failure([node(0, null, 0), node(1, 2), node(2, 1, 0)])
      expect(inside).toMatchObject({ line: 2, cause })
      expect(inside.message).toMatch(/^line 2, or another in its cycle of 2 rows: /)
      expect(yield* failure([node(0, null, 0), node(1, 2), node(2, 3), node(3, 1), node(4, 1, 0)]))
        .toMatchObject({ line: 5, cause })
      expect(yield* failure([node(4, 1, 1), node(5, 1, 1), node(1, 2), node(2, 1)])).toMatchObject({ line: 2, cause })
      expect(yield* Repo.count(Nodes)).toBe(0)
    })

    // A statement has a power of two of rows on SQLite, up to 256, and up to 10,000 on PostgreSQL.
    for (const [count, length] of [[3, 3], [600, 3], [600, 600], [10_001, 10_001]]) {
      db.test(`${count} rows in cycles of ${length} are not parted where a statement would end`, [Nodes], function* () {
        yield* unlinkAtEnd
        for (const link of ["left", "right"]) yield* run(`CREATE INDEX nodes_${link} ON nodes ("${link}")`)
        const rings = Array.from({ length: count }, (_, id) => node(id, id - id % length + (id + 1) % length))
        expect(yield* Transfer.importLines(Nodes, jsonLines(rings))).toBe(count)
        expect(yield* allNodes).toEqual(rings)
      })
    }
  }

  db.test("an export with computed and always generated columns imports again", [], function* () {
    const [key, ticket] = {
      pg: ["bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY", "bigint GENERATED ALWAYS AS IDENTITY"],
      mysql: ["bigint AUTO_INCREMENT PRIMARY KEY", "bigint AS (side + 100) VIRTUAL"],
      sqlite: ["INTEGER PRIMARY KEY", "INTEGER AS (side + 100) VIRTUAL"],
    }[db.name]
    const create = run(`CREATE TABLE squares (id ${key}, side int NOT NULL, ticket ${ticket},
      area int GENERATED ALWAYS AS (side * side) STORED, label int DEFAULT 7)`)
    const Squares = Entity.make(
      Schema.Struct({ id: Schema.Int, side: Schema.Int, ticket: Schema.Int, area: Schema.Int, label: Schema.Int }),
      { table: "squares", generated: { id: "increment", ticket: "database", area: "database", label: "database" } },
    )
    for (const format of ["jsonl", "copy"] as const) {
      yield* create
      yield* Repo.insertMany(Squares, [{ side: 1 }, { side: 2, label: 8 }, { side: 3 }])
      yield* Repo.delete(Squares, 1)
      const exported = Stream.mkString(Transfer.exportLines(Squares, { format }))
      const file = yield* exported
      yield* Effect.andThen(run("DROP TABLE squares"), create)
      expect(yield* Transfer.importLines(Squares, Stream.make(file), { format })).toBe(2)
      expect(yield* exported).toBe(file)
      expect(yield* Repo.insert(Squares, { side: 4 })).toMatchObject({ id: 4, ticket: db.name === "pg" ? 4 : 104 })
      if (db.name === "pg") {
        expect(yield* Effect.flip(Repo.insert(Squares, { id: 9, side: 1 }))).toMatchObject({ code: "428C9" })
      }
      yield* run("DROP TABLE squares")
    }
  })

  if (db.name === "pg") {
    const counters = [
      ["START 1000", [4, 5], 1001],
      ["START 1000 MINVALUE 1000", [4, 5], 1000],
      ["START 1000", [5, 1000], 1001],
      ["MAXVALUE 9", [4, 50], 5],
      ["START 1", [-1, 0], 1],
      ["INCREMENT -1", [-1, -2], -3],
      ["INCREMENT -1 MINVALUE 1 MAXVALUE 100", [100, 99], 98],
    ] as const
    const Tickets = Entity.make(Schema.Struct({ id: Schema.Int }), { table: "tickets", generated: { id: "database" } })
    for (const [options, ids, next] of counters) {
      db.test(`a counter with ${options} goes on at ${next} after ${ids.join(" and ")}`, [], function* () {
        yield* run(`CREATE TABLE tickets (id int GENERATED ALWAYS AS IDENTITY (${options}) PRIMARY KEY)`)
        yield* Effect.addFinalizer(() => Effect.orDie(run("DROP TABLE tickets")))
        yield* Transfer.importLines(Tickets, jsonLines(ids.map((id) => ({ id }))))
        expect(yield* Repo.insert(Tickets, {})).toEqual({ id: next })
      })
    }

    db.test("neither an import nor an insert moves back a counter that was restarted", [], function* () {
      const Counted = Entity.make(Schema.Struct({ id: Schema.Int }), {
        table: "counted",
        generated: { id: "increment" },
      })
      yield* run("CREATE TABLE counted (id serial PRIMARY KEY)")
      for (const write of [Transfer.importLines(Counted, jsonLines([{ id: 5 }])), Repo.insert(Counted, { id: 5 })]) {
        yield* Effect.andThen(run("DELETE FROM counted"), run("ALTER SEQUENCE counted_id_seq RESTART 1000"))
        yield* write
        expect((yield* Repo.insert(Counted, {})).id).toBeGreaterThanOrEqual(1000)
      }
      yield* run("DROP TABLE counted")
    })

    db.test("text that is made from a sequence of its own is imported as any other", [], function* () {
      yield* run("CREATE SEQUENCE numbers")
      yield* run("CREATE TABLE bills (id int PRIMARY KEY, number text NOT NULL DEFAULT 'B-' || nextval('numbers'))")
      yield* run("ALTER SEQUENCE numbers OWNED BY bills.number")
      const Bills = Entity.make(Schema.Struct({ id: Schema.Int, number: Schema.String }), {
        table: "bills",
        generated: { number: "database" },
      })
      yield* Transfer.importLines(Bills, jsonLines([{ id: 1, number: "B-7" }]))
      expect(yield* Repo.all(Bills)).toEqual([{ id: 1, number: "B-7" }])
      yield* run("DROP TABLE bills")
    })
  }

  db.test("a list is an array in the COPY format", [Lists], function* () {
    const dumped = String.raw`{a b,"c,\\"}",NULL,"NULL",""}`
    yield* Transfer.importLines(Lists, Stream.make(`1\t${dumped}\t{9007199254740993}\n2\t{}\t{}`), { format: "copy" })
    expect(yield* Repo.get(Lists, 1)).toEqual({
      id: 1,
      tags: ["a b", `c,"}`, null, "NULL", ""],
      sizes: [2n ** 53n + 1n],
    })
    expect(yield* Stream.mkString(Transfer.exportLines(Lists, { format: "copy" })))
      .toBe(`1\t${dumped.replace("a b", `"a b"`)}\t{"9007199254740993"}\n2\t{}\t{}\n`)
    const nested = Transfer.importLines(Lists, Stream.make("3\t{{a},{b}}\t{}"), { format: "copy" })
    expect(yield* Effect.flip(nested)).toMatchObject({ line: 1, fields: ["tags"] })
  })

  db.test("a header names the columns, in any order", [People], function* () {
    const options = { format: "copy", header: true } as const
    yield* Transfer.importLines(People, Stream.make("name\tid\n\t7\n"), options)
    expect(yield* Stream.mkString(Transfer.exportLines(People, options))).toBe("id\tname\tboss_id\n7\t\t\\N\n")
    const fromSpreadsheet = Stream.make("id\tname\r\n8\ta\r\n\t\r\n")
    expect(yield* Transfer.importLines(People, fromSpreadsheet, { format: "copy" })).toBe(1)
  })

  db.test("a tenant's copy keeps hashes, deleted rows and maintained fields", [Accounts], function* () {
    yield* Repo.insert(Accounts, { id: 1, password: "other" }).pipe(Effect.provideService(Tenant, "b"))
    yield* Effect.gen(function* () {
      yield* Repo.insert(Accounts, { id: 50, password: "secret" })
      yield* Repo.delete(Accounts, 50)
      const lines = yield* Stream.runCollect(Transfer.exportLines(Accounts))
      expect(lines.map((line) => JSON.parse(line))).toMatchObject([{ id: 50, org: "a", version: 2 }])
      const foreign = Transfer.importLines(Accounts, Stream.fromIterable(lines)).pipe(
        Effect.provideService(Tenant, "b"),
      )
      expect(yield* Effect.flip(foreign)).toMatchObject({ line: 1, fields: ["org"] })
      yield* Repo.hardDelete(Accounts, 50)
      yield* Transfer.importLines(Accounts, Stream.fromIterable(lines))
      expect(yield* Stream.runCollect(Transfer.exportLines(Accounts))).toEqual(lines)
      yield* Repo.restore(Accounts, 50)
      expect(yield* Hashed.verify((yield* Repo.get(Accounts, 50)).password, "secret")).toBeTruthy()
    }).pipe(Effect.provideService(Tenant, "a"))
  })

  db.test("insertStream holds one batch, and stores all or none", [People], function* () {
    const people = Stream.map(Stream.range(1, 25, 1), (id) => person(id))
    const stopped = Transfer.insertStream(People, Stream.concat(people, Stream.fail("stop")), { batchSize: 10 })
    expect(yield* Effect.flip(stopped)).toBe("stop")
    const invalid = Transfer.insertStream(People, Stream.concat(people, Stream.make(person(0.5))), { batchSize: 10 })
    expect(yield* Effect.flip(invalid)).toMatchObject({ _tag: "ValidationError", index: 25, fields: ["id"] })
    expect(yield* Repo.count(People)).toBe(0)

    let pulled = 0
    const seen: Array<Array<number>> = []
    const onProgress = (stored: number) => Effect.sync(() => void seen.push([stored, pulled]))
    const counted = Stream.tap(people, () => Effect.sync(() => pulled++))
    expect(yield* Transfer.insertStream(People, counted, { batchSize: 10, onProgress })).toBe(25)
    expect(seen).toEqual([[10, 10], [20, 20], [25, 25]])
    expect(yield* Repo.count(People)).toBe(25)
  })
})
