import { BigDecimal, DateTime, Duration, Effect, Option, Schema } from "effect"
import { Column, Entity, Filter, Query, Repo, Sql, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const decimal = BigDecimal.fromStringUnsafe
const at = (iso: string) => DateTime.makeUnsafe(iso)
const bytes = (...values: Array<number>) => new Uint8Array(values)

/** A decimal's scale is not part of its value, and a `DateTime` caches its parts. */
const plain = (value: unknown): unknown =>
  BigDecimal.isBigDecimal(value)
    ? { decimal: BigDecimal.format(value) }
    : DateTime.isDateTime(value)
    ? { instant: value.epochMilliseconds }
    : value

type Case = readonly [schema: Schema.Codec<unknown, unknown>, held: Array<unknown>, refused: Array<unknown>]

const awkward = ["", " ", "a", "A", "a ", "é", "e\u0301", "😀", "'", '"', "\\", "\\\\'", "?", "$1", ":name", "NULL"]
const lookalikes = ["null", "{a,b}", "1", "1.0", "1e3", "a\r\nb\t", "\ufeffa", "\x1a\x7f", "\\u0000", "\uffff"]
const instants = [
  "0001-01-01T00:00:00Z",
  "0099-12-31T00:00:00Z",
  "1582-10-10T00:00:00Z",
  "1969-12-31T23:59:59.999Z",
  "1970-01-01T00:00:00Z",
  "2024-03-10T02:30:00.01Z",
  "9999-12-31T23:59:59.999Z",
]

/** Types that can be a key. The values that each holds are all different. */
const keyTypes: Record<string, Case> = {
  Int8: [Column.Int8, [-128, 0, 127], [-129, 128, 1.5, "1", 1n]],
  Int16: [Column.Int16, [-32768, 32767], [-32769, 32768]],
  Int32: [Column.Int32, [-2147483648, 2147483647], [-2147483649, 2147483648]],
  Uint8: [Column.Uint8, [0, 255], [-1, 256]],
  Uint16: [Column.Uint16, [0, 65535], [-1, 65536]],
  Uint32: [Column.Uint32, [0, 4294967295], [-1, 4294967296]],
  Int: [Schema.Int, [-9007199254740991, 0, 9007199254740990, 9007199254740991], [2 ** 53, NaN, 0.5]],
  Int64: [Column.Int64, [-(2n ** 63n), 0n, 9007199254740992n, 9007199254740993n, 2n ** 63n - 1n], [2n ** 63n, 1]],
  BigInt: [Schema.BigInt, [-1n, 9007199254740993n], [2n ** 63n, -(2n ** 63n) - 1n]],
  Uint64: [Column.Uint64, [0n, 5n, 2n ** 63n, 2n ** 64n - 2n, 2n ** 64n - 1n], [-1n, 2n ** 64n]],
  Float32: [Column.Float32, [0, 0.1, -1.5, 16777216, 1.2345678, 3.4e38, 1e-45], [0.123456789, 16777217, 1e39, NaN]],
  Float64: [Column.Float64, [0, 1, 0.3, 0.1 + 0.2, 2 ** 53, 1e21, 5e-324, -Number.MAX_VALUE, 1.2345678901234567e-200], [
    NaN,
  ]],
  Number: [Schema.Number, [1.5], [NaN, Infinity, -Infinity]],
  "Decimal(15, 2)": [
    Column.Decimal(15, 2),
    ["0", "0.1", "-0.07", "2", "1e3", "9999999999999.99", "-9999999999999.98"].map(decimal),
    [decimal("0.001"), decimal("1e13"), BigDecimal.make(1n, -999999999), 1, "1"],
  ],
  "Decimal(15, 15)": [Column.Decimal(15, 15), ["1e-15", "0.999999999999999"].map(decimal), [decimal("1")]],
  "Decimal(22, 2)": [
    Column.Decimal(22, 2),
    ["0", "2", "100", "-0.5", "12345678901234567890.12", "12345678901234567890.13"].map(decimal),
    [decimal("1e20")],
  ],
  "Decimal(65, 0)": [Column.Decimal(65, 0), ["9".repeat(65), "9".repeat(64) + "8"].map(decimal), [decimal("0.5")]],
  BigDecimal: [Schema.BigDecimal, ["0", "1e-30", "1e34", "-1.5"].map(decimal), [decimal("1e-31"), decimal("1e35")]],
  String: [Schema.String, [...awkward, ...lookalikes], ["a\0b", "\ud800", "a\udc00", 1, { not: "" }, ["a"]]],
  Varchar: [Column.Varchar(3), ["abc", "😀😀😀", "ab "], ["abcd", "abc ", "😀😀😀😀"]],
  Boolean: [Schema.Boolean, [false, true], [0, "true"]],
  Uint8Array: [Schema.Uint8Array, [bytes(), bytes(0), bytes(0, 0), bytes(255, 39, 92), bytes(1, 2, 3).subarray(1)], [
    "a",
    [1],
  ]],
  Uuid: [
    Column.Uuid,
    ["00000000-0000-0000-0000-000000000000", "0189abcd-ef01-7234-89ab-cdef01234567"],
    ["0189ABCD-EF01-7234-89AB-CDEF01234567", "0189abcdef01723489abcdef01234567", ""],
  ],
  "Column.Date": [Column.Date, ["0001-01-01", "1582-10-10", "2024-02-29", "9999-12-31"], [
    "2023-02-29",
    "0000-01-01",
    "2024-1-1",
    new Date(0),
  ]],
  Time: [Column.Time, ["00:00:00", "10:20:30", "10:20:30.1", "23:59:59.999999"], ["24:00:00", "10:20", "10:20:30.10"]],
  DateTimeUtc: [Schema.DateTimeUtc, instants.map(at), [at("+010000-01-01T00:00:00Z"), "2024-01-01", 0]],
  Date: [Schema.Date, instants.map((iso) => new Date(iso)), [new Date(NaN), new Date("0000-12-31")]],
  "text literals": [Schema.Literals(["free", "it's", "a\\b", "?", ""]), ["free", "it's", "a\\b", "?", ""], ["FREE"]],
  "number literals": [Schema.Literals([-1, 0, 2.5]), [-1, 0, 2.5], [1]],
  Enum: [Schema.Enum({ Low: 0, High: 1 }), [0, 1], [2, "Low"]],
  brand: [Column.Varchar(5).check(Schema.isMinLength(2)).pipe(Schema.brand("Code")), ["ab"], ["a", "abcdef"]],
  TemplateLiteral: [Schema.TemplateLiteral(["u-", Schema.Int]), ["u-1"], ["x-1"]],
  FiniteFromString: [Schema.FiniteFromString, [1.5, 10], ["1", NaN]],
  DateTimeUtcFromMillis: [Schema.DateTimeUtcFromMillis, [at("2024-01-01T00:00:00.001Z")], [0]],
  BooleanFromBit: [Schema.BooleanFromBit, [true, false], [1]],
}

class Point extends Schema.Class<Point>("Point")({ x: Schema.BigInt }) {}

interface Tree {
  readonly children: ReadonlyArray<Tree>
}
const Tree: Schema.Codec<Tree> = Schema.Struct({ children: Schema.Array(Schema.suspend(() => Tree)) })

const cyclic: Record<string, unknown> = {}
cyclic.self = cyclic

const jsonValues = [[], {}, "text", "123", '"quoted"', "", 0, 1e21, 0.1, false, null, { my_key: 1, myKey: 2 }, awkward]
const notJson = [{ a: "\0" }, { "\ud800": 1 }, NaN, { a: Infinity }, 1n, new Date(0), new Map(), [undefined], cyclic]

const otherTypes: Record<string, Case> = {
  "long text": [Schema.String, ["é".repeat(70_000)], []],
  "long Varchar": [Column.Varchar(20_000), ["😀".repeat(20_000)], ["a".repeat(20_001)]],
  "long bytes": [Schema.Uint8Array, [new Uint8Array(70_000).fill(200)], []],
  NullOr: [Schema.NullOr(Column.Int8), [null, 0], [128]],
  OptionFromNullOr: [Schema.OptionFromNullOr(Column.Varchar(1)), [Option.none(), Option.some("")], [Option.some("ab")]],
  "JSON of anything": [Column.Json(Schema.Unknown), [...jsonValues, JSON.parse('{"__proto__":1}')], notJson],
  "Schema.Json": [Schema.Json, jsonValues, notJson],
  "JSON text": [Column.Json(Schema.String), ["a", "123", '"a"', "null"], [1]],
  "nullable JSON": [Schema.NullOr(Schema.Array(Schema.Int)), [null, [], [1]], [[1.5]]],
  "JSON of rich values": [
    Schema.Struct({
      big: Schema.BigInt,
      on: Schema.Date,
      raw: Schema.Uint8Array,
      n: Schema.optionalKey(Schema.Number),
    }),
    [{ big: 2n ** 70n, on: new Date(5), raw: bytes(1) }, { big: 0n, on: new Date(0), raw: bytes(), n: NaN }],
    [{ big: 1 }],
  ],
  "JSON with anything inside": [Schema.Record(Schema.String, Schema.Any), [{ a: [1] }], [{ a: 1n }, {
    a: new Date(0),
  }]],
  "mixed union": [Schema.Union([Schema.String, Schema.Int]), ["1", 1], [true]],
  recursive: [Tree, [{ children: [{ children: [] }] }], [{ children: [1] }]],
  "a class": [Point, [new Point({ x: 1n })], [{ x: 1 }]],
  "a Map": [Schema.ReadonlyMap(Schema.Int, Schema.Date), [new Map([[1, new Date(0)]])], [{}]],
  "an Option in JSON": [Schema.Option(Schema.Null), [Option.none(), Option.some(null)], [1]],
  URL: [Schema.URL, [new URL("https://example.com/a?b")], ["https://example.com"]],
  Duration: [Schema.Duration, [Duration.millis(1500)], [1500]],
}

eachDatabase("values", (db) => {
  for (const [name, [schema, held, refused]] of Object.entries({ ...keyTypes, ...otherTypes })) {
    const Things = Entity.make(Schema.Struct({ id: Schema.Int, value: schema }), { table: "things" })
    const { id, value: column } = Things.columns
    const rows = held.map((value, id) => ({ id, value }))
    const ordered = Query.from(Things).pipe(Query.orderBy(id))
    const expectHeld = (found: ReadonlyArray<{ value: unknown }>, values = held) =>
      expect(found.map((row) => plain(row.value))).toStrictEqual(values.map(plain))

    db.test(`${name}: comes back as written, or is refused`, [Things], function* () {
      expectHeld(yield* Effect.forEach(rows, (row) => Repo.insert(Things, row)))
      expectHeld(yield* Repo.all(ordered))
      expectHeld(yield* Repo.query(SqlFragment.sql`SELECT * FROM ${Things} ORDER BY id`, Things))
      expectHeld(yield* Repo.query(Sql.select(ordered), Things))
      expectHeld(yield* Effect.forEach(held, (value) => Repo.update(Things, 0, { value })))

      yield* Repo.deleteWhere(Things, Filter.all)
      yield* Repo.insertMany(Things, rows)
      expectHeld(yield* Repo.all(ordered))
      const reversed = held.toReversed()
      yield* Repo.upsertMany(Things, reversed.map((value, id) => ({ id, value })))
      expectHeld(yield* Repo.all(ordered), reversed)
      yield* Repo.updateMany(Things, rows)
      expectHeld(yield* Repo.all(ordered))

      for (const value of refused) {
        const errors = yield* Effect.all([
          Effect.flip(Repo.insert(Things, { id: 100, value })),
          Effect.flip(Repo.insertMany(Things, [{ id: 100, value: held[0] }, { id: 101, value }])),
          Effect.flip(Repo.update(Things, 0, { value })),
        ])
        for (const error of errors) expect(error).toMatchObject({ _tag: "ValidationError", fields: ["value"] })
      }
      expectHeld(yield* Repo.all(ordered))

      if (column.type.kind === "json") return
      for (const { id, value } of rows) {
        for (const filter of [Filter.eq(column, value), Filter.in(column, [value, value])]) {
          expect((yield* Repo.all(Things, filter)).map((row) => row.id)).toEqual([id])
        }
      }
    })
  }

  for (const [name, [schema, held]] of Object.entries(keyTypes)) {
    const Keyed = Entity.make(Schema.Struct({ id: schema, n: Schema.Int }), { table: "keyed" })
    const Pairs = Entity.make(Schema.Struct({ a: schema, b: Schema.Int }), { table: "pairs", primaryKey: ["a", "b"] })
    const numbers = (rows: ReadonlyArray<{ n: number }>) => rows.map((row) => row.n)
    const positions = held.map((_, n) => n)

    db.test(`${name}: is a key`, [Keyed, Pairs], function* () {
      const keys = yield* Repo.insertMany(Keyed, held.map((id, n) => ({ id, n })))
      expect(keys.map(plain)).toStrictEqual(held.map(plain))
      expect(numbers(yield* Effect.forEach(held, (id) => Repo.get(Keyed, id)))).toEqual(positions)
      expect(numbers(yield* Repo.getMany(Keyed, held.toReversed()))).toEqual(positions.toReversed())
      expect((yield* Effect.flip(Repo.insert(Keyed, { id: held[0], n: 0 })))._tag).toBe("UniqueViolation")
      expect(yield* Repo.updateByKeys(Keyed, held.slice(-1), { n: -1 })).toBe(1)
      expect((yield* Repo.get(Keyed, held.at(-1))).n).toBe(-1)

      const pairs = held.map((a) => ({ a, b: 1 }))
      yield* Repo.upsertMany(Pairs, pairs)
      expect((yield* Repo.getMany(Pairs, pairs)).map((row) => plain(row.a))).toStrictEqual(held.map(plain))
    })
  }

  const Loose = Entity.make(
    Schema.Struct({
      id: Schema.Int,
      optional: Schema.optional(Schema.String),
      key: Schema.optionalKey(Column.Int8),
      undefinedOr: Schema.UndefinedOr(Schema.Boolean),
      option: Schema.OptionFromOptionalKey(Column.Uuid),
      json: Schema.optional(Schema.Struct({ a: Schema.Int })),
      fallback: Schema.String.pipe(Schema.withDecodingDefaultKey(Effect.succeed("none"))),
    }),
    { table: "loose" },
  )

  db.test("a field that can be absent is stored as NULL", [Loose], function* () {
    const uuid = "0189abcd-ef01-7234-89ab-cdef01234567"
    const full = { id: 1, optional: "", key: 0, undefinedOr: false, option: Option.some(uuid), json: { a: 0 } }
    const bare = { id: 2, undefinedOr: undefined, option: Option.none() }
    expect(yield* Repo.insert(Loose, { ...full, fallback: "x" })).toStrictEqual({ ...full, fallback: "x" })
    expect(yield* Repo.insert(Loose, { ...bare, fallback: "x" })).toStrictEqual({ ...bare, fallback: "x" })
    expect(yield* Repo.count(Loose, { optional: null, key: null, undefinedOr: null, option: Option.none() })).toBe(1)
    expect(yield* Repo.count(Loose, { option: Option.some(uuid) })).toBe(1)

    yield* Repo.execute(SqlFragment.sql`INSERT INTO loose (id) VALUES (3)`)
    expect(yield* Repo.get(Loose, 3)).toStrictEqual({ ...bare, id: 3, fallback: "none" })
    const cleared = yield* Repo.update(Loose, 1, { optional: null, key: null, option: Option.none(), json: null })
    expect(cleared).toStrictEqual({ id: 1, undefinedOr: false, option: Option.none(), fallback: "x" })
  })

  const Spans = Entity.make(
    Schema.Struct({ id: Schema.Int, from: Schema.Int, to: Schema.Int })
      .check(Schema.makeFilter((span) => span.from <= span.to)),
    { table: "spans" },
  )

  db.test("a check across fields keeps out a row that could not be read", [Spans], function* () {
    const [good, bad] = [{ id: 1, from: 1, to: 2 }, { id: 2, from: 3, to: 2 }]
    yield* Repo.insert(Spans, good)
    const errors = yield* Effect.all([
      Effect.flip(Repo.insert(Spans, bad)),
      Effect.flip(Repo.insertMany(Spans, [{ ...good, id: 3 }, bad])),
      Effect.flip(Repo.update(Spans, 1, { from: 3 })),
    ])
    expect(errors.map((error) => error._tag)).toEqual(Array(3).fill("ValidationError"))
    expect(yield* Repo.all(Spans)).toEqual([good])
  })

  const Narrow = Entity.make(
    Schema.Struct({
      id: Column.Int8,
      code: Column.Varchar(2),
      price: Column.Decimal(4, 2),
      ratio: Column.Float32,
      plan: Schema.Literals(["free"]),
    }),
    { table: "narrow" },
  )

  db.test("a value that a column cannot hold is compared, and never cut to fit", [Narrow], function* () {
    const { id, code, price, ratio } = Narrow.columns
    yield* Repo.insert(Narrow, { id: 127, code: "ab", price: decimal("1.01"), ratio: 0.1, plan: "free" })
    const count = (filter: Filter.Filter<"narrow">) => Repo.count(Narrow, filter)
    expect(
      yield* Effect.forEach([
        Filter.eq(id, 2 ** 40),
        Filter.in(id, [383, 2 ** 40]),
        Filter.eq(code, "abc"),
        Filter.in(code, ["abc", "ab ", "ab".repeat(1000)]),
        Filter.eq(price, decimal("1.011")),
        Filter.in(price, [decimal("1.011"), decimal("1e10")]),
        Filter.eq(ratio, 0.100000001234),
        Filter.in(ratio, [0.100000001234, 1e300]),
      ], count),
    ).toEqual([0, 0, 0, 0, 0, 0, 0, 0])
    expect(yield* Effect.forEach([Filter.lt(price, decimal("1.011")), Filter.lt(ratio, 1e300)], count)).toEqual([1, 1])
  })
})
