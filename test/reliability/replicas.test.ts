import { it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Layer, Logger, Schedule, Schema, type Scope, Stream } from "effect"
import { ConnProvider, Ddl, Entity, Query, Relation, Repo, SqlFragment, StatementLog } from "effect-record"
import { Migrator } from "effect-record/migrate"
import { SqlClient } from "effect/sql"
import { afterAll, beforeAll, describe, expect, inject } from "vitest"
import { dropEverything, scratchDirectories } from "../migrate/support.ts"
import { add, addByHand, clientTransaction, ids, Items, outcome, using } from "../runtime/connection/fixtures.ts"
import { findMysqlServer, isMariadb } from "../support/programs.ts"
import { proxyTo } from "../support/proxy.ts"
import { idsOf } from "../support/reading.ts"
import { logsOf } from "../support/telemetry.ts"
import { layerOf, on, type Pair, startPair } from "./replicas/pairs.ts"

const { onPrimary, preferReplica, withTransaction } = ConnProvider

const Bins = Entity.make(Schema.Struct({ id: Schema.Int, itemId: Schema.Int }), { table: "bins" })
const bins = Relation.hasMany(Items, Bins, "itemId")
const withBins = Query.from(Items).pipe(Query.include({ bins }))
/** Not in key order, so that a stream of it is kept by the server. */
const byStock = Query.from(Items).pipe(Query.orderBy(Items.columns.stock))
const byHand = (sql: string) => Repo.query(SqlFragment.raw(sql), Schema.Int)

/** Each way to read the ids of the items. */
const reads: Record<string, Effect.Effect<ReadonlyArray<number>, unknown, ConnProvider>> = {
  all: ids,
  merged: Effect.map(
    Effect.forEach([1, 2, 3], (id) => Repo.find(Items, id), { concurrency: 3 }),
    (found) => found.flatMap((row) => row._tag === "Some" ? [row.value.id] : []),
  ),
  getMany: Effect.map(Repo.getMany(Items, [1, 2, 3]), idsOf),
  page: Effect.map(Repo.paginate(Items, { page: 1, pageSize: 1 }), (page) => [1, 2, 3].slice(0, page.totalCount)),
  cursor: Effect.map(Repo.paginateCursor(Items, { first: 5 }), (page) => idsOf(page.items)),
  relation: Effect.map(Repo.all(withBins.pipe(Query.orderBy(Items.columns.id))), idsOf),
  prepared: Effect.map(Repo.prepare({}, () => Query.from(Items)).count({}), (count) => [1, 2, 3].slice(0, count)),
  stream: Effect.map(Stream.runCollect(Repo.stream(Items, undefined, { batchSize: 1 })), idsOf),
  spool: Effect.map(Stream.runCollect(Repo.stream(byStock, undefined, { batchSize: 1 })), idsOf),
  byHand: byHand("SELECT ABS(id) FROM items ORDER BY id"),
}

/** Which servers answered, of those that `named` names. */
const answered: Array<string> = []
const named = <A, E>(name: string, layer: Layer.Layer<A, E>) =>
  Layer.provide(
    layer,
    StatementLog.listen(({ failed }) => Effect.sync(() => answered.push(failed ? `${name}!` : name))),
  )

const serversOf = <E, R>(effect: Effect.Effect<unknown, E, R>) =>
  Effect.suspend(() => {
    answered.length = 0
    return Effect.map(effect, () => [...new Set(answered)].join())
  })

const until = <A, E, R>(effect: Effect.Effect<A, E, R>, wanted: A) =>
  Effect.repeat(effect, { until: (value) => value === wanted, schedule: Schedule.spaced(5) })

const state = Effect.map(ConnProvider.health({ timeout: "1 minute" }), ({ replicas }) => replicas.join())

const databases = inject("databases").filter(({ server }) => server !== undefined)
const isMysql = () => !isMariadb(findMysqlServer()!)
const pairs = new Map<string, Promise<Pair>>()
beforeAll(() => databases.forEach(({ name }) => pairs.set(name, startPair[name]())))
afterAll(() => Promise.all([...pairs.values()].map(async (pair) => (await pair).stop())))
const directory = scratchDirectories()

for (const { name } of databases) {
  describe(`replicas of ${name}`, () => {
    let pair: Pair
    beforeAll(async () => void (pair = await pairs.get(name)!))

    /** Through `Repo.query`, which also reads. MySQL has no RETURNING, so there it gives no rows. */
    const insertByHand = (id: number) =>
      byHand(`INSERT INTO items (id) VALUES (${id})${name === "mysql" && isMysql() ? "" : " RETURNING id"}`)

    const replica = (label = "replica", url = pair.replica) =>
      named(label, layerOf(url, name === "sqlite" ? { readOnly: true } : {}))
    const replicated = (replicas = [replica()], options: ConnProvider.ReplicaOptions = {}) =>
      ConnProvider.replicated({
        primary: named("primary", layerOf(pair.primary, { shutdownTimeout: "1 minute" })),
        replicas,
        checkEvery: 20,
        timeout: "1 minute",
        ...options,
      })

    /** An idle PostgreSQL can sit on the end of its log for 15 seconds. Any commit sends it. */
    const flushed = Effect.suspend(() =>
      name === "pg" ? on(pair.primary, "COMMENT ON SCHEMA public IS ''") : Effect.void
    )
    const inUse = until(Effect.tap(serversOf(ids), (by) => by === "primary" ? flushed : Effect.void), "replica")

    type Body = () => Generator<Effect.Effect<unknown, unknown, ConnProvider | SqlClient.SqlClient | Scope.Scope>>
    /** Starts with item 1 on both servers. */
    const test = (title: string, body: Body) =>
      it.live(title, () =>
        Repo.execute(Ddl.createTables([Items, Bins])).pipe(
          Effect.andThen(add(1)),
          Effect.andThen(inUse),
          Effect.andThen(Effect.scoped(Effect.gen(body))),
          Effect.ensuring(Effect.orDie(Repo.execute(Ddl.dropTables([Items, Bins])))),
          Effect.provide(replicated()),
          Effect.provide(Logger.layer([])),
        ))

    test("every kind of read goes to a replica", function* () {
      for (const [kind, read] of Object.entries(reads)) {
        expect([kind, yield* serversOf(read), yield* read]).toEqual([kind, "replica", [1]])
      }
      expect(yield* serversOf(Repo.load([{ id: 1, stock: 0 }], { bins }))).toBe("replica")
    })

    test("replicas take turns, and the statements of one read stay together", function* () {
      yield* Effect.gen(function* () {
        yield* until(Effect.andThen(flushed, state), "up,up")
        const page = serversOf(Repo.paginate(withBins, { page: 1, pageSize: 1 }))
        expect(yield* Effect.replicateEffect(page, 4)).toEqual(["a", "b", "a", "b"])
      }).pipe(using(replicated([replica("a"), replica("b")])))
    })

    test("writes, their reads, locks, transactions and doubtful SQL go to the primary", function* () {
      const locking = Query.from(Items).pipe(Query.forUpdate())
      const calls: Array<Effect.Effect<unknown, unknown, ConnProvider | SqlClient.SqlClient>> = [
        add(2),
        Repo.update(Items, 1, {}),
        Repo.upsertMany(Items, [{ id: 1 }, { id: 3 }], { returning: "rows" }),
        withTransaction(ids),
        withTransaction(ids, { readOnly: true }),
        clientTransaction(ids),
        ids.pipe(using(ConnProvider.pinned)),
        onPrimary(Effect.all(reads)),
        insertByHand(4),
        byHand("SELECT SIGN(id) FROM items"),
        ...name === "sqlite" ? [] : [
          Repo.all(locking.pipe(Query.include({ bins }))),
          Stream.runDrain(Repo.stream(locking.pipe(Query.orderBy(Items.columns.stock)))),
          byHand("SELECT id FROM items FOR UPDATE"),
        ],
      ]
      expect(yield* Effect.forEach(calls, (call) => serversOf(preferReplica(call)))).toEqual(calls.map(() => "primary"))
    })

    test("migrations never ask a replica", function* () {
      const dir = directory({ "20240101000000_notes.up.sql": "CREATE TABLE notes (id INT);" })
      expect(yield* serversOf(preferReplica(Migrator.up({ dir })))).toBe("primary")
      expect(yield* serversOf(preferReplica(Migrator.status({ dir })))).toBe("primary")
      yield* dropEverything
    })

    test("a shutdown refuses reads too", function* () {
      const refused = inUse.pipe(Effect.andThen(ConnProvider.shutdown), Effect.andThen(outcome(ids)))
      expect(yield* refused.pipe(using(replicated()))).toBe("ConnectionLost")
    })

    if (name === "sqlite") {
      test("a replica that cannot be opened is passed over, and wrong options are refused", function* () {
        const missing = replicated([replica("missing", `${pair.replica}.none`), replica()])
        expect(yield* Effect.all([state, serversOf(ids)]).pipe(using(missing))).toEqual(["down,up", "replica"])
        expect(yield* serversOf(ids).pipe(using(replicated([])))).toBe("primary")
        const error = yield* Effect.flip(ids.pipe(using(replicated([replica()], { checkEvery: 0 }))))
        expect(error).toMatchObject({ _tag: "DatabaseError", message: "checkEvery must be a duration above 0." })
      })
      return
    }

    /** The replica applies nothing more until the scope closes. */
    const paused = Effect.acquireRelease(
      Effect.suspend(() =>
        name === "mysql" ? on(pair.replica, "STOP REPLICA SQL_THREAD") : Effect.andThen(
          on(pair.replica, "SELECT pg_wal_replay_pause()::text"),
          until(on(pair.replica, "SELECT pg_get_wal_replay_pause_state()"), "paused"),
        )
      ),
      () => on(pair.replica, name === "pg" ? "SELECT pg_wal_replay_resume()::text" : "START REPLICA SQL_THREAD"),
    )

    test("a program reads its own writes while replay is paused", function* () {
      yield* Effect.scoped(Effect.gen(function* () {
        yield* paused
        yield* add(2)
        for (const [kind, read] of Object.entries(reads)) {
          // Together, so that a get which must see the write could be merged with one that need not.
          const both = yield* Effect.all([preferReplica(read), read], { concurrency: 2 })
          expect([kind, both]).toEqual([kind, [[1], [1, 2]]])
        }
      }))
      yield* inUse
      expect(yield* ids).toEqual([1, 2])
    })

    test("each way to write counts, from the moment that it commits", function* () {
      const sql = yield* SqlClient.SqlClient
      let atCommit: unknown
      const look = sql.afterCommit(
        Effect.asVoid(Effect.tap(Effect.orDie(ids), (all) => Effect.sync(() => atCommit = all))),
      )
      const writes: Array<Effect.Effect<unknown, unknown, ConnProvider | SqlClient.SqlClient>> = [
        clientTransaction(Effect.andThen(look, addByHand(2))),
        withTransaction(add(3)),
        add(4).pipe(using(ConnProvider.pinned)),
        insertByHand(5),
      ]
      yield* paused
      for (const [at, write] of writes.entries()) {
        expect(yield* preferReplica(Effect.all([ids, Effect.andThen(write, Repo.count(Items))]))).toEqual([[1], at + 2])
      }
      expect(atCommit).toEqual([1, 2])
    })

    test("a stream moves to the primary once its consumer writes", function* () {
      yield* Effect.andThen(add(2), inUse)
      yield* paused
      const rows = Repo.stream(Items, undefined, { batchSize: 1 }).pipe(
        Stream.tap(() => Repo.update(Items, 2, { stock: 7 })),
      )
      expect(yield* Stream.runCollect(rows)).toEqual([{ id: 1, stock: 0 }, { id: 2, stock: 7 }])
    })

    test("another process's write is seen on the primary, and after maxLag by all", function* () {
      yield* Effect.gen(function* () {
        const strict = yield* Layer.build(replicated([replica()], { maxLag: 200 }))
        yield* Effect.provideContext(inUse, strict)
        yield* paused
        yield* on(pair.primary, "INSERT INTO items (id) VALUES (2)")
        expect([yield* ids, yield* onPrimary(ids)]).toEqual([[1], [1, 2]])
        expect(yield* Effect.provideContext(Effect.andThen(until(state, "behind"), ids), strict)).toEqual([1, 2])
        // A process that starts now may be the one that wrote.
        expect(yield* ids.pipe(using(replicated()))).toEqual([1, 2])
      })
    })

    test("a table that has not reached the replica is read from the primary", function* () {
      yield* paused
      yield* on(pair.primary, "CREATE TABLE late AS SELECT 1 AS id")
      const late = Stream.runCollect(Repo.queryStream(SqlFragment.raw("SELECT id FROM late"), Schema.Int))
      for (const read of [byHand("SELECT id FROM late"), late]) {
        expect(yield* serversOf(preferReplica(read))).toMatch(/replica!,primary$/)
      }
      yield* on(pair.primary, "DROP TABLE late")
    })

    test("a replica that crashes is left alone until it is back, also at start-up", function* () {
      yield* Effect.promise(() => pair.send("crash"))
      expect(yield* Effect.all(reads)).toEqual(Object.fromEntries(Object.keys(reads).map((kind) => [kind, [1]])))
      expect([yield* state, yield* serversOf(Effect.replicateEffect(ids, 20))]).toEqual(["down", "primary"])

      const logs = yield* logsOf(
        Effect.gen(function* () {
          expect([yield* state, yield* ids]).toEqual(["down", [1]])
          yield* Effect.promise(() => pair.send("start"))
          yield* inUse
        }).pipe(using(replicated())),
      )
      expect(logs.map(({ message }) => message.split(".")[0])).toEqual([
        "Replica 1 is not used for now",
        "Replica 1 is used again",
      ])
      yield* inUse
    })

    test("a read on a replica that hangs moves to the primary", function* () {
      const proxy = yield* proxyTo(pair.replica)
      const layer = () => replicated([replica("replica", proxy.url)], { timeout: 300 })
      yield* Effect.gen(function* () {
        yield* inUse
        const thaw = yield* proxy.freeze
        expect(yield* Effect.all([ids, reads.spool], { concurrency: 2 })).toEqual([[1], [1]])
        expect(yield* state).toBe("down")
        expect(yield* Effect.all([state, ids]).pipe(using(layer()))).toEqual(["down", [1]])
        yield* thaw
        yield* inUse
      }).pipe(using(layer()))
    })

    if (name !== "pg") return

    test("a read that replay cancels is answered by the primary", function* () {
      yield* on(pair.primary, "CREATE VIEW slow AS SELECT id FROM items, pg_sleep(60 * pg_is_in_recovery()::int)")
      yield* until(on(pair.replica, "SELECT to_regclass('slow') IS NOT NULL"), true)
      const result = yield* Deferred.make<Array<number>, unknown>()
      const read = yield* Effect.forkChild(serversOf(Deferred.into(byHand("SELECT id FROM slow"), result)))
      yield* until(on(pair.replica, "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep')"), true)
      yield* on(pair.primary, "ALTER TABLE items ADD COLUMN note TEXT")
      expect([yield* Fiber.join(read), yield* Deferred.await(result)]).toEqual(["replica!,primary", [1]])
      yield* on(pair.primary, "DROP VIEW slow")
    })
  })
}
