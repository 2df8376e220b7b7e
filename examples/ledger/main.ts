import { BigDecimal, Console, Effect } from "effect"
import { Ddl, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import * as Sqlite from "effect-record/sqlite"
import { Accounts, statement, transfer, Transfers, undo } from "./ledger.ts"

const money = BigDecimal.fromStringUnsafe

const program = Effect.gen(function* () {
  yield* Repo.execute(Ddl.createTables([Accounts, Transfers]))
  yield* Repo.insertMany(Accounts, [{ code: "ada", balance: money("100") }, { code: "bob", balance: money("0") }])
    .pipe(Audit.withActor({ actorId: "bank" }))

  yield* transfer("ada", "bob", money("12.50")).pipe(Audit.withActor({ actorId: "ada" }))
  const mistake = yield* transfer("ada", "bob", money("80")).pipe(Audit.withActor({ actorId: "ada" }))
  yield* undo(mistake.id).pipe(Audit.withActor({ actorId: "support" }))

  yield* Console.log((yield* statement("ada")).join("\n"))
})

await Effect.runPromise(program.pipe(Effect.provide(Sqlite.layer({ filename: ":memory:" }))))
