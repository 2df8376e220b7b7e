import { Effect, Fiber, Option, Schema, Stream } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Repo } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { idsOf, outcome, range, untyped, withStatements } from "../../support/reading.ts"

const Jobs = Entity.make(
  Schema.Struct({ id: Column.Int32, runs: Column.Int32, next: Schema.NullOr(Column.Int32) }),
  { table: "jobs", indexes: [{ fields: ["next"], name: "by_next" }] },
)
const { id, next, runs } = Jobs.columns
const jobs = Query.from(Jobs).pipe(Query.orderBy(id))
const job = (id: number) => jobs.pipe(Query.where({ id }))
const seed = Repo.insertMany(Jobs, range(1, 6).map((id) => ({ id, runs: 0, next: id < 6 ? id + 1 : null })))

/** Runs the effect in a transaction that stays open until the scope closes. */
const holding = <A, E>(effect: Effect.Effect<A, E, ConnProvider>) =>
  Effect.flatMap(ConnProvider.begin, (open) => Effect.provide(effect, ConnProvider.transaction(open)))

const attempt = (query: typeof jobs) => outcome(ConnProvider.withTransaction(Repo.all(query)))

eachDatabase("locks and hints", (db) => {
  db.test("forUpdate makes read-then-write safe", [Jobs], function* () {
    yield* seed
    const bump = Effect.flatMap(
      Repo.one(job(1).pipe(Query.forUpdate())),
      ({ runs }) => Repo.update(Jobs, 1, { runs: runs + 1 }),
    )
    yield* Effect.replicateEffect(ConnProvider.withTransaction(bump), 12, { concurrency: 6 })
    expect((yield* Repo.get(Jobs, 1)).runs).toBe(12)
  })

  db.test("workers that skip locked rows each take another job", [Jobs], function* () {
    yield* seed
    const take = Effect.flatMap(
      Repo.first(jobs.pipe(Query.forUpdate({ skipLocked: true })), { runs: 0 }),
      (found) => Repo.update(Jobs, Option.getOrThrow(found).id, { runs: Expr.add(runs, 1) }),
    )
    const taken = yield* Effect.replicateEffect(ConnProvider.withTransaction(take), 6, { concurrency: 3 })
    expect(idsOf(taken).toSorted()).toEqual(range(1, 6))
  })

  db.test("every read takes a lock, over an outer join too", [Jobs], function* () {
    yield* seed
    const Next = Query.alias(Jobs, "following")
    for (const lock of [Query.forUpdate(), Query.forShare(), Query.forShare({ noWait: true })]) {
      const query = jobs.pipe(
        Query.leftJoin(Next, Filter.eq(Next.columns.id, next)),
        Query.select(Next.columns.id),
        lock,
      )
      const all = [2, 3, 4, 5, 6, null]
      expect(
        yield* ConnProvider.withTransaction(Effect.all([
          Repo.all(query),
          Repo.count(query),
          Repo.exists(query),
          Effect.map(Repo.paginate(query, { page: 1, pageSize: 6 }), (page) => page.items),
          Effect.map(Repo.paginateCursor(query.pipe(Query.limit(5)), { last: 2 }), (page) => page.items),
          Stream.runCollect(Repo.stream(query, undefined, { batchSize: 4 })),
        ])),
      ).toEqual([all, 6, true, all, [5, 6], all])
      expect(yield* Stream.runCollect(Repo.stream(query))).toEqual(all)
    }
  })

  db.test("what cannot be locked is InvalidQuery", [Jobs], function* () {
    const locked = Query.from(Jobs).pipe(Query.forUpdate())
    const bad: ReadonlyArray<Query.Query<unknown, unknown, string, string, never>> = [
      locked.pipe(Query.select(Expr.count())),
      locked.pipe(Query.select(runs), Query.distinct()),
      locked.pipe(Query.select(runs), Query.distinct(), Query.orderBy(runs)),
      locked.pipe(Query.select(Expr.over(Expr.rowNumber(), { orderBy: [id] }))),
      jobs.pipe(Query.union(jobs), Query.forUpdate()),
      locked.pipe(Query.union(jobs)),
      jobs.pipe(Query.forUpdate({ skipLocked: true, noWait: true })),
    ]
    expect(yield* Effect.forEach(bad, (query) => outcome(Repo.all(query)))).toEqual(bad.map(() => "InvalidQuery"))
  })

  db.test("an index hint reaches MySQL alone", [Jobs], function* () {
    yield* seed
    for (const kind of ["use", "force", "ignore"] as const) {
      const [rows, [sql]] = yield* withStatements(
        Repo.all(jobs.pipe(Query.indexHint(Jobs, kind, "by_next")), { next: 3 }),
      )
      expect(idsOf(rows)).toEqual([2])
      expect(sql.includes(`${kind.toUpperCase()} INDEX (\`by_next\`)`)).toBe(db.name === "mysql")
    }
    expect(yield* attempt(jobs.pipe(Query.indexHint(Jobs, "use", "a`) b")))).toBe(
      db.name === "mysql" ? "DatabaseError" : "success",
    )
    expect(yield* attempt(jobs.pipe(Query.indexHint(Jobs, untyped("prefer"), "by_next")))).toBe("InvalidQuery")
    expect(yield* attempt(jobs.pipe(Query.indexHint(Jobs, "use", untyped(undefined))))).toBe("InvalidQuery")
  })

  // On SQLite, no second transaction can be open.
  if (db.name === "sqlite") return

  db.test("noWait fails, skipLocked passes over, and a plain read does neither", [Jobs], function* () {
    yield* seed
    yield* holding(Effect.andThen(Repo.all(job(2).pipe(Query.forUpdate())), Repo.all(job(4).pipe(Query.forShare()))))
    const [update, share] = [Query.forUpdate({ noWait: true }), Query.forShare({ noWait: true })]
    const queries = [job(2).pipe(update), job(2).pipe(share), job(4).pipe(update), job(4).pipe(share), job(2)]
    expect(yield* Effect.forEach(queries, attempt))
      .toEqual(["TransactionConflict", "TransactionConflict", "TransactionConflict", "success", "success"])
    expect(idsOf(yield* Repo.all(jobs.pipe(Query.forUpdate({ skipLocked: true }))))).toEqual([1, 3, 5, 6])
    expect(idsOf(yield* Repo.all(jobs.pipe(Query.forShare({ skipLocked: true }))))).toEqual([1, 3, 4, 5, 6])
  })

  db.test("a stream holds its locks, and takes none that it was not asked for", [Jobs], function* () {
    yield* seed
    const streamed = (query: typeof jobs) => holding(Stream.runDrain(Repo.stream(query, undefined, { batchSize: 1 })))
    yield* streamed(Query.from(Jobs).pipe(Query.where({ id: 1 }), Query.forUpdate()))
    yield* streamed(job(2).pipe(Query.orderBy(runs), Query.forUpdate()))
    yield* streamed(job(4))
    expect(idsOf(yield* Repo.all(jobs.pipe(Query.forUpdate({ skipLocked: true }))))).toEqual([3, 4, 5, 6])
  })

  db.test("under read committed, a stream in another order locks nothing", [Jobs], function* () {
    yield* seed
    const outside = yield* Effect.context<ConnProvider>()
    const unlocked = Effect.promise(() =>
      Effect.runPromiseWith(outside)(Repo.all(jobs.pipe(Query.forUpdate({ skipLocked: true }))))
    )
    const read = Stream.runDrain(Repo.stream(Query.from(Jobs).pipe(Query.orderBy(runs))))
    expect(idsOf(yield* ConnProvider.withTransaction(Effect.andThen(read, unlocked), { isolation: "read committed" })))
      .toEqual(range(1, 6))
  })

  db.test("a waiting lock sees what the holder wrote", [Jobs], function* () {
    yield* seed
    const waiter = yield* Effect.scoped(Effect.andThen(
      holding(Repo.update(Jobs, 1, { runs: 7 })),
      Effect.forkChild(ConnProvider.withTransaction(Repo.one(job(1).pipe(Query.forShare()))), {
        startImmediately: true,
      }).pipe(Effect.tap(Repo.count(Jobs))),
    ))
    expect((yield* Fiber.join(waiter)).runs).toBe(7)
  })
})
