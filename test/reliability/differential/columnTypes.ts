import { BigDecimal, DateTime, Schema } from "effect"
import { Column } from "effect-record"
import type { Dice } from "./dice.ts"
import type { Kind, Type } from "./syntax.ts"

export interface ColumnType extends Type {
  readonly name: string
  readonly schema: Schema.Top
  /** Values at the limits, and those that have broken other libraries. */
  readonly edges: ReadonlyArray<unknown>
  readonly ordinary: (dice: Dice) => unknown
  /** Of the right kind, and outside the limits. */
  readonly misfits?: ReadonlyArray<unknown>
}

const integer = (name: string, schema: Schema.Top, min: number, max: number): ColumnType => ({
  name,
  schema,
  kind: "int",
  edges: [min, max, 0, 1],
  ordinary: (dice) => dice.between(Math.max(min, -12), 30),
  misfits: max < Number.MAX_SAFE_INTEGER ? [min - 1, max + 1] : [],
  fits: (value: number) => value >= min && value <= max,
})

const bigInteger = (name: string, schema: Schema.Top, min: bigint, max: bigint): ColumnType => ({
  name,
  schema,
  kind: "bigint",
  wide: min === 0n,
  edges: [min, max, 0n, 2n ** 53n, 2n ** 53n + 1n],
  ordinary: (dice) => BigInt(dice.between(min === 0n ? 0 : -12, 30)),
  fits: (value: bigint) => value >= min && value <= max,
})

export const decimal = (precision: number, scale: number): ColumnType => {
  const limit = 10n ** BigInt(precision)
  return {
    name: `Decimal(${precision}, ${scale})`,
    schema: Column.Decimal(precision, scale),
    kind: "decimal",
    scale,
    wide: precision > 15,
    edges: [limit - 1n, 1n - limit, 0n, 1n, -5n].map((units) => BigDecimal.make(units, scale)),
    ordinary: (dice) => BigDecimal.make(BigInt(dice.between(-40, 99) * dice.pick([1, 5])), Math.min(scale, 2)),
    misfits: [BigDecimal.make(limit, scale), BigDecimal.make(15n, scale + 1)],
    fits: (value: BigDecimal.BigDecimal) =>
      BigDecimal.normalize(value).scale <= scale &&
      BigDecimal.isLessThan(BigDecimal.abs(value), BigDecimal.make(limit, scale)),
  }
}

const pieces = [..."aaabbABéÉeßяЯ😀  %_\\'\"?*[.!\t\n1"]
const awkward = [
  "",
  " ",
  "a",
  "a ",
  "A",
  "12",
  "-0.5",
  "1.005",
  "007",
  "1e3",
  "null",
  "$1",
  ":a",
  "50%",
  "c:\\d",
  "\uffee",
]

const string = (name: string, schema: Schema.Top, length = Infinity): ColumnType => ({
  name,
  schema,
  kind: "text",
  edges: length === Infinity ? awkward : [...awkward, "😀".repeat(length)],
  ordinary: (dice) => dice.list(1, 4, () => dice.pick(pieces)).join(""),
  misfits: length === Infinity ? [] : ["a".repeat(length + 1), "a".padEnd(length + 1)],
  fits: (value: string) => [...value].length <= length,
})

const oneOf = (name: string, schema: Schema.Top, kind: Kind, edges: ReadonlyArray<unknown>): ColumnType => ({
  name,
  schema,
  kind,
  edges,
  ordinary: (dice) => dice.pick(edges),
})

const literals = (name: string, schema: Schema.Top, values: ReadonlyArray<string>): ColumnType => ({
  ...oneOf(name, schema, "text", values),
  fits: (value) => values.includes(value),
})

const instant = (name: string, schema: Schema.Top, kind: Kind, make: (millis: number) => unknown): ColumnType => ({
  name,
  schema,
  kind,
  edges: ["0001-01-01T00:00:00Z", "9999-12-31T23:59:59.999Z", "1969-12-31T23:59:59.999Z", "1970-01-01T00:00:00Z"]
    .map((iso) => make(Date.parse(iso))),
  ordinary: (dice) => make(Date.UTC(2024, 1, dice.between(27, 31)) + dice.pick([0, 1, 10, 500, 1000, -1])),
})

const fractional = (name: string, schema: Schema.Top, edges: ReadonlyArray<number>): ColumnType => ({
  name,
  schema,
  kind: "float",
  edges,
  ordinary: (dice) => dice.between(-20, 60) / dice.pick([1, 4, 10]),
})

const plans = ["Free", "free", "it's", "pro"]
// In the order of the text, since SQLite sorts an enum so, and the others as it is declared.
const moods = ["Glad", "happy", "ok", "sad"]
const uuids = ["00000000-0000-0000-0000-000000000000", "ffffffff-ffff-ffff-ffff-ffffffffffff"]

export const Int8 = integer("Int8", Column.Int8, -128, 127)
export const Int32 = integer("Int32", Column.Int32, -(2 ** 31), 2 ** 31 - 1)
export const Int = integer("Int", Schema.Int, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER)
export const Int64 = bigInteger("Int64", Column.Int64, -(2n ** 63n), 2n ** 63n - 1n)
export const Uint64 = bigInteger("Uint64", Column.Uint64, 0n, 2n ** 64n - 1n)
export const WidestDecimal: ColumnType = {
  ...decimal(65, 30),
  name: "BigDecimal",
  schema: Schema.BigDecimal,
  misfits: [],
}
export const Float64 = fractional("Float64", Column.Float64, [
  0,
  0.1,
  0.1 + 0.2,
  1.005,
  -2.5,
  1e21,
  1e-7,
  1e300,
  5e-324,
])
export const Text = string("String", Schema.String)
export const Varchar = string("Varchar(6)", Column.Varchar(6), 6)
export const Flag = oneOf("Boolean", Schema.Boolean, "boolean", [true, false])
export const Instant = instant("DateTimeUtc", Schema.DateTimeUtc, "instant", DateTime.makeUnsafe)

export const Day: ColumnType = {
  ...oneOf("Date", Column.Date, "date", ["0001-01-01", "9999-12-31", "1582-10-10", "2024-02-29"]),
  ordinary: (dice) => `202${dice.between(3, 4)}-0${dice.between(1, 3)}-2${dice.between(5, 8)}`,
}

/** Those with enough values for a primary key. */
export const keyTypes: ReadonlyArray<ColumnType> = [
  Int8,
  integer("Int16", Column.Int16, -32768, 32767),
  Int32,
  Int,
  integer("Uint8", Column.Uint8, 0, 255),
  integer("Uint16", Column.Uint16, 0, 65535),
  integer("Uint32", Column.Uint32, 0, 2 ** 32 - 1),
  Int64,
  Uint64,

  decimal(5, 2),
  decimal(15, 4),
  decimal(9, 0),
  Text,
  Varchar,
  Day,
  Instant,
  instant("JavaScript's Date", Schema.Date, "jsDate", (millis) => new Date(millis)),
  {
    ...oneOf("Uuid", Column.Uuid, "uuid", uuids),
    ordinary: (dice) =>
      `${dice.pick([..."09af"])}189abcd-ef01-${dice.pick([..."147"])}234-89ab-cdef0123456${dice.between(0, 3)}`,
  },
  {
    ...oneOf("Uint8Array", Schema.Uint8Array, "bytes", [[], [0], [0, 0], [32]].map((bytes) => Uint8Array.from(bytes))),
    ordinary: (dice) => Uint8Array.from(dice.list(1, 3, () => dice.pick([0, 39, 92, 97, 128, 255]))),
  },
  {
    ...oneOf("Time", Column.Time, "time", ["00:00:00", "23:59:59.999999", "12:00:00.000001"]),
    ordinary: (dice) => `1${dice.between(0, 3)}:0${dice.between(0, 2)}:00${dice.pick(["", ".25", ".5"])}`,
  },
]

export const Json = oneOf("Json", Column.Json(Schema.Unknown), "json", [
  [],
  [3, "b"],
  "text",
  "123",
  0,
  false,
  { a: 1, b: "x" },
  { a: 'é"\\', b: [1.5] },
  { a: true, b: null },
  { a: -2.5, my_key: 1, myKey: 2 },
  { a: "null", b: 1e21 },
])

export const columnTypes: ReadonlyArray<ColumnType> = [
  ...keyTypes,
  Float64,
  { ...fractional("Float32", Column.Float32, [0, 0.1, -2.5, 1e10, 1e-7]), single: true },
  decimal(30, 10),
  WidestDecimal,
  Flag,
  literals("Literals", Schema.Literals(plans), plans),
  literals("Enum", Column.Enum("mood", moods), moods),
  Json,
  oneOf("Array(String)", Column.Array(Schema.String), "json", [[], [""], ["NULL", "a,b"], ['"{\\}', "é"]]),
]

export const hasLiterals = (type: Type) => "name" in type && (type.name === "Literals" || type.name === "Enum")
