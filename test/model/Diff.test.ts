import { DateTime, Effect, Option, Schema } from "effect"
import { Column, Diff, Entity, Expr, Repo } from "effect-record"
import { expect, it } from "vitest"
import { decimal } from "../runtime/write/support.ts"
import { eachDatabase } from "../support/databases.ts"

const Things = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    price: Column.Decimal(8, 2),
    at: Schema.DateTimeUtc,
    bytes: Schema.Uint8Array,
    json: Schema.Record(Schema.String, Schema.Int),
    note: Schema.OptionFromNullOr(Schema.String),
    version: Schema.Int,
  }),
  { table: "things", version: "version" },
)

const values = () => ({
  price: decimal("1.5"),
  at: DateTime.makeUnsafe(5),
  bytes: new Uint8Array([1]),
  json: { a: 1, b: 2 },
  note: Option.none<string>(),
})
const row = { id: 1, version: 1, ...values() }
const same = { ...values(), price: decimal("1.500"), json: { b: 2, a: 1 } }

it("compares by value", () => {
  expect(Diff.rows(Things, row, { ...row, ...same })).toEqual({})
  const other = {
    price: decimal("1.51"),
    at: DateTime.makeUnsafe(6),
    bytes: new Uint8Array([1, 0]),
    json: { a: 1 },
    note: Option.some(""),
  }
  expect(Object.keys(Diff.rows(Things, row, { ...row, ...other }))).toEqual(Object.keys(other))
})

it("holds a patch against a row", () => {
  const price = Expr.add(Things.columns.price, 0)
  const patch = { ...same, json: undefined, note: null, price, bytes: new Uint8Array() }
  expect(Diff.patch(Things, row, patch)).toEqual({
    price: { old: row.price, new: price },
    bytes: { old: row.bytes, new: patch.bytes },
  })
  expect(Diff.prune(Things, row, { ...patch, misspelt: 1 })).toEqual({ price, bytes: patch.bytes, misspelt: 1 })
})

it("turns a row into a patch, and a new row into a diff", () => {
  expect(Diff.toPatch(Things, row)).toEqual(values())
  expect(Diff.created(Things, { id: 1, ...values(), note: undefined })).toStrictEqual({
    id: { old: undefined, new: 1 },
    price: { old: undefined, new: row.price },
    at: { old: undefined, new: row.at },
    bytes: { old: undefined, new: row.bytes },
    json: { old: undefined, new: row.json },
  })
})

eachDatabase("Repo.diff", (db) => {
  db.test("holds a patch against the stored row", [Things], function* () {
    yield* Repo.insert(Things, row)
    expect(yield* Repo.diff(Things, 1, { ...same, note: Option.some("n") })).toEqual({
      note: { old: Option.none(), new: Option.some("n") },
    })
    expect((yield* Effect.flip(Repo.diff(Things, 2, {})))._tag).toBe("NotFound")
    expect((yield* Effect.flip(Repo.diff(Things, 1, { nope: 1 } as never)))._tag).toBe("InvalidQuery")
  })
})
