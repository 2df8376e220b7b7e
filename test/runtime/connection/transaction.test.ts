import { Cause, Deferred, Effect, Exit, Fiber, Layer, Schedule, Scope } from "effect"
import { ConnProvider, Ddl, Expr, Repo, TransactionConflict } from "effect-record"
import { SqlClient } from "effect/sql"
import { describe, expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import {
  add,
  addByHand,
  clientTransaction,
  elsewhere,
  failing,
  ids,
  Items,
  outcome,
  outcomes,
  run,
  using,
} from "./fixtures.ts"

const { withTransaction } = ConnProvider

const restock = (id: number) => Repo.update(Items, id, { stock: Expr.add(Items.columns.stock, 1) })

eachDatabase("transactions", (db) => {
  db.test("commit on success, and not before", [Items], function* () {
    expect(yield* withTransaction(Effect.andThen(add(1), Effect.all([ids, ids.pipe(elsewhere(db))])))).toEqual([
      [1],
      [],
    ])
    expect(yield* ids.pipe(elsewhere(db))).toEqual([1])
  })

  db.test("roll back on failure, defect and interruption, and pass each on as it is", [Items], function* () {
    const ending = <E>(end: Effect.Effect<never, E>) => Effect.exit(withTransaction(Effect.andThen(add(1), end)))
    const error = { _tag: "Mine" }
    const causes = [yield* ending(Effect.fail(error)), yield* ending(Effect.die(error))]
      .map((exit) =>
        Exit.isFailure(exit) && exit.cause.reasons.map((reason) => [reason._tag, Cause.squash(exit.cause) === error])
      )
    expect(causes).toEqual([[["Fail", true]], [["Die", true]]])

    const inside = yield* Deferred.make<void>()
    const fiber = yield* Effect.forkChild(
      withTransaction(Effect.all([add(1), Deferred.succeed(inside, undefined), Effect.never])),
    )
    yield* Effect.andThen(Deferred.await(inside), Fiber.interrupt(fiber))
    expect(Exit.hasInterrupts(yield* Fiber.await(fiber))).toBe(true)
    expect(yield* ids).toEqual([])
  }, { poolSize: 1 })

  db.test("nest as savepoints, to any depth", [Items], function* () {
    const level = (depth: number): Effect.Effect<unknown, unknown, ConnProvider> =>
      Effect.ignore(withTransaction(Effect.gen(function* () {
        yield* add(depth)
        if (depth < 6) yield* level(depth + 1)
        if (depth === 4) return yield* Effect.fail("no")
        yield* add(depth + 10)
      })))
    yield* level(1)
    expect(yield* ids).toEqual([1, 2, 3, 11, 12, 13])
  })

  db.test("of concurrent nested ones, only the failed one is undone", [Items], function* () {
    const pair = (id: number) => Effect.all([add(id), Effect.sleep(5), add(id + 1)])
    yield* withTransaction(Effect.all([
      outcome(withTransaction(failing(pair(10)))),
      withTransaction(pair(20)),
      pair(30),
      outcome(withTransaction(Effect.andThen(pair(40), add(40)))),
    ], { concurrency: "unbounded" }))
    expect(yield* ids).toEqual([20, 21, 30, 31])
  })

  db.test("50 at once finish on a pool of 2", [Items], function* () {
    yield* add(0)
    const one = (id: number) =>
      withTransaction(Effect.all([add(id), restock(0), Repo.get(Items, id), withTransaction(restock(id))]))
    yield* Effect.forEach(Array.from({ length: 50 }, (_, at) => at + 1), one, { concurrency: "unbounded" })
    expect([(yield* Repo.get(Items, 0)).stock, yield* Repo.count(Items, { stock: 1 })]).toEqual([50, 50])
  }, { poolSize: 2 })

  db.test("a fiber that outlives one cannot write", [Items], function* () {
    const ended = yield* Deferred.make<void>()
    const late = Effect.andThen(Deferred.await(ended), outcomes(add(1), withTransaction(add(2)), Repo.find(Items, 1)))
    const fiber = yield* withTransaction(Effect.forkDetach(late))
    yield* withTransaction(Effect.gen(function* () {
      yield* Deferred.succeed(ended, undefined)
      expect(yield* Fiber.join(fiber)).toEqual(["DatabaseError", "DatabaseError", "DatabaseError"])
      yield* add(3)
    }))
    expect(yield* ids).toEqual([3])
  }, { poolSize: 1 })

  db.test("interrupted at any step, one is all or nothing and leaves its connection clean", [Items], function* () {
    for (const provider of [ConnProvider.pooled, ConnProvider.pinned, ConnProvider.rolledBack]) {
      yield* Effect.gen(function* () {
        for (let steps = 0; steps < 24; steps++) {
          const fiber = yield* Effect.forkChild(withTransaction(Effect.andThen(add(1), withTransaction(add(2)))))
          for (let step = 0; step < steps; step++) yield* Effect.yieldNow
          yield* Fiber.interrupt(fiber)
          expect([[], [1, 2]]).toContainEqual(yield* ids)
          yield* withTransaction(run("DELETE FROM items"))
        }
      }).pipe(
        using(provider),
        // On a busy machine a statement can outlast the driver's 10 ms of grace and end before its cancellation
        // arrives. The driver then drops the connection, and the whole round must pass on another.
        Effect.retry({ times: 2, while: (error) => db.name === "pg" && error._tag === "ConnectionLost" }),
      )
    }
  }, { poolSize: 1 })

  describe("a database error that is caught", () => {
    const caught: Record<string, Effect.Effect<unknown, never, ConnProvider | SqlClient.SqlClient>> = {
      "in an insert": Effect.ignore(add(1)),
      "in a batch": Effect.ignore(Repo.insertMany(Items, Array.from({ length: 3000 }, (_, at) => ({ id: 3000 - at })))),
      "in a read": Effect.ignore(run("SELECT nothing")),
      "in the client's statement": Effect.ignore(addByHand(1)),
    }
    for (const [where, mistake] of Object.entries(caught)) {
      db.test(`${where} dooms the transaction`, [Items], function* () {
        const error = yield* Effect.flip(withTransaction(Effect.all([add(1), mistake, add(5000)])))
        expect([error._tag, error.message]).toEqual([
          "DatabaseError",
          expect.stringContaining("doomed by an earlier error"),
        ])
        expect(
          yield* outcomes(
            withTransaction(Effect.all([add(1), mistake])),
            withTransaction(Effect.all([add(1), mistake, Effect.ignore(withTransaction(add(5000)))])),
            clientTransaction(Effect.all([add(1), mistake])),
          ),
        ).toEqual(["DatabaseError", "DatabaseError", "SqlError"])
        yield* withTransaction(add(7))
        expect(yield* ids).toEqual([7])
      }, { poolSize: 1 })
    }

    db.test("inside a nested one dooms only that", [Items], function* () {
      const nested = outcome(withTransaction(Effect.all([add(2), Effect.ignore(add(1))])))
      expect((yield* withTransaction(Effect.all([add(1), nested, add(3)])))[1]).toBe("DatabaseError")
      expect(yield* ids).toEqual([1, 3])
    })

    db.test("is not one that the library found itself", [Items], function* () {
      const mistakes = outcomes(
        Repo.get(Items, 9),
        Repo.update(Items, 9, { stock: 1 }),
        add(1.5),
        Repo.deleteWhere(Items, {}),
      )
      expect(yield* withTransaction(Effect.tap(mistakes, add(1)))).toEqual([
        "NotFound",
        "NotFound",
        "ValidationError",
        "InvalidQuery",
      ])
      expect(yield* ids).toEqual([1])
    })
  })

  describe("options", () => {
    db.test("timeout rolls back", [Items], function* () {
      expect(yield* outcome(withTransaction(Effect.andThen(add(1), Effect.never), { timeout: 50 }))).toBe("Timeout")
      yield* withTransaction(Effect.andThen(add(2), outcome(withTransaction(Effect.never, { timeout: 5 }))), {
        timeout: "30 seconds",
      })
      expect(yield* ids).toEqual([2])
    })

    db.test("retry runs the outermost again after a conflict, and only then", [Items], function* () {
      const conflict = new TransactionConflict({ message: "conflict" })
      const attempts = (retry: ConnProvider.TransactionOptions["retry"], error: unknown = conflict, nested = false) => {
        let count = 0
        const once = withTransaction(Effect.suspend(() => Effect.andThen(add(++count), Effect.fail(error))), { retry })
        return Effect.map(Effect.flip(nested ? withTransaction(once) : once), (last) => last === error ? count : last)
      }
      expect(yield* Effect.all([undefined, false, 0, 2, true, Schedule.recurs(7)].map((retry) => attempts(retry))))
        .toEqual([1, 1, 1, 3, 6, 8])
      expect([yield* attempts(3, "other"), yield* attempts(3, conflict, true)]).toEqual([1, 1])
      expect(yield* ids).toEqual([])
    })

    db.test("a nested one cannot ask for more than the outer has", [Items], function* () {
      const nested = outcomes(
        withTransaction(ids, { isolation: "serializable" }),
        withTransaction(ids, { isolation: "read committed" }),
        withTransaction(ids, { readOnly: true }),
      )
      expect(yield* withTransaction(nested, { isolation: "serializable" })).toEqual([
        "ok",
        "InvalidQuery",
        "InvalidQuery",
      ])
      expect(yield* withTransaction(nested, { readOnly: true })).toEqual(["InvalidQuery", "InvalidQuery", "ok"])
      // @ts-expect-error not an isolation level
      expect(yield* outcome(withTransaction(ids, { isolation: "snapshot" }))).toBe("InvalidQuery")
    })

    db.test("isolation holds for one transaction", [Items], function* () {
      const other = Effect.provideContext(yield* Layer.build(Layer.fresh(db.layer())))
      let id = 0
      const seesNewRow = Effect.gen(function* () {
        const before = yield* Repo.count(Items)
        yield* other(add(++id))
        return (yield* Repo.count(Items)) > before
      })
      const seen = yield* Effect.all([
        withTransaction(seesNewRow, { isolation: "repeatable read", readOnly: true }),
        withTransaction(seesNewRow, { isolation: "read committed", readOnly: true }),
        withTransaction(seesNewRow, { readOnly: true }),
      ])
      expect(seen).toEqual([false, db.name !== "sqlite", db.name === "pg"])
    }, { poolSize: 1 })
  })

  describe("begin", () => {
    const inside = (open: ConnProvider.Transaction) => using(ConnProvider.transaction(open))

    db.test("ends as its scope does", [Items], function* () {
      const adding = (id: number) => Effect.flatMap(ConnProvider.begin, (open) => add(id).pipe(inside(open)))
      expect(yield* outcomes(Effect.scoped(adding(1)), Effect.scoped(failing(adding(2))))).toEqual(["ok", "no"])
      expect(yield* ids).toEqual([1])
    })

    db.test("can be committed or rolled back early, once", [Items], function* () {
      const kept = yield* ConnProvider.begin
      expect(
        yield* outcomes(add(1).pipe(inside(kept)), kept.commit, kept.rollback, kept.commit, add(2).pipe(inside(kept))),
      )
        .toEqual(["ok", "ok", "ok", "ok", "DatabaseError"])
      const undone = yield* ConnProvider.begin
      expect(yield* outcomes(add(3).pipe(inside(undone)), undone.rollback, undone.commit, add(4).pipe(inside(undone))))
        .toEqual(["ok", "ok", "DatabaseError", "DatabaseError"])
      expect(yield* ids).toEqual([1])
    }, { poolSize: 1 })

    db.test("fails with a typed error if it is doomed when its scope closes", [Items], function* () {
      const work = Effect.flatMap(ConnProvider.begin, (open) => outcomes(add(1), add(1)).pipe(inside(open)))
      expect(yield* outcome(Effect.scoped(work))).toBe("DatabaseError")
      expect(yield* ids).toEqual([])
    })

    db.test("can be interrupted while it waits for a connection", [Items], function* () {
      const scope = yield* Scope.make()
      yield* Scope.provide(ConnProvider.begin, scope)
      expect(yield* outcome(Effect.timeout(Effect.scoped(ConnProvider.begin), 20))).toBe("TimeoutError")
      yield* Scope.close(scope, Exit.void)
      expect(yield* ids).toEqual([])
    }, { poolSize: 1 })

    db.test("beginWith takes modes", [Items], function* () {
      const open = yield* ConnProvider.beginWith({ readOnly: true })
      const stricter = Effect.scoped(ConnProvider.beginWith({ isolation: "serializable" }))
      expect(yield* outcomes(stricter, withTransaction(add(1)), ids).pipe(inside(open))).toEqual([
        "InvalidQuery",
        "DatabaseError",
        "ok",
      ])
    })
  })

  db.test("a fiber forked after the commit is on the pool again", [Items], function* () {
    const sql = yield* SqlClient.SqlClient
    const [go, done] = [yield* Deferred.make<void>(), yield* Deferred.make<void, unknown>()]
    const later = Deferred.complete(
      done,
      Effect.andThen(Deferred.await(go), Effect.provideContext(add(1), yield* Effect.context<ConnProvider>())),
    )
    yield* withTransaction(sql.afterCommit(Effect.asVoid(Effect.forkDetach(later))))
    yield* outcome(withTransaction(failing(Effect.andThen(Deferred.succeed(go, undefined), Effect.sleep(20)))))
    yield* Deferred.await(done)
    expect(yield* ids).toEqual([1])
  }, { poolSize: 1, acquireTimeout: "30 seconds" })

  db.test("a change of schema is undone, or refused where it would commit", [], function* () {
    const create = Repo.execute(Ddl.createTables([Items]))
    expect(yield* outcomes(withTransaction(failing(create)), failing(create).pipe(using(ConnProvider.rolledBack)), ids))
      .toEqual(db.name === "mysql" ? ["Unsupported", "Unsupported", "DatabaseError"] : ["no", "no", "DatabaseError"])
  })
})
