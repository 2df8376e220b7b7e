import { Deferred, Effect, Exit, Fiber, Layer, Scope, String } from "effect"
import { ConnProvider, Ddl, Repo, Sql } from "effect-record"
import * as Sqlite from "effect-record/sqlite"
import { SqlClient } from "effect/sql"
import { describe, expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { isBehindPooler } from "../../support/pooler.ts"
import {
  add,
  addByHand,
  begun,
  borrowed,
  clientTransaction,
  elsewhere,
  failing,
  ids,
  idsByHand,
  Items,
  outcome,
  outcomes,
  providers,
  run,
  sessionId,
  using,
} from "./fixtures.ts"

const { withTransaction } = ConnProvider

/** Leaves the ids 1, 2, 4, 6, 8, 9 and 10. */
const program = Effect.gen(function* () {
  yield* add(1)
  yield* addByHand(2)
  expect(yield* outcome(withTransaction(Effect.andThen(add(3), add(1))))).toBe("UniqueViolation")
  yield* withTransaction(Effect.andThen(add(4), outcome(withTransaction(failing(addByHand(5))))))
  yield* clientTransaction(Effect.andThen(add(6), outcome(clientTransaction(failing(add(7))))))
  yield* Repo.execute([Sql.insert(Items, { id: 8 }), Sql.insert(Items, { id: 9 })])
  expect(yield* Repo.upsert(Items, { id: 10, stock: 3 })).toEqual({ id: 10, stock: 3 })
  expect(yield* outcome(Repo.get(Items, 3))).toBe("NotFound")
  expect(yield* Effect.all([Repo.get(Items, 1), Repo.get(Items, 10)], { concurrency: 2 }))
    .toEqual([{ id: 1, stock: 0 }, { id: 10, stock: 3 }])
  expect(yield* idsByHand).toEqual(yield* ids)
  return yield* ids
})
const left = [1, 2, 4, 6, 8, 9, 10]

eachDatabase("providers", (db) => {
  const clients = {
    "the driver Layer": db.layer({ poolSize: 1, acquireTimeout: "20 seconds", statementTimeout: "20 seconds" }),
    "a client with name transforms and no prepared statements": Layer.provideMerge(
      ConnProvider.pooled,
      db.clientLayer({
        transformQueryNames: String.toUpperCase,
        transformResultNames: String.snakeToCamel,
        prepare: false,
        // Under Deno 2.9 a multiplexed client can hang by itself, with no library above it.
        multiplex: !("Deno" in globalThis),
        disablePreparedStatements: true,
      }),
    ),
  }

  for (const [name, provider] of Object.entries(providers)) {
    describe(name, () => {
      for (const [label, client] of Object.entries(clients)) {
        db.test(`runs the same program over ${label}`, [Items], function* () {
          expect(yield* program.pipe(using(provider), using(client))).toEqual(left)
          expect(yield* ids).toEqual(name === "rolledBack" ? [] : left)
        })
      }

      db.test("nests in itself", [Items], function* () {
        if (name === "borrowed" && db.name === "sqlite") {
          // There is no second connection to borrow.
          const connection = yield* (yield* SqlClient.SqlClient).reserve
          const again = using(ConnProvider.borrowed(connection))
          return expect(yield* program.pipe(again, again)).toEqual(left)
        }
        expect(yield* program.pipe(using(provider), using(provider))).toEqual(left)
      })

      db.test("works through a service that has captured it", [Items], function* () {
        const context = yield* Layer.build(provider)
        const captured = yield* Effect.provideContext(ConnProvider.ConnProvider, context)
        const work = Effect.all([add(1), outcome(withTransaction(failing(add(2)))), withTransaction(add(3))])
        expect(yield* Effect.provideService(Effect.andThen(work, ids), ConnProvider.ConnProvider, captured)).toEqual([
          1,
          3,
        ])
      })

      db.test("keeps concurrent transactions apart, whoever begins them", [Items], function* () {
        const slowly = (id: number) => Effect.andThen(add(id), Effect.sleep(5))
        const work = Effect.all([
          outcome(clientTransaction(failing(slowly(1)))),
          clientTransaction(slowly(2)),
          outcome(withTransaction(failing(slowly(3)))),
          withTransaction(slowly(4)),
        ], { concurrency: "unbounded" })
        expect(yield* Effect.andThen(work, ids).pipe(using(provider))).toEqual([2, 4])
      })

      db.test("lets an afterCommit callback use the database", [Items], function* () {
        const sql = yield* SqlClient.SqlClient
        const seen: Array<Array<number>> = []
        const callback = Effect.all([add(2), addByHand(3), withTransaction(add(4))]).pipe(
          Effect.andThen(ids),
          Effect.map((found) => void seen.push(found)),
          Effect.orDie,
        )
        yield* Effect.gen(function* () {
          yield* outcome(withTransaction(failing(sql.afterCommit(callback))))
          yield* withTransaction(Effect.gen(function* () {
            yield* sql.afterCommit(callback)
            yield* add(1)
            expect(seen).toEqual([])
          }))
          expect(seen.length).toBe(name === "transaction" ? 0 : 1)
        }).pipe(using(provider))
        expect(seen).toEqual([[1, 2, 3, 4]])
      })

      if (name === "transaction") return

      db.test("goes on after a failed statement", [Items], function* () {
        const work = outcomes(add(1), add(1), addByHand(1), run("SELECT nothing"), add(2))
        expect(yield* Effect.all([work, ids]).pipe(using(provider)))
          .toEqual([["ok", "UniqueViolation", "SqlError", "DatabaseError", "ok"], [1, 2]])
      })

      db.test("keeps another fiber's statements out of a transaction", [Items], function* () {
        const work = Effect.gen(function* () {
          const outsiders = Effect.all([add(2), addByHand(3)], { concurrency: 2 })
          for (const byClient of [true, false]) {
            const inside = yield* Deferred.make<void>()
            const body = failing(Effect.all([add(1), Deferred.succeed(inside, undefined), Effect.sleep(20)]))
            const transaction = byClient ? outcome(clientTransaction(body)) : outcome(withTransaction(body))
            yield* Effect.all([transaction, Effect.andThen(Deferred.await(inside), outsiders)], { concurrency: 2 })
            expect(yield* ids).toEqual([2, 3])
            yield* run("DELETE FROM items")
          }
        })
        yield* work.pipe(using(provider))
      })

      db.test("enforces readOnly", [Items], function* () {
        const list = Repo.execute([Sql.insert(Items, { id: 2 }), Sql.insert(Items, { id: 3 })])
        const work = Effect.gen(function* () {
          const readOnly = withTransaction({ readOnly: true })
          const tags = yield* outcomes(readOnly(add(1)), readOnly(list), readOnly(addByHand(4)), readOnly(ids))
          expect(tags).toEqual(["DatabaseError", "DatabaseError", "SqlError", "ok"])
          yield* add(5)
          expect(yield* ids).toEqual([5])
        })
        yield* work.pipe(using(provider))
      })

      db.test("is the ground for begin", [Items], function* () {
        expect(yield* program.pipe(using(begun), using(provider))).toEqual(left)
      })
    })
  }

  for (const name of ["pinned", "borrowed", "transaction", "rolledBack"]) {
    db.test(`${name} fails once its scope has closed`, [Items], function* () {
      const context = yield* Effect.scoped(
        Effect.tap(Layer.build(providers[name]), (built) => Effect.provideContext(ids, built)),
      )
      const tags = Effect.all([outcome(add(1)), outcome(withTransaction(add(2))), outcome(addByHand(3))])
      expect(yield* Effect.provideContext(tags, context)).toEqual(["DatabaseError", "DatabaseError", "SqlError"])
      expect(yield* outcome(withTransaction(Effect.provideContext(add(4), context)))).toBe("DatabaseError")
      expect(yield* ids).toEqual([])
    })
  }

  db.test("pinned takes its connection on first use, and returns it", [Items], function* () {
    const scope = yield* Scope.make()
    const pinned = yield* Layer.buildWithScope(ConnProvider.pinned, scope)
    expect(yield* ids).toEqual([])
    yield* Effect.provideContext(add(1), pinned)
    expect(yield* outcome(Effect.timeout(ids, 30))).toBe("TimeoutError")
    yield* Scope.close(scope, Exit.void)
    expect(yield* ids).toEqual([1])
  }, { poolSize: 1 })

  if (!isBehindPooler(db)) {
    db.test("pinned keeps a session's state", [], function* () {
      const work = Effect.andThen(
        run("CREATE TEMPORARY TABLE items (id INT PRIMARY KEY, stock INT DEFAULT 0)"),
        Effect.forEach([1, 2, 3, 4], addByHand, { concurrency: 4 }),
      ).pipe(Effect.andThen(ids), Effect.tap(run("DROP TABLE items")))
      expect(yield* work.pipe(using(ConnProvider.pinned))).toEqual([1, 2, 3, 4])
    })
  }

  db.test("pinned rolls back a transaction that outlives it", [Items], function* () {
    const [inside, proceed] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
    const transaction = withTransaction(
      Effect.all([add(1), Deferred.succeed(inside, undefined), Deferred.await(proceed)]),
    )
    const fiber = yield* Effect.tap(Effect.forkDetach(outcome(transaction)), Deferred.await(inside)).pipe(
      using(ConnProvider.pinned),
    )
    yield* withTransaction(add(2))
    yield* Deferred.succeed(proceed, undefined)
    expect(yield* Fiber.join(fiber)).toBe("DatabaseError")
    expect(yield* ids).toEqual([2])
  }, { poolSize: 1 })

  db.test("pinned takes a transaction written by hand, from any fiber", [Items], function* () {
    const sql = yield* SqlClient.SqlClient
    const work = Effect.all([
      sql`begin`.unprepared,
      Effect.all([withTransaction(add(1)), addByHand(2)], { concurrency: 2 }),
      sql`rollback`.unprepared,
      add(3),
    ])
    yield* work.pipe(using(ConnProvider.pinned))
    expect(yield* ids).toEqual([3])
  })

  db.test("borrowed leaves the caller's connection and transaction to the caller", [Items], function* () {
    yield* Effect.scoped(Effect.gen(function* () {
      const connection = yield* (yield* SqlClient.SqlClient).reserve
      const send = (sql: string) => connection.executeUnprepared(sql, [], undefined)
      yield* send("BEGIN")
      yield* send("INSERT INTO items (id) VALUES (100)")
      const doomed = outcome(clientTransaction(Effect.all([add(11), Effect.ignore(add(11))])))
      const work = Effect.all([program, doomed, ids])
      expect(yield* work.pipe(using(ConnProvider.borrowed(connection)))).toEqual([[...left, 100], "SqlError", [
        ...left,
        100,
      ]])
      yield* send("ROLLBACK")
      yield* send("INSERT INTO items (id) VALUES (200)")
    }))
    expect(yield* ids).toEqual([200])
  })

  db.test("pooled and pinned join the transaction that they are made in", [Items], function* () {
    const work = Effect.all([add(1).pipe(using(ConnProvider.pooled)), add(2).pipe(using(ConnProvider.pinned)), ids])
    expect(yield* Effect.flip(withTransaction(Effect.flatMap(work, ([, , seen]) => Effect.fail(seen))))).toEqual([1, 2])
    expect(yield* ids).toEqual([])
  }, { poolSize: 1 })

  db.test("rolledBack shows nothing to others", [Items], function* () {
    expect(yield* Effect.andThen(program, ids.pipe(elsewhere(db))).pipe(using(ConnProvider.rolledBack))).toEqual([])
  })

  db.test("rolledBack undoes only its own part of a transaction", [Items], function* () {
    yield* withTransaction(Effect.gen(function* () {
      yield* add(100)
      expect(yield* program.pipe(using(ConnProvider.rolledBack))).toEqual([...left, 100])
    }))
    expect(yield* ids).toEqual([100])
  })

  db.test("rolledBack stops when the database ends its transaction", [Items], function* () {
    const ending =
      { pg: "abort", mysql: "ROLLBACK AND NO CHAIN", sqlite: "INSERT OR ROLLBACK INTO items (id) VALUES (1)" }[db.name]
    const work = outcomes(add(1), run(ending), add(2), withTransaction(add(3)))
    const tags = yield* work.pipe(using(ConnProvider.rolledBack))
    expect(tags.slice(2)).toEqual(["DatabaseError", "DatabaseError"])
    expect(yield* ids).toEqual([])
  })

  db.test("a call on another database, inside a transaction, runs on that one", [Items], function* () {
    for (const provider of [ConnProvider.pooled, ConnProvider.pinned, borrowed]) {
      const other = yield* Layer.build(
        Layer.fresh(Layer.provideMerge(provider, Sqlite.layer({ filename: ":memory:" }))),
      )
      const there = Effect.provideContext(other)
      yield* there(Repo.execute(Ddl.createTables([Items])))
      const work = Effect.all([add(1), there(add(2)), there(withTransaction(addByHand(3)))])
      yield* outcome(withTransaction(failing(work), { isolation: "serializable" }))
      expect([yield* ids, yield* there(ids)]).toEqual([[], [2, 3]])
    }
  })

  db.test("one Layer value serves two databases", [Items], function* () {
    const other = Layer.provideMerge(ConnProvider.rolledBack, Sqlite.layer({ filename: ":memory:" }))
    const there = Effect.all([Repo.execute(Ddl.createTables([Items])), add(2)]).pipe(
      Effect.andThen(ids),
      Effect.provide(other),
    )
    expect(yield* Effect.all([add(1), there, ids]).pipe(Effect.provide(ConnProvider.rolledBack))).toEqual([undefined, [
      2,
    ], [1]])
  })

  if (db.name === "sqlite" || isBehindPooler(db)) return

  db.test("pooled spreads over connections, and pinned does not", [], function* () {
    const sessions = Effect.forEach([1, 2, 3], () => withTransaction(Effect.delay(sessionId(db), 10)), {
      concurrency: 3,
    })
    expect(new Set(yield* sessions.pipe(using(ConnProvider.pinned))).size).toBe(1)
    const [first, second] = [yield* ConnProvider.begin, yield* ConnProvider.begin]
    const ofEach = [first, second].map((open) => sessionId(db).pipe(using(ConnProvider.transaction(open))))
    expect(new Set(yield* Effect.all([...ofEach, sessionId(db)])).size).toBe(3)
  })
})
