import { Effect, Schema } from "effect"
import { Command, Entity, Repo } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const Stock = Entity.make(Schema.Struct({ id: Schema.Int, count: Schema.BigInt, version: Schema.Int }), {
  table: "stock",
  version: "version",
})

const take = Command.make(Stock, "take", {
  payload: Schema.Struct({ amount: Schema.BigInt.check(Schema.isGreaterThanBigInt(0n)) }),
  handler: (row, { amount }) =>
    Effect.filterOrFail(
      Repo.update(Stock, row.id, { count: row.count - amount }),
      ({ count }) => count >= 0n,
      () => ({ _tag: "SoldOut" }),
    ),
})

eachDatabase("Command", (db) => {
  db.test("runs on the locked row, and rolls back on failure", [Stock], function* () {
    yield* Repo.insert(Stock, { id: 1, count: 10n })
    const results = yield* Effect.all(Array.from({ length: 8 }, () => Effect.isSuccess(take.run(1, { amount: 3n }))), {
      concurrency: "unbounded",
    })
    expect(results.filter(Boolean)).toHaveLength(3)
    expect(yield* take.runJson(1, { amount: "1" }, { version: 4 })).toEqual({ id: 1, count: 0n, version: 5 })
  })

  db.test("refuses a bad payload, a missing row and an old version", [Stock], function* () {
    yield* Repo.insert(Stock, { id: 1, count: 10n })
    const runs = [
      take.run(1, { amount: 0n }),
      take.runJson(1, { amount: "1", extra: 1 }),
      take.run(2, { amount: 1n }),
      take.run(1, { amount: 1n }, { version: 7 }),
    ]
    expect((yield* Effect.forEach(runs, Effect.flip)).map((error) => error._tag)).toEqual([
      "ValidationError",
      "ValidationError",
      "NotFound",
      "StaleVersion",
    ])
  })
})
