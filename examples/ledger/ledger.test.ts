import { BigDecimal, Effect } from "effect"
import { Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { expect } from "vitest"
import { eachDatabase } from "../../test/support/databases.ts"
import { Accounts, statement, transfer, Transfers, undo } from "./ledger.ts"

const money = BigDecimal.fromStringUnsafe
const open = Repo.insertMany(Accounts, [{ code: "ada", balance: money("10") }, { code: "bob", balance: money("10") }])
const balances = Effect.map(
  Repo.getMany(Accounts, ["ada", "bob"]),
  (rows) => rows.map((row) => BigDecimal.format(row.balance)),
)

eachDatabase("the ledger", (db) => {
  db.test("says who moved what, and takes a transfer back", [Accounts, Transfers], function* () {
    yield* open
    const first = yield* transfer("ada", "bob", money("0.10")).pipe(Audit.withActor({ actorId: "ada" }))
    const second = yield* transfer("ada", "bob", money("0.20")).pipe(Audit.withActor({ actorId: "eve" }))
    expect((yield* Effect.flip(transfer("ada", "bob", money("99"))))._tag).toBe("InsufficientFunds")
    expect((yield* Effect.flip(undo(first.id)))._tag).toBe("RevertConflict")
    yield* undo(second.id).pipe(Audit.withActor({ actorId: "support" }))
    expect(yield* statement("ada")).toEqual([
      "nobody: nothing -> 10",
      "ada: 10 -> 9.9",
      "eve: 9.9 -> 9.7",
      "support: 9.7 -> 9.9",
    ])
    expect([yield* balances, yield* Repo.all(Transfers)]).toEqual([["9.9", "10.1"], [first]])
  })

  db.test("keeps its total under opposite transfers", [Accounts, Transfers], function* () {
    yield* open
    const both = [transfer("ada", "bob", money("0.30")), transfer("bob", "ada", money("0.10"))]
    yield* Effect.all(Array.from({ length: 10 }, () => both).flat(), { concurrency: "unbounded" })
    expect(yield* balances).toEqual(["8", "12"])
  })
})
