import { ConfigProvider, Effect, Schedule, Schema, Stream } from "effect"
import { ConnProvider, Query, Repo, SqlFragment } from "effect-record"
import { Events } from "effect-record/events"
import { Migrator } from "effect-record/migrate"
import * as Pg from "effect-record/pg"
import process from "node:process"
import { afterAll, beforeAll, expect, it } from "vitest"
import { dropEverything, scratchDirectories } from "../migrate/support.ts"
import { add, ids, Items, outcome, sleep, using } from "../runtime/connection/fixtures.ts"
import { eachDatabase } from "../support/databases.ts"
import { isBehindPooler, launchPgbouncer } from "../support/pooler.ts"
import { idsOf } from "../support/reading.ts"
import { findProgram } from "../support/programs.ts"

// What is special to a pooler. TEST_PGBOUNCER=1 runs all the other tests through one.

const { withTransaction } = ConnProvider
const directory = scratchDirectories()
const outside = "-- effect-record: no-transaction\n"
const numbers = (sql: string) => Repo.query(SqlFragment.raw(sql), Schema.Int)

eachDatabase("PgBouncer", (db) => {
  if (db.name !== "pg" || isBehindPooler(db) || (findProgram("pgbouncer") === undefined && !process.env.CI)) {
    return void it.skip("needs pgbouncer, and a direct connection to PostgreSQL", () => {})
  }
  let pooler: ReturnType<typeof launchPgbouncer>
  let url: string
  beforeAll(async () => void (url = await (pooler = launchPgbouncer(db.url)).url))
  afterAll(() => pooler.stop())
  const behind = (options?: Pg.PoolOptions) => using(Pg.layer({ url, pgbouncer: true, ...options }))

  db.test("takes one setting, and without it the error names that", [Items], function* () {
    const twice = (first: number) => Effect.forEach([first, first + 1], (id) => withTransaction(add(id)))
    yield* twice(1).pipe(behind())
    const env = { DATABASE_URL: `${url}?pgbouncer=true` }
    yield* twice(3).pipe(using(Pg.layerConfig()), using(ConfigProvider.layer(ConfigProvider.fromEnv({ env }))))
    expect(yield* ids).toEqual([1, 2, 3, 4])

    for (const work of [twice(5), Effect.replicateEffect(withTransaction(Effect.void), 2)]) {
      const error = yield* Effect.flip(Effect.asVoid(work).pipe(using(Pg.layer({ url, poolSize: 1 }))))
      expect(error).toMatchObject({ _tag: "DatabaseError", message: expect.stringContaining("pgbouncer: true") })
    }
  })

  db.test("a stream keeps its cursor, and ends its transaction when it is left", [Items], function* () {
    yield* Effect.forEach([1, 2, 3], add)
    const rows = Repo.stream(Query.from(Items).pipe(Query.orderBy(Items.columns.stock)), undefined, { batchSize: 1 })
    const byHand = Stream.runCollect(Repo.queryStream(SqlFragment.raw("SELECT 1"), Schema.Int))
    yield* Effect.gen(function* () {
      expect(idsOf(yield* Stream.runCollect(rows))).toEqual([1, 2, 3])
      expect(idsOf(yield* Stream.runCollect(rows).pipe(using(ConnProvider.pinned)))).toEqual([1, 2, 3])
      expect(yield* outcome(byHand.pipe(using(ConnProvider.pinned)))).toBe("Unsupported")
      yield* Effect.andThen(Stream.runHead(rows), add(4))
    }).pipe(behind({ poolSize: 1 }))
    expect(yield* ids).toEqual([1, 2, 3, 4])
  })

  db.test("migrations that start together run once, also outside a transaction and on a pool of one", [], function* () {
    const dir = directory({
      "20240101000000_notes.up.sql": "CREATE TABLE notes (id INT);",
      "20240102000000_index.up.sql": `${outside}SELECT pg_sleep(0.1); CREATE INDEX CONCURRENTLY by_id ON notes (id);`,
    })
    const runs = yield* Effect.forEach([1, 2, 3], () => Migrator.up({ dir }).pipe(behind({ poolSize: 1 })), {
      concurrency: 3,
    })
    expect(runs.map(({ length }) => length).sort()).toEqual([0, 0, 2])
    yield* dropEverything
  })

  db.test("a migration may not leave a setting to other clients", [], function* () {
    const dir = directory({
      "20240101000000_inside.up.sql": "SET lock_timeout = 1000;",
      "20240102000000_outside.up.sql": `${outside}SET lock_timeout = 1000;`,
    })
    expect(yield* Effect.flip(Migrator.up({ dir }).pipe(behind()))).toMatchObject({
      _tag: "Unsupported",
      message: expect.stringContaining("outside.up.sql:2"),
    })
    expect((yield* Migrator.up({ dir })).map(({ id }) => id)).toEqual(["20240102000000_outside"])
    yield* dropEverything
  })

  db.test("events are sent through it, and heard on a direct connection", [Items], function* () {
    const Shared = Items.pipe(Events.publish({ acrossProcesses: true }))
    expect(yield* outcome(Events.subscribe(Shared).pipe(behind()))).toBe("Unsupported")
    const events = yield* Events.subscribe(Shared)
    yield* Repo.insert(Shared, { id: 1 }).pipe(behind())
    expect(yield* Stream.runCollect(Stream.take(events, 1))).toMatchObject([{ key: 1 }])
  })

  db.test("an interrupted statement is stopped on the server", [], function* () {
    const sleepers = (count: number) =>
      Effect.repeat(
        numbers("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"),
        { until: ([found]) => found === count, schedule: Schedule.spaced(5) },
      )
    yield* Effect.raceFirst(sleep(db, 120).pipe(behind()), sleepers(1))
    expect(yield* sleepers(0)).toEqual([0])
  })
})
