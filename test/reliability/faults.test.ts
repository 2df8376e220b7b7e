import { it } from "@effect/vitest"
import { Console, Effect, Layer, Random, type Scope, Stream } from "effect"
import { Events } from "effect-record/events"
import { SqlClient } from "effect/sql"
import process from "node:process"
import { describe, expect, inject } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { findMysqlServer } from "../support/programs.ts"
import { proxyTo } from "../support/proxy.ts"
import { launch } from "../support/servers.ts"
import { openBank, Transfers } from "./faults/bank.ts"
import { checkBooks, holdAtOnce } from "./faults/books.ts"
import { clientFaults, type Fault, serverFaults, untilMore } from "./faults/faults.ts"
import { idsTold, Journal } from "./faults/journal.ts"
import { layerAt } from "./faults/layer.ts"
import { lingering, type Server } from "./faults/sessions.ts"
import { withTellers } from "./faults/tellers.ts"

const rounds = Number(process.env.FAULT_ROUNDS || 1)
// It fixes the order of the faults, but not what each one hits.
const seed = process.env.FAULT_SEED || "faults"
const timeout = 120_000 + rounds * 60_000
const poolSize = 10

const connect = (url: string, poolSize: number) =>
  Effect.flatMap(Effect.promise(() => layerAt(url, { poolSize })), (layer) => Layer.build(Layer.fresh(layer)))

/** A server that may be crashed. What it has acknowledged is with the operating system, and so survives. */
const ownServer = Effect.fnUntraced(function* (server: Server) {
  const args = server === "pg"
    ? ["--synchronous_commit=on", "--deadlock_timeout=10"]
    : ["--innodb-flush-log-at-trx-commit=2"]
  const { url, send } = yield* Effect.acquireRelease(
    Effect.sync(() => launch("server.ts", server, ...args)),
    ({ stop }) => Effect.promise(stop),
  )
  const admin = yield* Effect.promise(() => url)
  yield* Effect.scoped(Effect.flatMap(
    connect(admin, 1),
    (context) => Effect.provideContext(SqlClient.SqlClient.use((sql) => sql`CREATE DATABASE bank`.unprepared), context),
  ))
  const bank = Object.assign(new URL(admin), { pathname: "bank" }).href
  return { url: bank, restart: Effect.promise(() => send("crash").then(() => send("start"))) }
})

/** Every fault in each round, in a shuffled order, with some writes getting through after each. */
const storm = Effect.fnUntraced(function* (journal: Journal, faults: Record<string, Fault>) {
  const published: Array<number> = []
  yield* openBank
  const events = yield* Events.subscribe(Transfers)
  yield* Effect.forkScoped(Stream.runForEach(events, ({ key }) => Effect.sync(() => published.push(key))))
  const recovery = untilMore(journal, "done", Effect.void, 10)
  const order = yield* Effect.replicateEffect(Random.shuffle(Object.entries(faults)), rounds)
  const inflict = ([name, fault]: [string, Fault]) =>
    Effect.timeoutOrElse(Effect.andThen(Effect.scoped(fault), recovery), {
      duration: "45 seconds",
      orElse: () => Effect.die(`No effect of, or no recovery from: ${name}. ${JSON.stringify(journal.counts)}`),
    })
  yield* withTellers(journal, Effect.andThen(recovery, Effect.forEach(order.flat(), inflict, { discard: true })))
  expect([...new Set(journal.surprises)], "defects and unexplained errors").toEqual([])
  const hasCaughtUp = () => published.length >= idsTold(journal.transfers, "done").length
  yield* Effect.repeat(Effect.sleep(10), { until: hasCaughtUp, times: 100 })
  return published
})

const run = (name: string, body: (journal: Journal) => Effect.Effect<void, unknown, Scope.Scope>) =>
  it.live("loses nothing, invents nothing, and leaves the pool whole", () => {
    const journal = new Journal()
    const figures = Effect.suspend(() => Console.log(name, `${rounds} rounds:`, JSON.stringify(journal.counts)))
    return body(journal).pipe(Random.withSeed(seed), Effect.andThen(rounds > 1 ? figures : Effect.void))
  }, timeout)

for (const { name: server } of inject("databases")) {
  if (server === "sqlite") continue
  describe.skipIf(server === "mysql" && !findMysqlServer())(`a bank under faults, on its own ${server}`, () => {
    run(
      server,
      Effect.fnUntraced(function* (journal) {
        const { url, restart } = yield* ownServer(server)
        const proxy = yield* proxyTo(url)
        const [bank, operator] = [yield* connect(proxy.url, poolSize), yield* connect(url, 1)]
        const faults = { ...clientFaults(journal, url), ...serverFaults(journal, { server, proxy, operator, restart }) }
        const published = yield* Effect.provideContext(storm(journal, faults), bank)

        const inTransaction = Effect.provideContext(
          lingering(server, "inTransaction"),
          operator,
        )
        expect(yield* inTransaction, "sessions left in a transaction").toEqual([])
        yield* Effect.provideContext(Effect.timeout(holdAtOnce(poolSize), "30 seconds"), bank)
        const stored = yield* Effect.provideContext(checkBooks(journal, published), operator)
        const committed = idsTold(journal.transfers, "unknown").map((id) => stored.has(id))
        expect(new Set(committed), "unknown outcomes go both ways").toEqual(new Set([true, false]))
      }),
    )
  })
}

eachDatabase("a bank under faults", (db) => {
  if (db.name !== "sqlite") return void it.skip("runs on a server of its own", () => {})
  run(
    db.name,
    Effect.fnUntraced(function* (journal) {
      const bank = yield* connect(db.url, 1)
      const published = yield* Effect.provideContext(storm(journal, clientFaults(journal, db.url)), bank)
      // From another connection, which a transaction left open would lock out.
      const other = yield* connect(db.url, 1)
      for (const client of [other, bank]) yield* Effect.provideContext(holdAtOnce(1), client)
      yield* Effect.provideContext(checkBooks(journal, published), other)
    }),
  )
})
