import { BigDecimal, DateTime, Effect, Schema } from "effect"
import { Column, Ddl, Entity, Expr, Filter, Repo, SqlFragment } from "effect-record"
import { describe, expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const { sql } = SqlFragment
const id = Schema.Int
const nullableId = Schema.NullOr(Schema.Int)
const tagOf = <A, E extends { _tag: string }, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.match(effect, { onFailure: (error) => error._tag, onSuccess: () => "ok" })

const script = (fragments: ReadonlyArray<SqlFragment.SqlFragment>, dialect: SqlFragment.Dialect) =>
  fragments.map((fragment) => SqlFragment.debug(fragment, dialect)).filter(Boolean).join(";\n")

eachDatabase("Ddl", (db) => {
  const Users = Entity.make(
    Schema.Struct({
      id,
      email: Schema.String,
      team: nullableId,
      seat: nullableId,
      handle: Schema.NullOr(Schema.String),
      active: Schema.Boolean,
    }),
    {
      table: "users",
      defaults: { active: true },
      unique: [["email"], { fields: ["team", "seat"], name: "one seat" }, {
        fields: ["handle"],
        where: { active: true },
      }],
      indexes: [["seat", "email"], { fields: ["team"], name: "teams", where: (c) => Filter.gt(c.team, 0) }],
    },
  )

  db.test("unique keys: single, named, composite and partial", [Users], function* () {
    yield* Repo.insert(Users, { id: 1, email: "a", team: 1, seat: 1, handle: "h" })
    const clash = (row: Entity.Insert<typeof Users>) => Effect.flip(Repo.insert(Users, row))
    expect(yield* clash({ id: 1, email: "b" })).toMatchObject({ _tag: "UniqueViolation", fields: ["id"] })
    expect(yield* clash({ id: 2, email: "a" })).toMatchObject({ _tag: "UniqueViolation", fields: ["email"] })
    expect(yield* clash({ id: 2, email: "b", team: 1, seat: 1 })).toMatchObject({ fields: ["team", "seat"] })
    expect(yield* clash({ id: 2, email: "b", handle: "h" })).toMatchObject({ fields: ["handle"] })
    yield* Repo.insertMany(Users, [
      { id: 2, email: "A", team: 1, handle: "h", active: false },
      { id: 3, email: "a ", team: 1, handle: "h", active: false },
    ])
    expect(yield* Repo.count(Users)).toBe(3)
  })

  db.test("indexes exist under their names, and a second run changes nothing", [Users], function* () {
    yield* Repo.insert(Users, { id: 1, email: "a" })
    yield* Repo.execute(Ddl.createTables([Users, Users]))
    const names = yield* Repo.query(
      {
        pg: sql`SELECT indexname FROM pg_indexes WHERE tablename = 'users' AND indexname <> 'users_pkey'`,
        mysql: sql`SELECT DISTINCT index_name FROM information_schema.statistics
          WHERE table_schema = DATABASE() AND index_name <> 'PRIMARY'`,
        sqlite: sql`SELECT name FROM sqlite_schema WHERE type = 'index'`,
      }[db.name],
      Schema.String,
    )
    expect(names.sort()).toEqual(["one seat", "teams", "users_email_key", "users_handle_key", "users_seat_email_idx"])
    expect(yield* Repo.count(Users)).toBe(1)
    yield* Repo.execute(Ddl.dropTables([Users]))
    expect(yield* tagOf(Repo.count(Users))).toBe("DatabaseError")
    expect(yield* Repo.execute([...Ddl.createTables([]), ...Ddl.dropTables([])])).toBe(0)
  })

  const Parents = Entity.make(Schema.Struct({ id: Column.Int32 }), { table: "parents" })
  const Children = Entity.make(
    Schema.Struct({ id, owner: nullableId, friend: nullableId, guard: nullableId, plain: Schema.NullOr(Column.Uint8) }),
    {
      table: "children",
      references: {
        owner: { to: () => Parents, onDelete: "cascade" },
        friend: { to: () => Parents, onDelete: "set null" },
        guard: { to: () => Parents, onDelete: "restrict" },
        plain: () => Parents,
      },
    },
  )

  db.test("foreign keys follow onDelete, between integers of any size", [Children, Parents], function* () {
    yield* Repo.insertMany(Parents, [1, 2, 3, 4].map((id) => ({ id })))
    yield* Repo.insertMany(Children, [{ id: 1, owner: 1 }, { id: 2, friend: 2, guard: 3, plain: 4 }])
    expect(yield* tagOf(Repo.insert(Children, { id: 3, owner: 9 }))).toBe("ForeignKeyViolation")
    expect(yield* Effect.forEach([1, 2, 3, 4], (id) => tagOf(Repo.delete(Parents, id))))
      .toEqual(["ok", "ok", "ForeignKeyViolation", "ForeignKeyViolation"])
    expect(yield* Repo.all(Children)).toEqual([{ id: 2, owner: null, friend: null, guard: 3, plain: 4 }])
  })

  db.test("a table is not dropped from under one that refers to it", [Children, Parents], function* () {
    yield* Repo.insert(Parents, { id: 1 })
    yield* Repo.insert(Children, { id: 1, owner: 1 })
    const error = yield* Effect.flip(Repo.execute(Ddl.dropTables([Parents])))
    expect(error._tag).toBe(db.name === "mysql" ? "ForeignKeyViolation" : "DatabaseError")
    expect([yield* Repo.count(Parents), yield* Repo.count(Children)]).toEqual([1, 1])
  })

  const Teams = Entity.make(Schema.Struct({ id, lead: nullableId }), {
    table: "teams",
    references: { lead: { to: () => People, onDelete: "restrict" } },
  })
  const People = Entity.make(Schema.Struct({ id, team: id, boss: nullableId }), {
    table: "people",
    references: { team: () => Teams, boss: { to: () => People, onDelete: "restrict" } },
  })

  for (const entities of [[Teams, People], [People, Teams]]) {
    db.test(`a cycle from ${entities[0].table} is created twice, enforced, and dropped full`, entities, function* () {
      yield* Repo.execute(Ddl.createTables(entities))
      yield* Repo.insert(Teams, { id: 1 })
      yield* Repo.insert(People, { id: 1, team: 1 })
      yield* Repo.insert(People, { id: 2, team: 1, boss: 1 })
      yield* Repo.update(Teams, 1, { lead: 1 })
      expect(yield* tagOf(Repo.update(Teams, 1, { lead: 9 }))).toBe("ForeignKeyViolation")
      expect(yield* tagOf(Repo.update(People, 1, { team: 9 }))).toBe("ForeignKeyViolation")
      expect(yield* tagOf(Repo.update(People, 1, { boss: 9 }))).toBe("ForeignKeyViolation")
      yield* Repo.execute(Ddl.dropTables(entities))
      expect(yield* tagOf(Repo.count(Teams))).toBe("DatabaseError")
    })
  }

  const Tree = Entity.make(Schema.Struct({ id, parent: nullableId }), {
    table: "tree",
    references: { parent: { to: () => Tree, onDelete: "restrict" } },
  })

  db.test("a table that refers to itself is dropped full", [Tree], function* () {
    yield* Repo.insertMany(Tree, [{ id: 1 }, { id: 2, parent: 1 }])
    yield* Repo.execute(Ddl.dropTables([Tree]))
    expect(yield* tagOf(Repo.count(Tree))).toBe("DatabaseError")
  })

  const Offers = Entity.make(
    Schema.Struct({ id, low: Column.Decimal(6, 2), high: Column.Decimal(6, 2), code: Schema.String }),
    {
      table: "offers",
      checks: {
        ordered: (c) => Filter.lte(c.low, c.high),
        "it's cheap?": (c) => Filter.lt(Expr.add(c.low, c.high), BigDecimal.fromStringUnsafe("0.31")),
        known: (c) => Filter.or(Filter.in(c.code, ["it's", "a\\b", "?;"]), Filter.startsWith(c.code, "5%_\\")),
        byHand: sql`id <> ${-13}`,
      },
    },
  )

  db.test("checks", [Offers], function* () {
    const add = (id: number, low: string, high: string, code: string) =>
      tagOf(
        Repo.insert(Offers, {
          id,
          low: BigDecimal.fromStringUnsafe(low),
          high: BigDecimal.fromStringUnsafe(high),
          code,
        }),
      )
    const good = ["it's", "a\\b", "?;", "5%_\\x"].map((code, id) => add(id, "0.1", "0.2", code))
    expect(yield* Effect.all(good)).toEqual(["ok", "ok", "ok", "ok"])
    const bad = [add(9, "0.2", "0.1", "?;"), add(9, "0.1", "0.21", "?;"), add(-13, "0", "0", "?;")]
    for (const each of [...bad, add(9, "0", "0", "IT'S"), add(9, "0", "0", "50a\\")]) {
      expect(yield* each).toBe("CheckViolation")
    }
  })

  const Sized = Entity.make(
    Schema.Struct({
      id,
      plan: Schema.NullOr(Schema.Literals(["free", "pro"])),
      small: Schema.NullOr(Column.Int8),
      count: Schema.NullOr(Column.Uint32),
      code: Schema.NullOr(Column.Varchar(2)),
      price: Schema.NullOr(Column.Decimal(3, 1)),
      flag: Schema.NullOr(Schema.Boolean),
      doc: Schema.NullOr(Schema.Json),
    }),
    { table: "sized" },
  )

  db.test("the table itself refuses what its types cannot hold", [Sized], function* () {
    const bad = { plan: "'Pro'", small: "128", count: "-1", code: "'abc'", price: "100", flag: "2", doc: "'{'" }
    for (const [column, value] of Object.entries(bad)) {
      const insert = SqlFragment.raw(`INSERT INTO sized (id, ${column}) VALUES (1, ${value})`)
      expect(yield* tagOf(Repo.execute(insert)), column).not.toBe("ok")
    }
    yield* Repo.execute(sql`INSERT INTO sized VALUES (1, 'pro', 127, 0, 'ab', 99.9, TRUE, '{}')`)
  })

  const text = 'it\'s \\ "q" ? $1 :a; -- /* 😀\n'
  const constants = {
    text,
    short: text,
    quote: "'?;😀",
    empty: "",
    negative: -5,
    big: -(2n ** 63n),
    unsigned: 2n ** 64n - 1n,
    single: 0.1,
    double: 1e-7,
    price: BigDecimal.make(-150n, 2),
    wide: BigDecimal.make(1234567890123456789012n, 2),
    flag: false,
    bytes: new Uint8Array([0, 39, 255]),
    uuid: "0189abcd-ef01-7234-89ab-cdef01234567",
    day: "2024-02-29",
    time: "01:02:03.5",
    at: new Date("2024-02-29T23:59:59.123Z"),
    json: { text, list: [] },
    nothing: null,
  }
  const Defaults = Entity.make(
    Schema.Struct({
      id,
      text: Schema.String,
      short: Column.Varchar(50),
      quote: Schema.String,
      empty: Schema.String,
      negative: Schema.Int,
      big: Column.Int64,
      unsigned: Column.Uint64,
      single: Column.Float32,
      double: Column.Float64,
      price: Column.Decimal(5, 2),
      wide: Column.Decimal(22, 2),
      flag: Schema.Boolean,
      bytes: Schema.Uint8Array,
      uuid: Column.Uuid,
      day: Column.Date,
      time: Column.Time,
      at: Schema.Date,
      json: Schema.Json,
      nothing: nullableId,
    }),
    { table: "defaults", defaults: constants },
  )

  db.test("a default is the same from the library and from the table", [Defaults], function* () {
    expect(yield* Repo.insert(Defaults, { id: 1 })).toEqual({ id: 1, ...constants })
    yield* Repo.execute(sql`INSERT INTO ${Defaults} (id) VALUES (2)`)
    expect(yield* Repo.get(Defaults, 2)).toEqual({ id: 2, ...constants })
    const { json: _, ...comparable } = constants
    expect(yield* Repo.count(Defaults, comparable)).toBe(2)
  })

  const Computed = Entity.make(
    Schema.Struct({ id, token: Column.Uuid, at: Schema.DateTimeUtc, sum: Schema.Int, loud: Schema.String }),
    {
      table: "computed",
      generated: { id: "increment", token: "database" },
      defaults: { at: Expr.now(), sum: sql`1 + ${2}`, loud: sql`UPPER(${"it's"})` },
    },
  )

  db.test("expressions as defaults, in a row that gives nothing", [Computed], function* () {
    const first = yield* Repo.insert(Computed, {})
    const [second] = yield* Repo.insertMany(Computed, [{}, {}], { returning: "rows" })
    expect(first).toMatchObject({ id: 1, sum: 3, loud: "IT'S" })
    expect(second.token).not.toBe(first.token)

    const { at } = Computed.columns
    const earlier = yield* Repo.insert(Computed, { at: DateTime.subtract(first.at, { milliseconds: 1 }) })
    const same = yield* Repo.insert(Computed, { at: first.at })
    expect((yield* Repo.all(Computed, Filter.lt(at, first.at))).map((row) => row.id)).toEqual([earlier.id])
    expect(yield* Repo.count(Computed, Filter.and({ at: first.at }, Filter.in(Computed.columns.id, [1, same.id]))))
      .toBe(2)
  })

  const Long = Entity.make(
    Schema.Struct({
      id,
      url: Column.Varchar(2000),
      a: Schema.String,
      b: Schema.String,
      c: Schema.String,
      d: Schema.String,
    }),
    { table: "t".repeat(63), unique: [["url"], ["a", "b", "c", "d"]], indexes: [["d", "c", "b", "a"], ["id", "url"]] },
  )

  db.test("long names, and indexes over long text", [Long], function* () {
    const row = { url: "u".repeat(1999), a: "a", b: "b", c: "c", d: "d" }
    yield* Repo.insertMany(Long, [{ ...row, id: 1 }, { ...row, id: 2, url: `${row.url}x`, d: "e" }])
    expect(yield* Effect.flip(Repo.insert(Long, { ...row, id: 3, a: "x" })))
      .toMatchObject({ _tag: "UniqueViolation", fields: ["url"] })
  })

  for (const [count, length] of [[40, 1000], [100, 255], [100, 50]]) {
    const each = <A>(value: A) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`note${at}`, value]))
    const Wide = Entity.make(Schema.Struct({ id, ...each(Column.Varchar(length)) }), { table: "wide" })

    db.test(`a table with ${count} of Varchar(${length})`, [Wide], function* () {
      const row = { id: 1, ...each("😀".repeat(length)) }
      expect(yield* Repo.insert(Wide, row)).toEqual(row)
      const overfill = sql`UPDATE wide SET ${SqlFragment.identifier(`note${count - 1}`)} = ${"a".repeat(length + 1)}`
      expect(yield* tagOf(Repo.execute(overfill))).not.toBe("ok")
    })
  }

  const Awkward = Entity.make(
    Schema.Struct({ id, parent: nullableId, name: Schema.String, kind: Schema.Literals(["a\\b", "it's"]) }),
    {
      table: "awkward",
      references: { parent: { to: () => Awkward, onDelete: "set null" } },
      unique: [{ fields: ["name"], where: { parent: null, kind: "a\\b" } }],
    },
  )

  db.test("a partial key whose condition reads a reference and awkward text", [Awkward], function* () {
    const row = { name: "x", kind: "a\\b" } as const
    yield* Repo.insertMany(Awkward, [{ ...row, id: 1 }, { ...row, id: 2, parent: 1 }, { ...row, id: 3, kind: "it's" }])
    expect(yield* tagOf(Repo.insert(Awkward, { ...row, id: 4 }))).toBe("UniqueViolation")
  })

  db.test("a key or a check that MySQL cannot have is Unsupported there", [], function* () {
    const LongKey = Entity.make(Schema.Struct({ id: Column.Varchar(769) }), { table: "long_key" })
    const Counted = Entity.make(Schema.Struct({ id }), {
      table: "counted",
      generated: { id: "increment" },
      checks: { positive: (c) => Filter.gt(c.id, 0) },
    })
    for (const entity of [LongKey, Counted]) {
      expect(yield* tagOf(Repo.execute(Ddl.createTables([entity])))).toBe(db.name === "mysql" ? "Unsupported" : "ok")
      yield* Repo.execute(Ddl.dropTables([entity]))
    }
  })
})

describe("Ddl", () => {
  const Codes = Entity.make(Schema.Struct({ code: Schema.String }), { table: "codes" })
  const Pairs = Entity.make(Schema.Struct({ a: id, b: id }), { table: "pairs", primaryKey: ["a", "b"] })
  const Huge = Entity.make(Schema.Struct({ id: Column.Uint64 }), { table: "huge" })
  const referring = (to: () => unknown) =>
    Entity.make(Schema.Struct({ id, other: id }), { table: "t", references: { other: to } })
  const indexed = (table: string, schema?: string) =>
    Entity.make(Schema.Struct({ id, n: id }), {
      table,
      ...(schema === undefined ? {} : { schema }),
      unique: [{ fields: ["n"], name: "by_n" }],
    })

  it.each<[ReadonlyArray<Entity.Entity>, string]>([
    [[referring(() => Codes)], `t: "other" refers to codes, whose key is text.`],
    [[referring(() => Pairs)], `t: "other" refers to pairs, whose key is composite.`],
    [[referring(() => Huge)], `t: "other" refers to huge, whose key is Column.Uint64`],
    [[referring(() => undefined)], `t: the reference of "other" must return an entity.`],
    [[indexed("a"), indexed("a")], "a: two entities in the list have this table."],
    [[indexed("a"), indexed("b")], `b: the name "by_n" is also used by a`],
    [[indexed("a"), indexed("by_n")], `by_n: the name "by_n" is also used by a`],
  ])("refuses a list that is wrong: %#", (entities, message) => {
    for (const dialect of ["pg", "mysql", "sqlite"] as const) {
      expect(script(Ddl.createTables(entities), dialect)).toContain(`-- InvalidQuery: ${message}`)
    }
  })

  it("lets two schemas use one index name", () => {
    expect(script(Ddl.createTables([indexed("a", "x"), indexed("a", "y")]), "pg")).not.toContain("InvalidQuery")
  })

  it("writes plain SQL", () => {
    expect(script(Ddl.createTables([Codes]), "pg")).toBe(
      `CREATE TABLE IF NOT EXISTS "codes" (\n  "code" varchar(255) NOT NULL,\n` +
        `  CONSTRAINT "codes_pkey" PRIMARY KEY ("code")\n)`,
    )
  })
})
