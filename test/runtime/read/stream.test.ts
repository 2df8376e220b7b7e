import { BigDecimal, Deferred, Effect, Fiber, Schema, Stream } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Relation, Repo, SqlFragment } from "effect-record"
import type { SqlClient } from "effect/sql"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { idsOf, outcome, range, untyped, withStatements } from "../../support/reading.ts"

const Rows = Entity.make(
  Schema.Struct({ id: Column.Int32, rank: Column.Int32, parent: Schema.NullOr(Column.Int32) }),
  { table: "rows" },
)
const { id, parent, rank } = Rows.columns
const seed = Repo.insertMany(
  Rows,
  range(1, 10).map((id) => ({ id, rank: 11 - id, parent: id > 2 ? id % 2 + 1 : null })),
)

const Values = Entity.make(
  Schema.Struct({
    id: Column.Uuid,
    big: Column.Int64,
    unsigned: Column.Uint64,
    single: Column.Float32,
    double: Column.Float64,
    price: Column.Decimal(12, 2),
    wide: Column.Decimal(30, 2),
    digits: Schema.String,
    flag: Schema.Boolean,
    bytes: Schema.Uint8Array,
    at: Schema.Date,
    day: Column.Date,
    time: Column.Time,
    json: Column.Json(Schema.String),
  }),
  { table: "all_values", generated: { id: "uuidv7" } },
)

const rows = Query.from(Rows)
const byRank = rows.pipe(Query.orderBy(rank))
const small = { batchSize: 3 }
const collect = <A, E, R>(stream: Stream.Stream<{ readonly id: A }, E, R>) =>
  Effect.map(Stream.runCollect(stream), idsOf)

type Place = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
) => Effect.Effect<A, unknown, R | ConnProvider | SqlClient.SqlClient>

const places: Record<string, Place> = {
  "on the pool": (effect) => effect,
  "in a transaction": (effect) => ConnProvider.withTransaction(effect),
  "on a pinned connection": (effect) => Effect.provide(effect, ConnProvider.pinned),
  "under rolledBack": (effect) => Effect.provide(effect, ConnProvider.rolledBack),
}

const orders = [["key order", rows, range(1, 10)], ["another order", byRank, range(1, 10).toReversed()]] as const

eachDatabase("streams", (db) => {
  for (const [order, query, expected] of orders) {
    db.test(`${order}: batches of any size, and only as many as are pulled`, [Rows], function* () {
      expect(yield* collect(Repo.stream(query))).toEqual([])
      yield* seed
      for (const batchSize of [1, 5, 10, 11, Number.MAX_SAFE_INTEGER]) {
        const chunks = yield* Stream.runCollect(Stream.chunks(Repo.stream(query, undefined, { batchSize })))
        expect(idsOf(chunks.flat())).toEqual(expected)
        expect(chunks).toHaveLength(Math.ceil(10 / batchSize))
      }
      expect(yield* collect(Repo.stream(query, Filter.gt(id, 3), small))).toEqual(expected.filter((id) => id > 3))
      const [head, statements] = yield* withStatements(
        collect(Stream.take(Repo.stream(query, {}, { batchSize: 1 }), 1)),
      )
      expect(head).toEqual([expected[0]])
      expect(statements.length).toBeLessThan(5)
      for (const batchSize of [0, 1.5, "3"].map(untyped)) {
        expect(yield* outcome(collect(Repo.stream(query, {}, { batchSize })))).toBe("InvalidQuery")
      }
    })

    for (const [place, within] of Object.entries(places)) {
      db.test(`${order}, ${place}: writes for each row, and streams within streams`, [Rows], function* () {
        yield* seed
        yield* within(Effect.gen(function* () {
          const stream = Repo.stream(query, undefined, small)
          const inner = yield* Stream.runCollect(Stream.mapEffect(Stream.take(stream, 4), () => collect(stream)))
          expect(inner).toEqual([expected, expected, expected, expected])
          // Each write puts a row ahead of the stream.
          const seen = yield* collect(Stream.tap(stream, (row) =>
            ConnProvider.withTransaction(Effect.andThen(
              Repo.update(Rows, row.id, { rank: row.rank + 100 }),
              Repo.insert(Rows, { id: row.id + 100, rank: 200 }),
            ))))
          expect(seen).toEqual(expected)
          expect(yield* Repo.count(Rows, Filter.gt(rank, 100))).toBe(20)
        }))
      })
    }

    db.test(`${order}: in a read-only transaction`, [Rows], function* () {
      yield* seed
      expect(yield* ConnProvider.withTransaction(collect(Repo.stream(query, {}, small)), { readOnly: true }))
        .toEqual(expected)
    })

    db.test(`${order}: includes cost one statement for each batch, on a pool of one`, [Rows], function* () {
      yield* seed
      const children = Relation.hasMany(Rows, Rows, "parent")
      const run = <A>(source: Query.Query<A, unknown, "rows", never, never>) =>
        withStatements(Stream.runCollect(Repo.stream(source, undefined, small)))
      const [found, statements] = yield* run(query.pipe(Query.include({ children })))
      expect(found.map((row) => idsOf(row.children)))
        .toEqual(expected.map((id) => id === 1 ? [4, 6, 8, 10] : id === 2 ? [3, 5, 7, 9] : []))
      expect(statements.length - (yield* run(query))[1].length).toBe(4)
    }, { poolSize: 1 })

    db.test(`${order}: left early in any way, it leaves nothing behind`, [Rows], function* () {
      yield* seed
      const stream = Repo.stream(query, undefined, small)
      const [, before] = yield* withStatements(Stream.runDrain(stream))
      yield* Stream.runHead(stream)
      yield* Effect.flip(Stream.runForEach(stream, () => Effect.fail("stop")))
      const started = yield* Deferred.make<void>()
      const stuck = Effect.andThen(Deferred.succeed(started, undefined), Effect.never)
      const fiber = yield* Effect.forkChild(Stream.runForEach(stream, () => stuck))
      yield* Deferred.await(started)
      yield* Fiber.interrupt(fiber)
      const dooming = Stream.runForEach(stream, (row) => Repo.insert(Rows, row))
      expect(yield* outcome(ConnProvider.withTransaction(dooming))).toBe("UniqueViolation")
      // The same statements need the pool's one connection, and the same name for their cursor or table.
      expect((yield* withStatements(Stream.runDrain(stream)))[1]).toEqual(before)
    }, { poolSize: 1, acquireTimeout: "10 seconds" })

    if (db.name === "sqlite") continue

    db.test(`${order}: does not wait for an open writer`, [Rows], function* () {
      yield* seed
      const writer = yield* ConnProvider.begin
      yield* Effect.provide(Repo.delete(Rows, 5), ConnProvider.transaction(writer))
      expect(yield* collect(Repo.stream(query, {}, small))).toEqual(expected)
    }, { statementTimeout: "5 seconds" })
  }

  db.test("joins, groups, unions and limits", [Rows], function* () {
    yield* seed
    const Parents = Query.alias(Rows, "parents")
    const all = <A>(query: Query.Query<A, unknown, string, string, never>) => {
      const collected = Stream.runCollect(Repo.stream(query, undefined, { batchSize: 2 }))
      return Effect.all([collected, ConnProvider.withTransaction(collected, { readOnly: true })])
    }
    const twice = (values: ReadonlyArray<unknown>) => [values, values]
    const joined = rows.pipe(
      Query.leftJoin(Parents, Filter.eq(Parents.columns.id, parent)),
      Query.where(Filter.lt(id, 5)),
      Query.select({ id, parent: Parents.columns.id }),
    )
    expect(yield* all(joined)).toEqual(twice([null, null, 2, 1].map((parent, at) => ({ id: at + 1, parent }))))
    expect(yield* all(rows.pipe(Query.groupBy(parent), Query.select(Expr.sum(id))))).toEqual(twice([28, 24, 3]))
    expect(yield* all(byRank.pipe(Query.select(id), Query.offset(1), Query.limit(3)))).toEqual(twice([9, 8, 7]))
    const some = rows.pipe(Query.where(Filter.lt(id, 4)), Query.select(parent))
    expect(yield* all(some.pipe(Query.unionAll(some)))).toEqual(twice([2, 2, null, null, null, null]))
  })

  db.test("values come back as they went in", [Values], function* () {
    const row = {
      id: "0000000a-0000-4000-8000-000000000000",
      big: 2n ** 53n + 1n,
      unsigned: 2n ** 64n - 1n,
      single: 0.12345679,
      double: 0.1 + 0.2,
      price: BigDecimal.make(10n, 2),
      wide: BigDecimal.make(1234567890123456789012n, 2),
      digits: "007",
      flag: true,
      bytes: new Uint8Array([0, 255]),
      at: new Date("2024-02-29T23:59:59.123Z"),
      day: "2024-02-29",
      time: "00:00:00.000001",
      json: "123",
    }
    yield* Repo.insert(Values, row)
    expect(yield* Stream.runCollect(Repo.stream(Query.from(Values).pipe(Query.orderBy("big"))))).toEqual([row])
  })

  db.test("a locking stream meets each row once, though its writes move them ahead", [Rows], function* () {
    yield* seed
    const stream = Repo.stream(byRank.pipe(Query.forUpdate()), undefined, small)
    const moved = Stream.tap(
      stream,
      (row) => Repo.updateWhere(Rows, Filter.in(id, [row.id, 1]), { rank: row.rank + 4 }),
    )
    expect(yield* ConnProvider.withTransaction(collect(moved))).toEqual(range(1, 10).toReversed())
  })

  db.test("an error is the stream's, and frees its connection", [Rows], function* () {
    const broken = byRank.pipe(Query.where(SqlFragment.sql`missing = 1`))
    expect(yield* outcome(collect(Repo.stream(broken)))).toBe("DatabaseError")
    expect(yield* outcome(collect(Repo.stream(Rows, { id: untyped(undefined) })))).toBe("InvalidQuery")
    expect(yield* collect(Repo.stream(byRank))).toEqual([])
  }, { poolSize: 1 })
})
