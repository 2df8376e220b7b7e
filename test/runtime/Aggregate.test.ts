import { Effect, Schema } from "effect"
import { Aggregate, Column, Entity, Query, Relation, Repo } from "effect-record"
import { expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const Orders = Entity.make(Schema.Struct({ id: Schema.Int, customer: Schema.String, version: Schema.Int }), {
  table: "orders",
  generated: { id: "increment" },
  version: "version",
})

const Lines = Entity.make(Schema.Struct({ id: Column.Uuid, orderId: Schema.Int, product: Column.Varchar(5) }), {
  table: "lines",
  generated: { id: "uuidv7" },
  unique: [["orderId", "product"]],
  references: { orderId: () => Orders },
})

const Notes = Entity.make(Schema.Struct({ orderId: Schema.Int, text: Schema.String }), {
  table: "notes",
  primaryKey: "orderId",
})

const lines = Relation.hasMany(Orders, Lines, "orderId")
const Order = Aggregate.make(Orders, {
  lines: lines.pipe(Query.orderBy("product")),
  note: Relation.hasOne(Orders, Notes, "orderId"),
})

it("an aggregate takes only relations that own their rows", () => {
  expect(() => Aggregate.make(Orders, { lines: lines.pipe(Query.limit(1)) })).toThrow('"lines" must be a hasMany')
  expect(() => Aggregate.make(Lines, { order: Relation.belongsTo(Lines, Orders, "orderId") as never })).toThrow(
    '"order"',
  )
})

eachDatabase("Aggregate", (db) => {
  db.test("saves a parent with its children, then makes them those given", [Orders, Lines, Notes], function* () {
    const saved = yield* Order.save({
      customer: "Ada",
      lines: [{ product: "tea" }, { product: "jam" }],
      note: { text: "ring" },
    })
    expect(saved).toMatchObject({
      id: 1,
      lines: [{ orderId: 1, product: "jam" }, { orderId: 1, product: "tea" }],
      note: { text: "ring" },
    })
    const next = yield* Order.save({
      ...saved,
      lines: [{ ...saved.lines[0], product: "bun" }, { product: "tea" }],
      note: null,
    })
    expect(next).toMatchObject({
      version: 2,
      lines: [{ id: saved.lines[0].id, product: "bun" }, { product: "tea" }],
      note: null,
    })
    expect(next.lines[1].id).not.toBe(saved.lines[1].id)
    expect(yield* Order.save({ id: 1, customer: "Eve" })).toEqual({ ...next, customer: "Eve", version: 3 })
    expect((yield* Effect.flip(Order.save(saved)))._tag).toBe("StaleVersion")
  })

  db.test("saves nothing if a child is refused, or is another parent's", [Orders, Lines, Notes], function* () {
    const first = yield* Order.save({ customer: "Ada", lines: [{ product: "tea" }] })
    expect(yield* Effect.flip(Order.save({ ...first, lines: [{ product: "too long" }] }))).toMatchObject({
      fields: ["product"],
    })
    expect(yield* Effect.flip(Order.save({ customer: "Eve", lines: first.lines }))).toMatchObject({
      _tag: "ValidationError",
      fields: ["orderId"],
    })
    expect([yield* Order.get(1), yield* Repo.count(Orders)]).toEqual([first, 1])
  })

  db.test("saves of different parents do not get in each other's way", [Orders, Lines, Notes], function* () {
    const save = (at: number) => Order.save({ id: at + 1, customer: "Ada", lines: [{ product: "tea" }], note: null })
    yield* Effect.all(Array.from({ length: 24 }, (_, at) => save(at)), { concurrency: 8 })
    expect([yield* Repo.count(Orders), yield* Repo.count(Lines)]).toEqual([24, 24])
  })
})
