// What release 0.1.0 stored in this directory. Follow a change of the API here, but never change a name, a type or a
// value: they describe files that exist.
import { BigDecimal, DateTime, Option, Schema } from "effect"
import { Column, Entity, Expr, Query } from "effect-record"
import { Audit } from "effect-record/audit"

export const Samples = Entity.make(
  Schema.Struct({
    id: Column.Uuid,
    org: Schema.String,
    int: Schema.Int,
    int8: Column.Int8,
    int16: Column.Int16,
    int32: Column.Int32,
    int64: Column.Int64,
    uint8: Column.Uint8,
    uint16: Column.Uint16,
    uint32: Column.Uint32,
    uint64: Column.Uint64,
    float32: Column.Float32,
    float64: Column.Float64,
    decimal: Column.Decimal(12, 2),
    wideDecimal: Column.Decimal(40, 10),
    text: Schema.String,
    varchar: Column.Varchar(20),
    literal: Schema.Literals(["free", "pro"]),
    mood: Column.Enum("mood", ["sad", "happy"]),
    flag: Schema.Boolean,
    bytes: Schema.Uint8Array,
    instant: Schema.DateTimeUtc,
    jsDate: Schema.Date,
    day: Column.Date,
    time: Column.Time,
    json: Schema.Struct({ big: Schema.BigInt, at: Schema.DateTimeUtc, tags: Schema.Array(Schema.String) }),
    list: Column.Array(Schema.String),
    nullable: Schema.NullOr(Schema.Int),
    option: Schema.OptionFromNullOr(Schema.String),
    version: Schema.Int,
    createdAt: Schema.DateTimeUtc,
    updatedAt: Schema.DateTimeUtc,
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  {
    table: "samples",
    tenant: "org",
    version: "version",
    createdAt: "createdAt",
    updatedAt: "updatedAt",
    softDelete: "deletedAt",
    unique: [{ fields: ["varchar"], live: true }],
  },
).pipe(Audit.track())

/** A composite key, and each way to hide a field. */
export const Logins = Entity.make(
  Schema.Struct({
    site: Schema.String,
    number: Column.Int64,
    name: Schema.String,
    password: Column.Hashed,
    taxNumber: Schema.String,
    visits: Schema.Int,
  }),
  { table: "logins", primaryKey: ["site", "number"], defaults: { visits: 0 } },
).pipe(Audit.track({ mask: ["taxNumber"], exclude: ["visits"] }))

export const idOf = (n: number) => `0190a000-0000-7000-8000-00000000000${n}`
export const dayOf = (n: number) => DateTime.makeUnsafe(Date.UTC(2026, 0, n))

export const low = {
  int: Number.MIN_SAFE_INTEGER,
  int8: -128,
  int16: -32768,
  int32: -2147483648,
  int64: -(2n ** 63n),
  uint8: 0,
  uint16: 0,
  uint32: 0,
  uint64: 0n,
  float32: -0.1,
  float64: 5e-324,
  decimal: BigDecimal.make(-999999999999n, 2),
  wideDecimal: BigDecimal.make(-1n, 10),
  text: "",
  varchar: "low",
  literal: "free",
  mood: "happy",
  flag: false,
  bytes: new Uint8Array(),
  instant: DateTime.makeUnsafe("0001-01-01T00:00:00.000Z"),
  jsDate: new Date("1969-12-31T23:59:59.999Z"),
  day: "0001-01-01",
  time: "00:00:00",
  json: { big: -1n, at: dayOf(1), tags: [] },
  list: [],
  nullable: null,
  option: Option.none(),
} as const

export const high = {
  int: Number.MAX_SAFE_INTEGER,
  int8: 127,
  int16: 32767,
  int32: 2147483647,
  int64: 2n ** 63n - 1n,
  uint8: 255,
  uint16: 65535,
  uint32: 4294967295,
  uint64: 2n ** 64n - 1n,
  float32: 1.5,
  float64: Number.MAX_VALUE,
  decimal: BigDecimal.make(150n, 2),
  wideDecimal: BigDecimal.make(10n ** 40n - 1n, 10),
  text: 'Zoë 🙂\t"a"\r\n\\N',
  varchar: "the highest",
  literal: "pro",
  mood: "sad",
  flag: true,
  bytes: new Uint8Array([0, 92, 255]),
  instant: DateTime.makeUnsafe("9999-12-31T23:59:59.999Z"),
  jsDate: new Date("2024-02-29T12:00:00.001Z"),
  day: "9999-12-31",
  time: "23:59:59.999999",
  json: { big: 2n ** 70n, at: dayOf(2), tags: ["a\tb"] },
  list: ["a,b", "", "NULL", '"{\\}'],
  nullable: 7,
  option: Option.some("some"),
} as const

export const ada = { site: 'a,"b"', number: 2n ** 60n }

const c = Samples.columns
const all = Query.from(Samples)
const numbers = [c.int, c.int64, c.uint64, c.float32, c.float64, c.decimal]
const others = [c.text, c.mood, c.flag, c.bytes, c.instant, c.jsDate, c.day, c.time]

/** A cursor is saved for each. In all of them, the row of `low` comes first, and that of `high` second. */
export const orderings: Readonly<Record<string, typeof all>> = {
  key: all,
  ...Object.fromEntries([...numbers, ...others].map((column) => [column.field, all.pipe(Query.orderBy(column))])),
  nullFirst: all.pipe(Query.orderBy(Query.desc(c.nullable), c.varchar)),
  expression: all.pipe(Query.orderBy(Expr.add(Expr.length(c.text), 1), Expr.lower(c.varchar))),
}
