// One set of tests, run on two Layers: a new in-memory SQLite for each test, and a real database that is rolled back.
import { beforeAll, describe, expect, it } from "@effect/vitest"
import { BigDecimal, Effect, Layer } from "effect"
import { ConnProvider, Ddl, Repo } from "effect-record"
import * as Sqlite from "effect-record/sqlite"
import { eachDatabase } from "../../test/support/databases.ts"
import { Bank, entities } from "./Bank.ts"

const money = BigDecimal.fromStringUnsafe
const createTables = Repo.execute(Ddl.createTables(entities))

const testBank = (database: Layer.Layer<ConnProvider, unknown>) => {
  const provide = Effect.provide(Layer.provideMerge(Bank.layer, database))

  // Every test opens the same two accounts, which works only if the one before it left nothing behind.
  const setUp = Effect.gen(function* () {
    const bank = yield* Bank
    const [ada, bob] = [yield* bank.open("Ada", money("10.30")), yield* bank.open("Bob", money("0"))]
    const balances = Effect.forEach([ada, bob], ({ id }) => Effect.map(bank.balance(id), BigDecimal.format))
    return { bank, ada, bob, balances }
  })

  it.effect("moves money, and records it", () =>
    Effect.gen(function* () {
      const { bank, ada, bob, balances } = yield* setUp
      const transfer = yield* bank.transfer(ada.id, bob.id, money("0.10"))
      expect(yield* balances).toEqual(["10.2", "0.1"])
      expect(yield* bank.history(bob.id)).toEqual([transfer])
    }).pipe(provide))

  it.effect("changes nothing when it refuses", () =>
    Effect.gen(function* () {
      const { bank, ada, bob, balances } = yield* setUp
      const errors = yield* Effect.all([
        Effect.flip(bank.open("Ada", money("1"))),
        Effect.flip(bank.transfer(bob.id, ada.id, money("1"))),
        Effect.flip(bank.transfer(ada.id, "ffffffff-ffff-4fff-8fff-ffffffffffff", money("1"))),
        Effect.flip(bank.transfer(ada.id, bob.id, money("-1"))),
      ])
      expect(errors.map(({ _tag }) => _tag)).toEqual([
        "OwnerTaken",
        "InsufficientFunds",
        "NoSuchAccount",
        "InvalidAmount",
      ])
      expect([yield* balances, yield* bank.history(ada.id)]).toEqual([["10.3", "0"], []])
    }).pipe(provide))

  it.effect("never overdraws, however many transfers run at once", () =>
    Effect.gen(function* () {
      const { bank, ada, bob, balances } = yield* setUp
      const attempts = Array.from({ length: 15 }, () => Effect.isSuccess(bank.transfer(ada.id, bob.id, money("1"))))
      expect((yield* Effect.all(attempts, { concurrency: "unbounded" })).filter(Boolean)).toHaveLength(10)
      expect(yield* balances).toEqual(["0.3", "10"])
    }).pipe(provide))

  it.effect("joins its caller's transaction", () =>
    Effect.gen(function* () {
      const { bank, ada, bob, balances } = yield* setUp
      const pay = bank.transfer(ada.id, bob.id, money("6"))
      expect((yield* Effect.flip(ConnProvider.withTransaction(Effect.andThen(pay, pay))))._tag).toBe(
        "InsufficientFunds",
      )
      expect(yield* balances).toEqual(["10.3", "0"])
    }).pipe(provide))
}

describe("Bank, on in-memory SQLite", () => {
  testBank(Layer.provideMerge(Layer.effectDiscard(createTables), Sqlite.layer({ filename: ":memory:" })))
})

// In your project, `db.layer()` is `Pg.layerConfig()` or `Mysql.layerConfig()`, on a test database.
eachDatabase("Bank, rolled back", (db) => {
  beforeAll(() => Effect.runPromise(Effect.provide(createTables, db.layer())))
  testBank(Layer.provide(ConnProvider.rolledBack, db.layer()))
})
