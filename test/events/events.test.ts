import { Effect, Fiber, Layer, Schema, Stream } from "effect"
import { ConnProvider, Entity, Filter, Repo } from "effect-record"
import { Events } from "effect-record/events"
import { SqlClient } from "effect/sql"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { isBehindPooler } from "../support/pooler.ts"

class Post extends Schema.Class<Post>("Post")({ id: Schema.BigInt, body: Schema.String }) {}

const Plain = Entity.make(Post, { table: "posts" })
const Posts = Plain.pipe(Events.publish())
const Shared = Plain.pipe(Events.publish({ acrossProcesses: true }))

const post = (id: number, body = "") => new Post({ id: BigInt(id), body })
const next = <A, E>(events: Stream.Stream<A, E>, count: number) => Stream.runCollect(Stream.take(events, count))

eachDatabase("events", (db) => {
  db.test("each change arrives typed, in order, at each subscriber", [Posts], function* () {
    const subscribers = [yield* Events.subscribe(Posts), yield* Events.subscribe(Posts)]
    yield* Repo.insertMany(Posts, [post(1), post(2)])
    yield* Repo.update(Posts, 1n, { body: "" })
    yield* Repo.upsert(Posts, post(1, "new"))
    yield* Repo.deleteWhere(Posts, Filter.gt(Posts.columns.id, 1n))
    for (const events of subscribers) {
      expect(yield* next(events, 4)).toStrictEqual([
        { action: "insert", key: 1n, before: null, after: post(1) },
        { action: "insert", key: 2n, before: null, after: post(2) },
        { action: "update", key: 1n, before: post(1), after: post(1, "new") },
        { action: "delete", key: 2n, before: post(2), after: null },
      ])
    }
  })

  db.test("none is sent before the commit, or after a rollback", [Posts], function* () {
    const sql = yield* SqlClient.SqlClient
    const seen: Array<bigint> = []
    const events = yield* Events.subscribe(Posts)
    const listener = yield* Effect.forkChild(
      Stream.runForEach(Stream.take(events, 3), (event) => Effect.sync(() => seen.push(event.key))),
    )
    const undone = (id: number) =>
      Repo.insert(Posts, post(id)).pipe(Effect.andThen(Effect.fail("no")), ConnProvider.withTransaction, Effect.ignore)
    yield* undone(1)
    yield* Effect.gen(function* () {
      yield* Repo.insert(Posts, post(2))
      yield* undone(3)
      yield* ConnProvider.withTransaction(Repo.insert(Posts, post(4)))
      yield* Effect.sleep(20)
      expect(seen).toEqual([])
    }).pipe(sql.withTransaction)
    yield* Repo.insert(Posts, post(5)).pipe(Effect.provide(ConnProvider.rolledBack))
    yield* Fiber.join(listener)
    expect(seen).toEqual([2n, 4n, 5n])
  })

  if (!isBehindPooler(db)) {
    db.test("a client's own events arrive once, also when they are shared", [Shared], function* () {
      const events = yield* Events.subscribe(Shared)
      yield* Repo.insert(Shared, post(1))
      yield* Effect.sleep(20)
      yield* Repo.insert(Shared, post(2))
      expect((yield* next(events, 2)).map((event) => event.key)).toEqual([1n, 2n])
    })
  }

  if (db.name === "pg" && !isBehindPooler(db)) {
    db.test("reach another client after the commit, large rows too", [Shared], function* () {
      const events = yield* Events.subscribe(Shared)
      const rows = [post(1, "é😀 ".repeat(100_000)), ...Array.from({ length: 1500 }, (_, at) => post(at + 2))]
      yield* Effect.gen(function* () {
        const sql = yield* SqlClient.SqlClient
        yield* sql`SELECT pg_notify('effect_record_posts', '1 noise x 0 1 ???')`
        yield* Repo.insert(Shared, post(0)).pipe(
          Effect.andThen(Effect.fail("no")),
          ConnProvider.withTransaction,
          Effect.ignore,
        )
        yield* Repo.insertMany(Shared, rows)
      }).pipe(Effect.provide(Layer.fresh(db.layer())))
      expect((yield* next(events, rows.length)).map((event) => event.after)).toEqual(rows)
    })
  }

  /** The keys that a subscriber is given before its Stream fails, and the error. */
  const untilFailure = <E>(events: Stream.Stream<{ readonly key: bigint }, E>) => {
    const keys: Array<number> = []
    const run = Stream.runForEach(events, ({ key }) => Effect.sync(() => keys.push(Number(key))))
    return Effect.map(Effect.flip(run), (error) => ({ keys, error }))
  }
  const insertEach = (entity: typeof Posts, ...ids: Array<number>) =>
    Effect.forEach(ids, (id) => Repo.insert(entity, post(id)))

  db.test("a subscriber that falls behind is told so, and holds up no one", [Posts], function* () {
    const [slow, quick] = [
      yield* Events.subscribe(Posts, { capacity: 2 }),
      yield* Events.subscribe(Posts, { capacity: 2 }),
    ]
    for (const id of [1, 2, 3, 4]) {
      yield* insertEach(Posts, id)
      expect(yield* next(quick, 1)).toMatchObject([{ key: BigInt(id) }])
    }
    // Making room does not reopen it, or there would be a gap.
    expect(yield* next(slow, 1)).toMatchObject([{ key: 1n }])
    yield* insertEach(Posts, 5)
    expect(yield* untilFailure(slow))
      .toMatchObject({ keys: [2], error: { _tag: "EventOverflow", entity: "posts", capacity: 2 } })
  })

  db.test("a transaction's events are let in whole, or not at all", [Posts], function* () {
    const events = yield* Events.subscribe(Posts, { capacity: 2 })
    yield* ConnProvider.withTransaction(insertEach(Posts, 1, 2, 3, 4))
    yield* ConnProvider.withTransaction(insertEach(Posts, 5, 6))
    expect((yield* untilFailure(events)).keys).toEqual([1, 2, 3, 4])
    const refused = yield* Effect.flip(Events.subscribe(Posts, { capacity: 0 }))
    expect(refused.message).toBe("capacity must be a whole number, 1 or more.")
  })

  if (db.name === "pg" && !isBehindPooler(db)) {
    db.test("events from another client count against the capacity too", [Shared], function* () {
      const [slow, witness] = [yield* Events.subscribe(Shared, { capacity: 2 }), yield* Events.subscribe(Shared)]
      yield* Effect.provide(insertEach(Shared, 1, 2, 3, 4, 5, 6), Layer.fresh(db.layer()))
      yield* next(witness, 6)
      expect(yield* untilFailure(slow)).toMatchObject({ keys: [1, 2], error: { _tag: "EventOverflow" } })
    })

    db.test("a broken connection fails the Stream", [Shared], function* () {
      const events = yield* Events.subscribe(Shared)
      const sql = yield* SqlClient.SqlClient
      yield* sql`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE datname = current_database() AND query LIKE 'LISTEN%'`
      expect((yield* untilFailure(events)).error).toMatchObject({ _tag: "ConnectionLost" })
    })
  }

  db.test("an entity that publishes none is refused", [Plain], function* () {
    expect((yield* Effect.flip(Events.subscribe(Plain as typeof Posts))).message).toContain("Events.publish()")
  })
})
