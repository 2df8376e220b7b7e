import { Deferred, Effect, Layer } from "effect"
import { ConnProvider, Repo } from "effect-record"
import { Events } from "effect-record/events"
import { expect } from "vitest"
import { outcome, sleep, using } from "../runtime/connection/fixtures.ts"
import { eachDatabase } from "../support/databases.ts"
import { isBehindPooler } from "../support/pooler.ts"
import { Counters, increment } from "./contention/counter.ts"
import { startScript } from "./faults/processes.ts"
import { lingering } from "./faults/sessions.ts"

const { withTransaction } = ConnProvider

const counts = Effect.map(Repo.all(Counters), (rows) => rows.map(({ count }) => count))
const set = (id: number, count: number) => Repo.updateWhere(Counters, { id }, { count })

/** Holds the lock on counter 1 until the scope closes. */
const lock = Effect.flatMap(ConnProvider.begin, (open) => Effect.provide(set(1, 0), ConnProvider.transaction(open)))

eachDatabase("contention", (db) => {
  db.test("after a crowd has timed out waiting for the pool, every connection is back", [Counters], function* () {
    const poolSize = db.name === "sqlite" ? 1 : 3
    const holdAll = Effect.replicateEffect(Effect.retry(ConnProvider.begin, { times: 200 }), poolSize)
    const crowd = [counts, withTransaction(counts), Effect.provide(counts, ConnProvider.pinned)]
      .flatMap((call) => Array.from({ length: 20 }, () => outcome(call)))
    yield* Effect.gen(function* () {
      const tags = yield* Effect.scoped(Effect.andThen(holdAll, Effect.all(crowd, { concurrency: "unbounded" })))
      expect(new Set(tags)).toEqual(new Set(["Timeout"]))
      expect(yield* Effect.scoped(holdAll)).toHaveLength(poolSize)
    }).pipe(using(db.layer({ poolSize, acquireTimeout: 50 })))
  })

  const server = db.name
  if (server === "sqlite") {
    db.test("retry lets processes share a busy file, and no update is lost", [Counters], function* () {
      const times = 25
      yield* Repo.insert(Counters, { id: 1, count: 0 })
      const start = startScript(new URL("contention/worker.ts", import.meta.url), db.url, times)
      const workers = yield* Effect.replicateEffect(start, 2)
      const withoutRetry = Effect.forEach(workers, ({ read }) => read)
      expect(yield* Effect.scoped(Effect.andThen(lock, withoutRetry))).toEqual(Array(2).fill("TransactionConflict"))
      yield* Effect.replicateEffect(increment({ retry: 100 }), times)
      expect(yield* Effect.forEach(workers, ({ end }) => end)).toEqual([0, 0])
      expect(yield* counts).toEqual([3 * times])
    })
    return
  }

  if (server === "pg" && !isBehindPooler(db)) {
    db.test("a subscription that waits for a connection times out too", [], function* () {
      const subscribe = Events.subscribe(Counters.pipe(Events.publish({ acrossProcesses: true })))
      const work = Effect.andThen(Effect.retry(ConnProvider.begin, { times: 200 }), outcome(subscribe))
      expect(yield* work.pipe(Effect.scoped, using(db.layer({ poolSize: 1, acquireTimeout: 50 })))).toBe("Timeout")
    })
  }

  db.test("retry settles a write skew, which only serializable sees", [Counters], function* () {
    yield* Repo.insertMany(Counters, [{ id: 0, count: 1 }, { id: 1, count: 1 }])
    const hasRead = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
    let attempts = 0
    const leaveIfOtherStays = (id: number) =>
      Effect.gen(function* () {
        attempts++
        const bothStay = (yield* counts).every((count) => count === 1)
        yield* Effect.andThen(Deferred.succeed(hasRead[id], undefined), Deferred.await(hasRead[1 - id]))
        if (bothStay) yield* set(id, 0)
      }).pipe(withTransaction({ isolation: "serializable", retry: 30 }))
    yield* Effect.forEach([0, 1], leaveIfOtherStays, { concurrency: 2 })
    expect((yield* counts).sort()).toEqual([0, 1])
    expect(attempts).toBeGreaterThan(2)
  })

  const limits = {
    "statementTimeout": [{ statementTimeout: 200 }, sleep(db, 120), "Timeout"],
    "a transaction's timeout": [{}, withTransaction(sleep(db, 120), { timeout: 200 }), "Timeout"],
    "Effect.timeout": [{}, Effect.timeout(sleep(db, 120), 200), "TimeoutError"],
  } as const
  for (const [name, [options, endless, tag]] of Object.entries(limits)) {
    db.test(`${name} stops the statement on the server`, [], function* () {
      // The pool stays open, so that it is not the end of the connection which stops the statement.
      const limited = yield* Layer.build(Layer.fresh(db.layer(options)))
      expect(yield* Effect.provideContext(outcome(endless), limited)).toBe(tag)
      expect(yield* lingering(server, "running")).toEqual([])
    })
  }

  db.test("a write that times out waiting for a lock does not happen when the lock is freed", [Counters], function* () {
    yield* Repo.insert(Counters, { id: 1, count: 0 })
    const limited = yield* Layer.build(Layer.fresh(db.layer({ statementTimeout: 200 })))
    const blocked = Effect.all([Effect.flip(set(1, 7)), Effect.flip(withTransaction(set(1, 8)))], { concurrency: 2 })
    const [alone, inTransaction] = yield* Effect.scoped(Effect.andThen(lock, Effect.provideContext(blocked, limited)))
    // By itself, it might have committed just before the server was asked to stop it.
    expect(alone).toMatchObject({ _tag: "Timeout", outcomeUnknown: true })
    expect(inTransaction._tag).toBe("Timeout")
    expect(inTransaction).not.toHaveProperty("outcomeUnknown")
    expect([yield* lingering(server, "running"), yield* counts]).toEqual([[], [0]])
  })
})
