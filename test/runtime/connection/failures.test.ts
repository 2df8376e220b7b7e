import { Deferred, Effect, Fiber, Layer, Schema } from "effect"
import { ConnProvider, Entity, Expr, Query, Repo, Sql } from "effect-record"
import { SqlClient } from "effect/sql"
import { describe, expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { proxyTo } from "../../support/proxy.ts"
import {
  add,
  elsewhere,
  failing,
  ids,
  Items,
  outcome,
  outcomes,
  providers,
  run,
  serverLayer,
  sessionId,
  sleep,
  using,
} from "./fixtures.ts"

const { withTransaction } = ConnProvider

const restock = (id: number) => Repo.updateWhere(Items, { id }, { stock: Expr.add(Items.columns.stock, 1) })
const stocks = Effect.map(Repo.all(Items), (rows) => rows.map(({ stock }) => stock))

eachDatabase("failures of the database", (db) => {
  if (db.name !== "mysql") {
    db.test("a deferred constraint fails at commit, and the connection stays usable", [Items], function* () {
      const Parts = Entity.make(Schema.Struct({ id: Schema.Int, itemId: Schema.Int }), { table: "parts" })
      yield* Effect.acquireRelease(
        run(
          "CREATE TABLE parts (id BIGINT PRIMARY KEY, item_id BIGINT REFERENCES items DEFERRABLE INITIALLY DEFERRED)",
        ),
        () => Effect.orDie(run("DROP TABLE parts")),
      )
      const orphan = Repo.insert(Parts, { id: 1, itemId: 7 })
      const begun = Effect.flatMap(ConnProvider.begin, (open) => orphan.pipe(using(ConnProvider.transaction(open))))
      const work = outcomes(withTransaction(Effect.andThen(orphan, add(1))), Effect.scoped(begun), orphan)
      for (const provider of [ConnProvider.pooled, ConnProvider.pinned]) {
        expect(yield* work.pipe(using(provider))).toEqual(Array(3).fill("ForeignKeyViolation"))
      }
      yield* withTransaction(Effect.andThen(orphan, add(7)))
      expect(yield* ids.pipe(elsewhere(db))).toEqual([7])
    }, { poolSize: 1 })
  }

  db.test("the wait for a connection ends in Timeout", [Items], function* () {
    yield* Effect.gen(function* () {
      const open = yield* ConnProvider.begin
      expect(
        yield* outcomes(
          ids,
          withTransaction(ids),
          Effect.scoped(ConnProvider.begin),
          ids.pipe(using(ConnProvider.pinned)),
        ),
      )
        .toEqual(Array(4).fill("Timeout"))
      // Handled inside its scope, it does not come up again when that closes.
      expect(yield* Effect.scoped(outcome(ConnProvider.begin))).toBe("Timeout")
      expect(yield* Effect.flip(add(1).pipe(using(ConnProvider.pinned)))).not.toHaveProperty("outcomeUnknown")
      yield* open.commit
      // Only the wait is limited.
      yield* withTransaction(Effect.delay(add(1), 200))
    }).pipe(Effect.scoped, using(db.layer({ poolSize: 1, acquireTimeout: 150 })))
    expect(yield* ids).toEqual([1])
  })

  db.test("pooledWith puts limits on a client that has none", [Items], function* () {
    const impatient = using(ConnProvider.pooledWith({ acquireTimeout: 20 }))
    const work = Effect.andThen(ConnProvider.begin, impatient(outcomes(ids, withTransaction(ids))))
    const client = Layer.provideMerge(ConnProvider.pooled, db.clientLayer({ maxConnections: 1 }))
    expect(yield* work.pipe(Effect.scoped, using(client))).toEqual(["Timeout", "Timeout"])
    if (db.name === "sqlite") return
    expect(yield* outcome(sleep(db, 120)).pipe(using(ConnProvider.pooledWith({ statementTimeout: 50 })))).toBe(
      "Timeout",
    )
  })

  if (db.name === "sqlite") {
    db.test("BEGIN finds the file locked", [Items], function* () {
      const other = yield* Layer.build(Layer.fresh(db.layer()))
      for (const provider of [ConnProvider.pooled, ConnProvider.pinned]) {
        const lock = yield* Effect.provideContext(ConnProvider.begin, other)
        const work = outcomes(
          withTransaction(add(1)),
          add(1),
          withTransaction(ids, { readOnly: true }),
          lock.rollback,
          withTransaction(ids),
        )
        expect(yield* work.pipe(using(provider))).toEqual([
          "TransactionConflict",
          "TransactionConflict",
          "ok",
          "ok",
          "ok",
        ])
      }
    }, { busyTimeout: 10 })

    db.test("SQLite rolls back by itself", [Items], function* () {
      const fatal = run("INSERT OR ROLLBACK INTO items (id) VALUES (1)")
      expect(
        yield* outcomes(
          withTransaction(Effect.andThen(add(1), fatal)),
          withTransaction(Effect.all([add(1), outcome(withTransaction(fatal)), add(2)])),
          withTransaction(add(3)),
        ),
      ).toEqual(["UniqueViolation", "DatabaseError", "ok"])
      expect(yield* ids).toEqual([3])
    })
    return
  }

  const kill = Effect.flatMap(
    sessionId(db),
    (id) =>
      run(db.name === "pg" ? `SELECT pg_terminate_backend(${id}, 5000)` : `KILL ${id}`).pipe(
        elsewhere(db),
        Effect.orDie,
      ),
  )

  describe("a killed connection", () => {
    const next = {
      "a statement": add(2),
      "a savepoint": withTransaction(add(2)),
      "a list": Repo.execute([Sql.insert(Items, { id: 2 }), Sql.insert(Items, { id: 3 })]),
      "the commit": Effect.void,
    }
    for (const [step, effect] of Object.entries(next)) {
      db.test(`is ConnectionLost at ${step}, and the pool recovers`, [Items], function* () {
        expect(yield* outcome(withTransaction(Effect.all([add(1), kill, effect])))).toBe("ConnectionLost")
        yield* withTransaction(add(9))
        expect(yield* ids).toEqual([9])
      }, { poolSize: 1 })
    }

    db.test("is ConnectionLost inside a savepoint, and catching it commits nothing", [Items], function* () {
      const nested = withTransaction(Effect.andThen(kill, add(2)))
      expect(
        yield* outcomes(
          withTransaction(Effect.andThen(add(1), nested)),
          withTransaction(Effect.andThen(add(1), Effect.ignore(nested))),
        ),
      )
        .toEqual(["ConnectionLost", "ConnectionLost"])
      expect(yield* ids).toEqual([])
    })

    for (const name of ["pinned", "borrowed", "rolledBack"]) {
      db.test(`stays lost under ${name}`, [Items], function* () {
        const work = outcomes(withTransaction(Effect.all([add(1), kill, add(2)])), add(3), withTransaction(add(4)))
        expect(yield* work.pipe(using(providers[name]))).toEqual(Array(3).fill("ConnectionLost"))
        expect(yield* ids).toEqual([])
      })
    }
  })

  db.test("a broken network is ConnectionLost, and so is a server that has gone", [Items], function* () {
    const proxy = yield* proxyTo(db.url)
    yield* Effect.gen(function* () {
      const sent = proxy.hold("INSERT")
      const [tag] = yield* Effect.all([outcome(add(1)), Effect.andThen(sent, proxy.cut)], { concurrency: 2 })
      expect([tag, yield* ids]).toEqual(["ConnectionLost", []])
      const error = yield* Effect.flip(withTransaction(Effect.andThen(add(2), proxy.close)))
      expect([error._tag, error.message]).toEqual([
        "ConnectionLost",
        expect.stringContaining("may or may not have been committed"),
      ])
      expect(yield* outcomes(ids, withTransaction(ids), ids.pipe(using(ConnProvider.rolledBack)))).toEqual(
        Array(3).fill("ConnectionLost"),
      )
    }).pipe(using(serverLayer(db, { url: proxy.url })))
    expect(yield* ids).toEqual([])
  })

  for (const [text, kept] of [["BEGIN", []], ["INSERT", []], ["COMMIT", [1]]] as const) {
    db.test(`an interruption during ${text} leaves the connection clean`, [Items], function* () {
      const proxy = yield* proxyTo(db.url)
      yield* Effect.gen(function* () {
        const sent = proxy.hold(text)
        const fiber = yield* Effect.forkChild(withTransaction(add(1)))
        const release = yield* sent
        yield* Effect.all([Fiber.interrupt(fiber), Effect.delay(release, 10)], { concurrency: 2 })
        // In a transaction left open, this row would not be seen elsewhere.
        yield* Repo.execute(Sql.insert(Items, { id: 2 }))
        expect(yield* ids.pipe(elsewhere(db))).toEqual([...kept, 2])
      }).pipe(using(serverLayer(db, { url: proxy.url, poolSize: 1 })))
    })
  }

  // KILL QUERY or pg_cancel_backend can hit these too, but only by luck. A spoilt statement fails in the same way.
  for (const [text, work] of [["ROLLBACK", failing(add(1))], ["COMMIT", add(1)]] as const) {
    for (const name of ["pooled", "pinned"]) {
      db.test(`a ${text} that fails leaves no transaction open under ${name}`, [Items], function* () {
        const proxy = yield* proxyTo(db.url)
        proxy.alter(text, (message) => message.fill("x", message.indexOf(text), message.indexOf(text) + 1))
        const tags = yield* outcomes(withTransaction(work), withTransaction(add(2))).pipe(
          using(providers[name]),
          using(serverLayer(db, { url: proxy.url, poolSize: 1 })),
        )
        expect([tags, yield* ids]).toEqual([[text === "COMMIT" ? "DatabaseError" : "no", "ok"], [2]])
      })
    }
  }

  db.test("statementTimeout stops the statement, and dooms its transaction", [Items], function* () {
    const work = outcomes(
      sleep(db, 120),
      add(1),
      withTransaction(Effect.all([add(2), Effect.ignore(sleep(db, 120))])),
      add(3),
    )
    expect(yield* work.pipe(using(db.layer({ poolSize: 1, statementTimeout: 400 })))).toEqual([
      "Timeout",
      "ok",
      "DatabaseError",
      "ok",
    ])
    expect(yield* ids).toEqual([1, 3])
  })

  db.test("a transaction's timeout stops its statement, and the server's own is a Timeout too", [Items], function* () {
    expect(yield* outcome(withTransaction(Effect.andThen(add(1), sleep(db, 120)), { timeout: 50 }))).toBe("Timeout")
    const limit = run(
      db.name === "pg"
        ? "SET statement_timeout = 50"
        : db.product === "MySQL"
        ? "SET max_execution_time = 50"
        : "SET max_statement_time = 0.05",
    )
    expect(yield* outcome(withTransaction(Effect.andThen(limit, sleep(db, 120))).pipe(elsewhere(db)))).toBe("Timeout")
    expect(yield* ids).toEqual([])
  }, { poolSize: 1 })

  db.test("a statement that is stopped is never reported as committed on PostgreSQL", [Items], function* () {
    const work = withTransaction(Effect.andThen(add(1), Effect.ignore(Effect.timeout(sleep(db, 120), 50))))
    expect([yield* outcome(work), yield* ids]).toEqual(db.name === "pg" ? ["DatabaseError", []] : ["ok", [1]])
  })

  db.test("a lock that is not to be had is a conflict", [Items], function* () {
    yield* add(1)
    const noWait = Repo.all(Query.from(Items).pipe(Query.forUpdate({ noWait: true })))
    expect(yield* withTransaction(Effect.andThen(restock(1), outcome(withTransaction(noWait)).pipe(elsewhere(db)))))
      .toBe("TransactionConflict")
  })

  describe("a deadlock", () => {
    type Step = Effect.Effect<unknown, { readonly _tag: string }, ConnProvider | SqlClient.SqlClient>

    /** Two transactions that each hold one row, and then run `second` on the other's. */
    const crossing = Effect.fnUntraced(function* (second: (id: number) => Step, retry?: number) {
      yield* Repo.insertMany(Items, [{ id: 0 }, { id: 1 }])
      const holds = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      const one = (id: number) =>
        Effect.gen(function* () {
          if (db.name === "pg") yield* run("SET LOCAL deadlock_timeout = 20")
          yield* Effect.all([restock(id), Deferred.succeed(holds[id], undefined), Deferred.await(holds[1 - id])])
          yield* second(1 - id)
        }).pipe(withTransaction({ retry }), outcome)
      return (yield* Effect.forEach([0, 1], one, { concurrency: 2 })).sort()
    })

    const ways: Record<string, (id: number) => Step> = {
      "in a statement": restock,
      "in a savepoint": (id) => withTransaction(restock(id)),
      "that is swallowed": (id) =>
        Effect.andThen(Effect.ignore(restock(id)), Repo.deleteWhere(Items, { id, stock: 0 })),
    }
    for (const [way, second] of Object.entries(ways)) {
      db.test(`${way} fails one of the two as a conflict`, [Items], function* () {
        expect(yield* crossing(second)).toEqual(["TransactionConflict", "ok"])
        expect(yield* stocks).toEqual([1, 1])
      })
    }

    const byHand = (id: number) =>
      SqlClient.SqlClient.use((sql) => sql`UPDATE items SET stock = stock + 1 WHERE id = ${id}`)
    const retried: typeof ways = {
      ...ways,
      "in the client's statement": byHand,
      "in the client's statement, swallowed": (id) => Effect.ignore(byHand(id)),
    }
    for (const [way, second] of Object.entries(retried)) {
      db.test(`${way} is retried`, [Items], function* () {
        expect(yield* crossing(second, 10)).toEqual(["ok", "ok"])
        expect(yield* stocks).toEqual([2, 2])
      })
    }
  })

  db.test("serializable with retry loses no update", [Items], function* () {
    yield* add(1)
    const increment = Effect.gen(function* () {
      if (db.name === "pg") yield* run("SET LOCAL deadlock_timeout = 20")
      yield* Repo.update(Items, 1, { stock: (yield* Repo.get(Items, 1)).stock + 1 })
    }).pipe(withTransaction({ isolation: "serializable", retry: 30 }))
    yield* Effect.all(Array.from({ length: 6 }, () => increment), { concurrency: 6 })
    expect(yield* stocks).toEqual([6])
  })
})
