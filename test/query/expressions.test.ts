import { BigDecimal, DateTime, Effect, Option, Schema } from "effect"
import { Column, Entity, Expr, Filter, Query, Repo, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { decimal, failure, shown } from "./library.ts"

const Samples = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    int: Column.Int32,
    small: Column.Uint8,
    big: Schema.BigInt,
    float: Schema.Finite,
    price: Column.Decimal(12, 2),
    wide: Column.Decimal(30, 2),
    text: Schema.String,
    plan: Schema.Literals(["free", "pro"]),
    flag: Schema.Boolean,
    uuid: Column.Uuid,
    bytes: Schema.Uint8Array,
    day: Column.Date,
    time: Column.Time,
    at: Schema.DateTimeUtc,
    noInt: Schema.NullOr(Schema.Int),
    noText: Schema.NullOr(Schema.String),
    maybe: Schema.OptionFromNullOr(Column.Decimal(6, 2)),
    json: Column.Json(Schema.Json),
  }),
  { table: "samples" },
)
const c = Samples.columns

const sample = {
  id: 1,
  int: 2_000_000_000,
  small: 7,
  big: 9007199254740993n,
  float: 2.5,
  price: decimal("0.30"),
  wide: decimal("12345678901234567890.12"),
  text: " École 😀 ß ",
  plan: "pro",
  flag: true,
  uuid: "0190a0b0-c0d0-7e0f-8a1b-2c3d4e5f6a7b",
  bytes: new Uint8Array([0, 255]),
  day: "2024-02-29",
  time: "13:05:00.25",
  at: DateTime.makeUnsafe("2023-12-31T23:59:59.999Z"),
  maybe: Option.some(decimal("1.50")),
  json: {
    name: "Ada",
    digits: "12",
    n: 12,
    half: 1.5,
    huge: 1e300,
    yes: true,
    no: false,
    nothing: null,
    word: "null",
    list: [1, { deep: "x" }],
    "0": "zero",
    'a.b "c" \\ $ é😀': "odd",
    "": "empty",
  },
} as const

type Value = Expr.Expr<unknown, "samples">

const valueOf = (value: Value) => Repo.one(Query.from(Samples).pipe(Query.select(value)))

/** Checks each expression against the value beside it. A failure stands as its tag. */
const check = Effect.fn(function* (cases: ReadonlyArray<readonly [Value, unknown]>) {
  yield* Repo.upsert(Samples, sample)
  const results = yield* Effect.forEach(
    cases,
    ([value]) => Effect.match(valueOf(value), { onFailure: (error) => error._tag, onSuccess: shown }),
  )
  expect({ ...results }).toEqual({ ...cases.map(([, expected]) => expected) })
})

const text = (value: string) => Expr.value(Schema.String, value)
const float = (value: number) => Expr.value(Schema.Finite, value)
const money = Column.Decimal(15, 2)

eachDatabase("expressions", (db) => {
  const test = (name: string, cases: Parameters<typeof check>[0]) =>
    db.test(name, [Samples], function* () {
      yield* check(cases)
    })
  const unlessSqlite = (value: unknown) => db.name === "sqlite" ? "Unsupported" : value

  test("integer and float arithmetic", [
    [Expr.add(c.int, c.int), 4_000_000_000],
    [Expr.sub(c.small, 10), -3],
    [Expr.sub(1, c.small), -6],
    [Expr.mul(c.small, -1), -7],
    [Expr.div(c.small, 2), 3],
    [Expr.div(-7, 2), -3],
    [Expr.div(c.small, 0), null],
    [Expr.mod(-7, 4), -3],
    [Expr.mod(c.small, -4), 3],
    [Expr.mod(c.small, 0), null],
    [Expr.abs(Expr.sub(c.small, 10)), 3],
    [Expr.add(c.big, 2), 9007199254740995n],
    [Expr.div(c.big, 3n), 3002399751580331n],
    [Expr.mul(c.small, 0.5), 3.5],
    [Expr.div(c.float, 2), 1.25],
    [Expr.div(float(1), 3), 1 / 3],
    [Expr.div(c.float, 0), null],
    [Expr.add(c.noInt, 1), null],
    [Expr.mul(c.int, c.int), "DecodeError"],
    [Expr.mod(c.float, 2), "InvalidQuery"],
    [Expr.add(c.price, c.float), "InvalidQuery"],
    [Expr.add(c.float, NaN), "InvalidQuery"],
  ])

  test("decimal arithmetic is exact", [
    [Expr.sub(c.price, 0.1), "0.20"],
    [Expr.add(c.price, decimal("0.005")), "0.305"],
    [Expr.add(c.price, c.small), "7.30"],
    [Expr.mul(c.price, 3), "0.90"],
    [Expr.mul(c.price, c.price), "0.0900"],
    [Expr.div(c.price, c.small), "0.042857"],
    [Expr.div(c.small, c.price), "23.3333"],
    [Expr.div(decimal("-0.01"), 20_000), "-0.000001"],
    [Expr.div(c.price, 0), null],
    [Expr.abs(Expr.sub(c.price, 1)), "0.70"],
    [Filter.eq(Expr.add(Expr.sub(c.price, 0.2), 0.2), c.price), true],
    [
      Array.from({ length: 40 }).reduce<Expr.Expr<BigDecimal.BigDecimal, "samples">>(
        (sum) => Expr.add(sum, 0.1),
        c.price,
      ),
      "4.30",
    ],
    [Expr.add(decimal("9999999999999.69"), c.price), "9999999999999.99"],
    [Expr.add(decimal("9999999999999.71"), c.price), unlessSqlite("10000000000000.01")],
    [Expr.add(c.wide, c.price), unlessSqlite("12345678901234567890.42")],
    [Expr.div(c.wide, 7), unlessSqlite("1763668414462081127.160000")],
    [Expr.sum(c.wide), unlessSqlite("12345678901234567890.12")],
    [Expr.coalesce(c.wide, c.price), unlessSqlite("12345678901234567890.12")],
  ])

  test("Option columns are computed with as plain values", [
    [Expr.add(c.maybe, 1), "2.50"],
    [Expr.mul(c.maybe, 2), "3.00"],
    [Expr.coalesce(c.maybe, decimal("0")), "1.50"],
    [Expr.max(c.maybe), "1.50"],
  ])

  test("text", [
    [Expr.lower(c.text), " école 😀 ß "],
    [Expr.upper(c.text), " ÉCOLE 😀 ß "],
    [Expr.upper(Expr.lower(text("ЯÑx"))), "ЯÑX"],
    // Georgian has had capitals since Unicode 11, and MySQL follows Unicode 9.
    [Expr.lower(text("ẞȺᲐ𐐀ȾȾA")), `ßⱥ${db.product === "MySQL" ? "Ა" : "ა"}𐐨ⱦⱦa`],
    [Expr.upper(text("ɐⱥ𐐨ȿɀɑɒɜɡɥɦɪɫɬɱɽʇʝʞa")), "ⱯȺ𐐀ⱾⱿⱭⱰꞫꞬꞍꞪꞮⱢꞭⱮⱤꞱꞲꞰA"],
    [Filter.eq(Expr.lower(text("A ")), "a"), false],
    [Expr.lower(c.noText), null],
    [Expr.trim(c.text), "École 😀 ß"],
    [Expr.trim(text("\ta\n")), "\ta\n"],
    [Expr.length(c.text), 11],
    [Expr.concat(c.plan, "-", c.plan), "pro-pro"],
    [Expr.concat(c.plan, c.noText), null],
    [Expr.replace(text("aAáa"), "a", "?"), "?Aá?"],
    [Expr.replace(c.plan, "", "x"), "pro"],
    [Expr.substring(c.text, 8, 1), "😀"],
    [Expr.substring(c.text, 8), "😀 ß "],
    [Expr.substring(c.text, 99), ""],
    [Expr.substring(c.text, 1, 0), ""],
    [Filter.eq(Expr.concat(c.plan, " "), "pro"), false],
    [Filter.eq(Expr.upper(c.plan), "pro"), false],
    [Filter.like(text("a\\"), text("a\\")), true],
    [Filter.like(text("a\\"), text("a\\\\")), true],
    [Filter.like(text("a"), text("a\\")), false],
    [Expr.substring(c.text, 0), "InvalidQuery"],
    [Expr.lower(c.uuid), "InvalidQuery"],
  ])

  test("choices", [
    [Expr.coalesce(c.noInt, c.small), 7],
    [Expr.coalesce(c.noInt, 0.5), 0.5],
    [Expr.coalesce(c.noInt, c.price), "0.30"],
    [Expr.coalesce(c.noText, c.noText, "x"), "x"],
    [Expr.coalesce(c.plan, "other"), "pro"],
    [Expr.coalesce(c.uuid, sample.uuid), sample.uuid],
    [Expr.least(c.noInt, c.small, 9), 7],
    [Expr.least(c.small, -1), -1],
    [Expr.least(c.price, 0), "0.00"],
    [Expr.least(c.big, 0), 0n],
    [Expr.greatest(c.noInt, c.noInt), null],
    [Expr.greatest(c.price, decimal("0.301")), "0.301"],
    [Expr.greatest(c.big, 9007199254740992n), 9007199254740993n],
    [Expr.greatest(c.at, DateTime.makeUnsafe("2024-01-01T00:00:00Z")), "2024-01-01T00:00:00.000Z"],
    [Expr.least(c.day, "2024-03-01"), "2024-02-29"],
    [Expr.case([[Filter.gt(c.small, 9), "large"], [c.flag, "flagged"]], "small"), "flagged"],
    [Expr.case([[Filter.gt(c.noInt, 0), 1]], 0.5), 0.5],
    [Expr.case([[c.flag, null]], c.price), null],
    [Expr.case([[Filter.not(c.flag), c.plan]], "none"), "none"],
    [Expr.case([[c.flag, false]], true), false],
    [Expr.addIf(c.price, 1, c.flag), "1.30"],
    [Expr.addIf(c.price, 1, Filter.not(c.flag)), "0.30"],
    [Expr.case([[c.flag, c.small]], c.text), "InvalidQuery"],
  ])

  test("dates and times, in UTC", [
    [Expr.year(c.at), 2023],
    [Expr.month(c.at), 12],
    [Expr.day(c.at), 31],
    [Expr.day(c.day), 29],
    [Filter.gt(Expr.now(), c.at), true],
    [Expr.year(c.text), "InvalidQuery"],
  ])

  test("min and max of every type", [
    [Expr.min(c.flag), true],
    [Expr.max(c.uuid), sample.uuid],
    [Expr.max(c.bytes), sample.bytes],
    [Expr.min(c.day), sample.day],
    [Expr.min(c.time), sample.time],
    [Expr.max(c.at), "2023-12-31T23:59:59.999Z"],
    [Expr.max(c.big), sample.big],
    [Expr.sum(c.big), sample.big],
    [Expr.sum(c.float), 2.5],
    [Expr.max(c.json), "Unsupported"],
  ])

  test("casts", [
    [Expr.cast(c.small, Schema.String), "7"],
    [Expr.cast(c.big, Schema.String), "9007199254740993"],
    [Expr.cast(c.small, Schema.BigInt), 7n],
    [Expr.div(Expr.cast(c.small, Schema.Finite), 2), 3.5],
    [Expr.cast(c.small, money), "7.00"],
    [Expr.cast(c.price, Schema.String), "0.30"],
    [Expr.cast(c.price, Schema.Finite), 0.3],
    [Expr.cast(Expr.mul(c.price, -9), Schema.Int), -2],
    [Expr.cast(Expr.mul(c.price, -0.35), money), "-0.11"],
    [Expr.cast(float(-2.9), Schema.Int), -2],
    [Expr.cast(float(1.005), money), "1.01"],
    [Expr.cast(float(-1.0049999999999997), money), "-1.00"],
    [Expr.cast(float(0.29), money), "0.29"],
    [Expr.cast(float(1e-20), money), "0.00"],
    [Expr.cast(float(0.125), money), "0.13"],
    [Expr.cast(float(0.00499999), money), "0.00"],
    [Expr.cast(Expr.div(c.float, 0), money), null],
    [Expr.cast(text("-12.9"), Schema.Int), -12],
    [Expr.cast(text("0.99999999999999999999"), Schema.Int), 0],
    [Expr.cast(text("9007199254740993"), Schema.BigInt), 9007199254740993n],
    [Expr.cast(text("0.1"), Schema.Finite), 0.1],
    [Expr.cast(text("-1.005"), money), "-1.01"],
    [Expr.cast(text("0.00499999999999999999"), money), "0.00"],
    [Expr.cast(text("007"), money), "7.00"],
    ...["", "1x", " 1", "1\n", "1e3", ".5", "1.", "-", "1.2.3", "+1", "١"].flatMap((odd) =>
      [[Expr.cast(text(odd), Schema.Int), null], [Expr.cast(text(odd), money), null]] as const
    ),
    [Expr.cast(c.flag, Schema.Int), 1],
    [Filter.eq(Expr.cast(c.flag, Schema.Boolean), c.flag), true],
    [Expr.cast(Filter.gt(c.noInt, 1), Schema.Int), 0],
    [Expr.cast(c.uuid, Schema.String), sample.uuid],
    [Expr.cast(c.day, Schema.String), "2024-02-29"],
    [Expr.cast(c.at, Column.Date), "2023-12-31"],
    [Expr.cast(c.text, Schema.Literals(["a", "b"])), "DecodeError"],
    [Expr.cast(c.float, Schema.String), "InvalidQuery"],
  ])

  db.test("a bigint that overflows is an error, and never the largest one", [Samples], function* () {
    yield* Repo.insert(Samples, sample)
    const products = Expr.mul(c.big, c.int)
    const values = [
      products,
      Filter.gt(products, 0n),
      Expr.add(products, c.price),
      Expr.cast(float(1e30), Schema.BigInt),
      Expr.cast(text("99999999999999999999"), Schema.BigInt),
    ]
    for (const value of values) {
      expect(yield* failure(valueOf(value))).toMatch(/^(Unsupported|DatabaseError|ValidationError)/)
    }
  })

  const at = (schema: Expr.ValueSchema, ...path: Array<string | number>) => Expr.jsonPath(c.json, path, schema)

  test("a JSON path gives a value of the schema's type, or null", [
    [at(Schema.String, "name"), "Ada"],
    [at(Schema.String, "word"), "null"],
    [at(Schema.String, "list", 1, "deep"), "x"],
    [at(Schema.String, "0"), "zero"],
    [at(Schema.String, 'a.b "c" \\ $ é😀'), "odd"],
    [at(Schema.String, ""), "empty"],
    [at(Schema.Int, "n"), 12],
    [at(Schema.Int, "list", 0), 1],
    [at(Schema.Finite, "half"), 1.5],
    [at(Schema.Finite, "huge"), 1e300],
    [at(Schema.Boolean, "yes"), true],
    [at(Schema.Boolean, "no"), false],
    [at(Schema.Struct({ deep: Schema.String }), "list", 1), { deep: "x" }],
    [at(Schema.BigInt, "digits"), 12n],
    [at(Schema.String, "n"), null],
    [at(Schema.Int, "digits"), null],
    [at(Schema.Int, "half"), null],
    [at(Schema.Int, "huge"), null],
    [at(Schema.Boolean, "n"), null],
    [at(Schema.String, "nothing"), null],
    [at(Schema.Array(Schema.Int), "nothing"), null],
    [at(Schema.String, "absent", "deeper"), null],
    [at(Schema.Int, "list", 5), null],
    [at(Schema.Int, "list", "0"), null],
    [at(Schema.String, "list", "deep"), null],
    [at(Schema.String, "name", 0), null],
    [at(Schema.String, 0, "name"), null],
    [Filter.eq(at(Schema.String, "name"), "Ada"), true],
    [Filter.eq(at(Schema.String, "name"), "ada"), false],
    [Filter.gt(at(Schema.Int, "n"), 9), true],
    [Filter.eq(at(Schema.Boolean, "no"), false), true],
    [at(Schema.Literals(["Bo"]), "name"), "DecodeError"],
    [at(Schema.Int, -1), "InvalidQuery"],
    [Expr.jsonPath(c.text, ["a"], Schema.Int), "InvalidQuery"],
  ])

  test("declared functions and hand-written SQL are decoded by their schema", [
    [Expr.fn("sign", Schema.Int)(c.small), 1],
    [Expr.fn("sign", Schema.Int)(c.noInt), null],
    [Expr.fn("nullif", Schema.NullOr(Schema.Int))(c.small, 7), null],
    [Expr.fn("nullif", Schema.Int)(c.small, 7), "DecodeError"],
    [Expr.fn("ltrim", Schema.String)(" a"), "a"],
    [Expr.fn("sign(1); --", Schema.Int)(), "InvalidQuery"],
    [Expr.fn("no_such_function", Schema.Int)(), "DatabaseError"],
    [Expr.add(Expr.sql(Schema.Int, SqlFragment.sql`${c.small} + ${1}`), 1), 9],
    [Expr.value(c.at, sample.at), "2023-12-31T23:59:59.999Z"],
    [Expr.value(c.json, { a: [1] }), { a: [1] }],
    [Expr.value(c.bytes, sample.bytes), sample.bytes],
    [Expr.incoming(c.small), "InvalidQuery"],
  ])

  db.test("every type passes unchanged through subqueries, sets, recursion and joins", [Samples], function* () {
    const expected = shown(yield* Repo.insert(Samples, sample))
    const rows = Query.from(Samples)
    const Other = Query.alias(Samples, "other")
    const queries = [
      Query.from(Query.subquery("s", Query.cte("c", rows))),
      rows.pipe(Query.union(rows)),
      rows.pipe(Query.distinct()),
      Query.from(Query.recursive("r", rows, (self) => Query.from(self), { distinct: true })),
      rows.pipe(Query.fullJoin(Other, Filter.gte(Other.columns.id, c.id)), Query.groupBy(c.id)),
    ]
    for (const query of queries) {
      expect(shown(yield* Repo.all<unknown, unknown, string, never>(query))).toEqual([expected])
    }
    const columns: Array<Value> = Object.values(c)
    const firsts = Object.fromEntries(columns.map((column, at) => [at, Expr.over(Expr.firstValue(column))]))
    const values = Object.values({ ...(yield* Repo.get(Samples, 1)), maybe: decimal("1.50") })
    const windowed = Query.select(firsts)(rows)
    expect(shown(yield* Repo.one(windowed))).toEqual(shown({ ...values }))
  })

  const Pairs = Entity.make(Schema.Struct({ id: Schema.Int, x: Column.Decimal(15, 8), y: Column.Decimal(15, 8) }), {
    table: "pairs",
  })

  db.test("random decimals agree with arithmetic on bigints", [Pairs], function* () {
    let state = 42n
    const units = (digits: number) => {
      state = (state * 6364136223846793005n + 1442695040888963407n) % 2n ** 64n
      const size = 10n ** BigInt(digits - 1)
      return (size + (state >> 8n) % (3n * size)) * (state >> 63n === 0n ? 1n : -1n)
    }
    const pairs = Array.from(
      { length: 600 },
      (_, id) => [units(3 + id % 13), units(Math.min(15, 1 + id % 13 + id % 4))],
    )
    const rows = pairs.map(([x, y], id) => ({ id, x: BigDecimal.make(x, 8), y: BigDecimal.make(y, 8) }))
    yield* Repo.insertMany(Pairs, rows)
    const { id, x, y } = Pairs.columns
    const selection = { sum: Expr.add(x, y), quotient: Expr.div(x, y), cents: Expr.cast(x, money) }
    const results = yield* Repo.all(Query.from(Pairs).pipe(Query.select(selection), Query.orderBy(id)))
    const rounded = (n: bigint, d: bigint) => 2n * n / d - n / d
    expect(results.map(({ sum, quotient, cents }) => [sum.value, quotient?.value, cents.value]))
      .toEqual(pairs.map(([x, y]) => [x + y, rounded(x * 10n ** 12n, y), rounded(x, 10n ** 6n)]))
  })
})
