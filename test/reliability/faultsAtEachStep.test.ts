import { Effect, Layer, Predicate, Result, Schema } from "effect"
import { ConnProvider, Entity, Expr, Repo, Sql, SqlFragment } from "effect-record"
import { Audit } from "effect-record/audit"
import type { SqlClient } from "effect/sql"
import { Buffer } from "node:buffer"
import { expect, it } from "vitest"
import { outcomes, serverLayer } from "../runtime/connection/fixtures.ts"
import { type Database, eachDatabase } from "../support/databases.ts"
import { isBehindPooler, launchPgbouncer } from "../support/pooler.ts"
import { proxyTo } from "../support/proxy.ts"
import { findProgram } from "../support/programs.ts"

const Items = Entity.make(Schema.Struct({ id: Schema.Int, stock: Schema.Int }), { table: "items" })
const Audited = Items.pipe(Audit.track())

const stock = Effect.map(Repo.all(Items), (rows) => rows.reduce((total, { stock }) => total + stock, 0))
const oneMore = { stock: Expr.add(Items.columns.stock, 1) }
const add = (id: number, stock: number) => Repo.insert(Items, { id, stock })

type Call = (id: number) => Effect.Effect<unknown, { readonly _tag: string }, ConnProvider | SqlClient.SqlClient>

/** Given a new id, each of these adds 1 to the stock. */
const writes: Record<string, Call> = {
  "insert": (id) => add(id, 1),
  "insertMany": (id) =>
    Repo.insertMany(Items, [{ id, stock: 7 }, { id: -id, stock: -2 }, { id: id + 1000, stock: -4 }]),
  "upsert": (id) => Repo.upsert(Items, { id, stock: 1 }),
  "update": () => Repo.update(Items, 0, oneMore),
  "updateWhere": () => Repo.updateWhere(Items, { id: 0 }, oneMore),
  "a list": (id) => Repo.execute([Sql.insert(Items, { id, stock: 3 }), Sql.insert(Items, { id: -id, stock: -2 })]),
  "hand-written SQL": () => Repo.execute(SqlFragment.raw("UPDATE items SET stock = stock + 1 WHERE id = 0")),
  "a pinned write": (id) => Effect.provide(add(id, 1), ConnProvider.pinned),
  "an audited write": () => Repo.update(Audited, 0, oneMore),
  "a transaction with retry": (id) =>
    ConnProvider.withTransaction(Effect.andThen(add(id, 3), ConnProvider.withTransaction(add(-id, -2))), { retry: 5 }),
  "begin": (id) =>
    Effect.scoped(
      Effect.flatMap(ConnProvider.begin, (open) => Effect.provide(add(id, 1), ConnProvider.transaction(open))),
    ),
}

/** Runs the call again and again, losing its first message, then its second, and so on until it gets through. */
const atEachStep = Effect.fnUntraced(function* (db: Database, call: Call) {
  const proxy = yield* proxyTo(db.url)
  const viaProxy = Effect.provideContext(yield* Layer.build(serverLayer(db, { url: proxy.url, poolSize: 1 })))
  const seen = new Set<string>()
  yield* add(0, 0)
  let id = 0
  for (const what of ["request", "reply"] as const) {
    for (let step = 0, left = -1; left < 0; step++) {
      // Opens the connection, so that only the call's own messages count.
      yield* viaProxy(stock)
      const before = yield* stock
      left = step
      proxy.lose(what, () => left-- === 0)
      const result = yield* Effect.result(viaProxy(call(++id)))
      proxy.lose(what, () => false)
      const told = Result.isSuccess(result)
        ? "done"
        : Predicate.hasProperty(result.failure, "outcomeUnknown") && result.failure.outcomeUnknown
        ? `${result.failure._tag}, unknown`
        : result.failure._tag
      seen.add(`${left < 0 ? `lost ${what}` : "no loss"}: ${told}, ${(yield* stock) - before} added`)
    }
  }
  return seen
})

eachDatabase("a connection that breaks at any step", (db) => {
  if (db.name === "sqlite") return void it.skip("has no connection to break", () => {})

  const certain = ["lost request: ConnectionLost, 0 added", "lost reply: ConnectionLost, 0 added"]

  for (const [name, write] of Object.entries(writes)) {
    db.test(`of ${name} leaves all or nothing, and says when it may be all`, [Audited], function* () {
      const seen = yield* atEachStep(db, write)
      // MySQL's driver prepares a statement and runs it in one call, so it cannot say which of the two broke.
      for (const outcome of [...certain, "lost reply: ConnectionLost, unknown, 0 added"]) seen.delete(outcome)
      expect([...seen].sort()).toEqual([
        "lost reply: ConnectionLost, unknown, 1 added",
        "lost request: ConnectionLost, unknown, 0 added",
        "no loss: done, 1 added",
      ])
    })
  }

  const harmless: Record<string, Call> = {
    "a read": () => Repo.get(Items, 0),
    "a write that is to be rolled back": (id) => Effect.provide(add(id, 1), ConnProvider.rolledBack),
  }
  for (const [name, call] of Object.entries(harmless)) {
    db.test(`of ${name} leaves no doubt`, [Items], function* () {
      const seen = [...yield* atEachStep(db, call)]
      expect(seen.filter((outcome) => !outcome.endsWith("done, 0 added"))).toEqual(certain)
    })
  }

  if (db.name === "pg" && !isBehindPooler(db) && findProgram("pgbouncer") !== undefined) {
    db.test("behind PgBouncer is as much in doubt, though that answers with an error", [Items], function* () {
      const proxy = yield* proxyTo(db.url)
      const pooler = yield* Effect.acquireRelease(
        Effect.sync(() => launchPgbouncer(proxy.url)),
        ({ stop }) => Effect.promise(stop),
      )
      const url = new URL(yield* Effect.promise(() => pooler.url))
      url.searchParams.set("pgbouncer", "true")
      const errorOf = <A, E>(call: Effect.Effect<A, E, ConnProvider>) =>
        Effect.flip(Effect.provide(call, serverLayer(db, { url: url.href })))

      proxy.lose("reply", (message) => message.includes("COMMIT"))
      const error = yield* errorOf(ConnProvider.withTransaction(add(1, 1)))
      expect([error, yield* stock]).toMatchObject([{ _tag: "ConnectionLost", outcomeUnknown: true }, 1])
      // Its refusals of a login have the same code.
      url.password = "wrong"
      expect((yield* errorOf(stock))._tag).toBe("DatabaseError")
    })
  }

  if (db.name === "mysql") {
    db.test("of a BEGIN that has begun all the same leaves later writes to commit", [Items], function* () {
      const proxy = yield* proxyTo(db.url)
      // KILL QUERY has this effect, but only by luck. A packet starts with its length, less its header of four bytes.
      proxy.alter("BEGIN", (packet) => {
        const longer = Buffer.concat([packet, Buffer.from("; nonsense")])
        longer.writeUIntLE(longer.length - 4, 0, 3)
        return longer
      })
      const client = yield* Layer.build(serverLayer(db, { url: proxy.url, poolSize: 1 }))
      const work = outcomes(
        ConnProvider.withTransaction(add(1, 1)),
        Repo.execute(Sql.insert(Items, { id: 2, stock: 2 })),
      )
      expect([yield* Effect.provideContext(work, client), yield* stock]).toEqual([["DatabaseError", "ok"], 2])
    })
  }
})
