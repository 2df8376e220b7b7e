import { Context, Deferred, Duration, Effect, Exit, Fiber, Layer, Metric, Schema, Scope, Stream } from "effect"
import { ConnProvider, Entity, Query, Repo, StatementMetrics } from "effect-record"
import { SqlClient } from "effect/sql"
import { expect } from "vitest"
import {
  add,
  addByHand,
  clientTransaction,
  ids,
  Items,
  outcome,
  outcomes,
  run,
  serverLayer,
  sleep,
  using,
} from "../runtime/connection/fixtures.ts"
import { eachDatabase } from "../support/databases.ts"
import { proxyTo } from "../support/proxy.ts"
import { idsOf, range } from "../support/reading.ts"

const { health, shutdown, withTransaction } = ConnProvider

/** Starts work that has a pause in it, and waits until it is there. */
const pausedIn = Effect.fnUntraced(function* <A, E, R>(work: (pause: Effect.Effect<void>) => Effect.Effect<A, E, R>) {
  const [reached, resumed] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
  const fiber = yield* Effect.forkChild(
    work(Effect.andThen(Deferred.succeed(reached, undefined), Deferred.await(resumed))),
  )
  yield* Deferred.await(reached)
  return { fiber, finish: Effect.andThen(Deferred.succeed(resumed, undefined), Fiber.join(fiber)) }
})

const started = { startImmediately: true }

eachDatabase("shutdown", (db) => {
  const patient = () => using(db.layer({ shutdownTimeout: "1 minute" }))

  db.test(
    "lets a running transaction finish, with what follows its commit, and refuses the rest",
    [Items],
    function* () {
      yield* Effect.gen(function* () {
        const sql = yield* SqlClient.SqlClient
        const running = yield* pausedIn((pause) =>
          withTransaction(Effect.all([add(1), pause, withTransaction(add(2)), sql.afterCommit(Effect.orDie(add(3)))]))
        )
        const closing = yield* Effect.forkChild(shutdown, started)
        const pinned = ids.pipe(using(ConnProvider.pinned))
        expect(yield* outcomes(add(4), ids, withTransaction(add(5)), pinned, health(), clientTransaction(addByHand(6))))
          .toEqual([...Array(5).fill("ConnectionLost"), "SqlError"])
        expect((yield* Effect.flip(add(4))).message).toMatch(/shut down, and takes no new work\.$/)
        expect(closing.pollUnsafe()).toBeUndefined()
        yield* running.finish
        expect([yield* Fiber.join(closing), yield* shutdown]).toEqual([0, 0])
      }).pipe(patient())
      expect(yield* ids).toEqual([1, 2, 3])
    },
  )

  db.test("happens when the Layer closes, for the client's own transactions too", [Items], function* () {
    const scope = yield* Scope.make()
    const services = yield* Layer.buildWithScope(Layer.fresh(db.layer({ shutdownTimeout: "1 minute" })), scope)
    const running = yield* pausedIn((pause) =>
      Effect.provideContext(clientTransaction(Effect.all([addByHand(1), pause, add(2)])), services)
    )
    const closing = yield* Effect.forkChild(Scope.close(scope, Exit.void), started)
    expect(yield* outcome(Effect.provideContext(add(3), services))).toBe("ConnectionLost")
    yield* Effect.andThen(running.finish, Fiber.join(closing))
    expect(yield* ids).toEqual([1, 2])
  })

  db.test("as a finalizer, comes before a program's workers are interrupted", [Items], function* () {
    const worker = (pause: Effect.Effect<void>) => withTransaction(Effect.all([add(1), pause, add(2)]))
    const inside = yield* Deferred.make<void>()
    const untilShutdown = Effect.andThen(Deferred.succeed(inside, undefined), Effect.sleep(30))
    const main = Effect.gen(function* () {
      yield* Effect.forkScoped(worker(untilShutdown))
      yield* Effect.addFinalizer(() => Effect.orDie(shutdown))
      return yield* Effect.never
    }).pipe(Effect.scoped, patient())
    yield* Fiber.interrupt(yield* Effect.tap(Effect.forkChild(main), Deferred.await(inside)))
    expect(yield* ids).toEqual([1, 2])
  })

  db.test("rolls back what outlasts the timeout", [Items], function* () {
    yield* Effect.gen(function* () {
      const { fiber } = yield* pausedIn((pause) => Effect.flip(withTransaction(Effect.andThen(add(1), pause))))
      const waiting = yield* Effect.forkChild(Effect.flip(db.name === "sqlite" ? add(2) : sleep(db, 120)), started)
      expect(yield* shutdown).toBe(2)
      expect(yield* Fiber.join(fiber)).toMatchObject({
        _tag: "ConnectionLost",
        message: expect.stringContaining("shutdownTimeout"),
      })
      expect(yield* Fiber.join(waiting)).toMatchObject({ _tag: "ConnectionLost", outcomeUnknown: true })
    }).pipe(using(db.layer({ shutdownTimeout: 50, acquireTimeout: "1 minute" })))
    yield* add(1)
    expect(yield* ids).toEqual([1])
  })

  if (db.name !== "sqlite") {
    db.test("waits for a stream that holds a connection", [Items], function* () {
      yield* Effect.all([add(1), add(2)])
      yield* Effect.gen(function* () {
        const rows = Repo.stream(Query.from(Items).pipe(Query.orderBy(Items.columns.stock)), undefined, {
          batchSize: 1,
        })
        const running = yield* pausedIn((pause) => Stream.runCollect(Stream.tap(rows, () => pause)))
        const closing = yield* Effect.forkChild(shutdown, started)
        expect(closing.pollUnsafe()).toBeUndefined()
        expect([idsOf(yield* running.finish), yield* Fiber.join(closing)]).toEqual([[1, 2], 0])
      }).pipe(patient())
    })
  }

  db.test("names the option that it needs", [], function* () {
    expect(yield* Effect.flip(shutdown)).toMatchObject({
      _tag: "InvalidQuery",
      message: expect.stringContaining("shutdownTimeout"),
    })
  })
})

eachDatabase("the health check", (db) => {
  db.test("passes, and fails on time while no connection is free", [], function* () {
    const { latency, replicas } = yield* health({ timeout: "1 minute" })
    expect([Duration.isPositive(latency), replicas]).toEqual([true, []])
    const holder = yield* pausedIn((pause) => withTransaction(pause))
    expect(yield* outcome(health({ timeout: 20 }))).toBe("Timeout")
    yield* holder.finish
    expect(yield* outcome(health({ timeout: "1 minute" }))).toBe("ok")
  }, { poolSize: 1 })

  if (db.name === "sqlite") return

  db.test("fails for a server that hangs, and for one that is gone", [], function* () {
    const proxy = yield* proxyTo(db.url)
    const checks = outcomes(proxy.freeze, health({ timeout: 20 }), proxy.close, health({ timeout: "1 minute" }))
    expect(yield* checks.pipe(using(serverLayer(db, { url: proxy.url })))).toEqual([
      "ok",
      "Timeout",
      "ok",
      "ConnectionLost",
    ])
  })
})

/** What an effect adds to a registry of its own: a count for each series, and the sum of each histogram. */
const measured = Effect.fnUntraced(function* <E, R>(effect: Effect.Effect<unknown, E, R>) {
  const registry = Context.make(Metric.MetricRegistry, new Map())
  yield* Effect.provideContext(effect, registry)
  const [counts, sums]: Array<Record<string, unknown>> = [{}, {}]
  for (const { id, attributes: { system: _, ...labels } = {}, state } of Metric.snapshotUnsafe(registry)) {
    const series = [id, ...Object.values(labels)].join(" ").trim()
    if ("count" in state) counts[series] = state.count
    if ("sum" in state) sums[series] = state.sum
  }
  return { counts, sums }
})

eachDatabase("metrics", (db) => {
  const withMetrics = Effect.provide(StatementMetrics.layer())

  db.test("count statements and waits, and each error once", [Items], function* () {
    const work = outcomes(
      run("INSERT INTO items (id) VALUES (1)"),
      ids,
      Repo.get(Items, 7),
      withTransaction(withTransaction(run("INSERT INTO items (id) VALUES (1)"))),
      withTransaction(Effect.never, { timeout: 1 }),
      withTransaction(Effect.fail("the program's own")),
      run("hunter2"),
    )
    expect((yield* measured(withMetrics(work))).counts).toEqual({
      "db_statements_total INSERT": 2,
      "db_statements_total SELECT items": 2,
      "db_statements_total other": 1,
      "db_statement_duration_seconds INSERT": 2,
      "db_statement_duration_seconds SELECT items": 2,
      "db_statement_duration_seconds other": 1,
      "db_errors_total UniqueViolation": 1,
      "db_errors_total Timeout": 1,
      "db_errors_total DatabaseError": 1,
      "db_pool_wait_seconds": 7,
    })
    expect((yield* measured(work)).counts).toEqual({})
  })

  db.test("tell the wait for a connection from the statement's own time", [Items], function* () {
    for (const call of [ids, withTransaction(ids)]) {
      const holder = yield* pausedIn((pause) => withTransaction(pause))
      const start = performance.now()
      const waiter = yield* Effect.forkChild(measured(withMetrics(call)), started)
      yield* Effect.delay(holder.finish, 40)
      const { sums } = yield* Fiber.join(waiter)
      const [waited, ran] = [sums["db_pool_wait_seconds"], sums["db_statement_duration_seconds SELECT items"]].map(
        Number,
      )
      expect(waited).toBeGreaterThan(0.03)
      expect(waited + ran).toBeLessThanOrEqual((performance.now() - start) / 1000)
    }
  }, { poolSize: 1 })

  db.test("count a wait that times out, on a whole database", [], function* () {
    const Database = db.layer({ poolSize: 1, acquireTimeout: 200 }).pipe(Layer.provide(StatementMetrics.layer()))
    const starved = SqlClient.SqlClient.use((sql) =>
      Effect.andThen(sql.reserve, outcomes(withTransaction(Effect.void)))
    )
    const { counts } = yield* measured(starved.pipe(Effect.scoped, using(Database)))
    expect(counts).toEqual({ "db_errors_total Timeout": 1, "db_pool_wait_seconds": 1 })
  })

  if (db.name !== "sqlite") return

  db.test("keep the number of series bounded", [], function* () {
    const tables = range(1, 300).map((n) => Entity.make(Schema.Struct({ id: Schema.Int }), { table: `t${n}` }))
    const work = Effect.forEach(tables, (table, at) => outcomes(Repo.all(table), run(`word${at}`)))
    const { counts } = yield* measured(withMetrics(work))
    expect(counts["db_statements_total SELECT other"]).toBe(101)
    expect(Object.keys(counts).length).toBeLessThan(410)
  })
})
