import { Effect, Schema } from "effect"
import { Entity, Lookup, Query, Repo } from "effect-record"
import { expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const Refunds = Lookup.make("refund_kinds", ["pro-rata", {
  code: "full",
  name: "All of it",
  description: "Within 14 days",
}])

const Orders = Entity.make(Schema.Struct({ id: Schema.Int, refund: Refunds.schema }), {
  table: "orders",
  references: { refund: () => Refunds.entity },
})

it("codes become a schema and constants", () => {
  const { constants, schema, codes } = Lookup.codes(["pro-rata", "a.b c"])
  expect([constants, codes]).toEqual([{ PRO_RATA: "pro-rata", A_B_C: "a.b c" }, ["pro-rata", "a.b c"]])
  expect([Schema.is(schema)("pro-rata"), Schema.is(schema)("PRO_RATA")]).toEqual([true, false])
  expect(() => Lookup.codes(["a-b", "a_b"])).toThrow("both A_B")
  expect(() => Lookup.codes([])).toThrow("needs codes")
})

eachDatabase("Lookup", (db) => {
  db.test(
    "seeds its table any number of times, and keeps what it does not state",
    [Refunds.entity, Orders],
    function* () {
      const order = Repo.insert(Orders, { id: 1, refund: Refunds.constants.PRO_RATA })
      expect((yield* Effect.flip(order))._tag).toBe("ForeignKeyViolation")
      yield* Refunds.seed
      yield* order
      yield* Repo.updateMany(Refunds.entity, [{ code: "full", name: "edited", active: false }])
      yield* Repo.insert(Refunds.entity, { code: "retired", name: "Retired" })
      yield* Refunds.seed
      expect(yield* Repo.all(Query.from(Refunds.entity).pipe(Query.orderBy("code")))).toEqual([
        { code: "full", name: "All of it", description: "Within 14 days", active: false },
        { code: "pro-rata", name: "Pro rata", description: null, active: true },
        { code: "retired", name: "Retired", description: null, active: true },
      ])
    },
  )

  const Unnamed = Lookup.make("unnamed", [{ code: "pro-rata", name: undefined as never }])

  db.test("takes an undefined name as one that is left out", [Unnamed.entity], function* () {
    yield* Unnamed.seed
    expect((yield* Repo.get(Unnamed.entity, "pro-rata")).name).toBe("Pro rata")
  })
})
