import { ConfigProvider, Effect, Layer, Option, Redacted, Schema } from "effect"
import { Column, ConnProvider, Entity, Repo, Sql, SqlFragment, StatementLog } from "effect-record"
import { describe, expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { logsOf, spansOf } from "../support/telemetry.ts"
import { add, elsewhere, Items, sleep, using } from "./connection/fixtures.ts"

eachDatabase("observability", (db) => {
  const remove = Repo.execute(SqlFragment.sql`DELETE FROM items WHERE id = ${"4711"}`)
  const text = `DELETE FROM items WHERE id = ${db.name === "pg" ? "$1" : "?"}`

  describe("spans", () => {
    db.test("follow OpenTelemetry's conventions", [Items], function* () {
      const url = new URL(db.url)
      const [, span, ...others] = yield* spansOf(Effect.withSpan(Repo.find(Items, 4711), "request"))
      expect([span.name, span.kind, Option.getOrThrow(span.parent), others]).toMatchObject(["SELECT items", "client", {
        name: "request",
      }, []])
      expect(Object.fromEntries(span.attributes)).toEqual({
        "db.system.name": db.product.toLowerCase(),
        "db.operation.name": "SELECT",
        "db.collection.name": "items",
        "db.query.text": expect.stringMatching(/^SELECT (?!.*4711).* FROM .items. /),
        ...(db.name !== "sqlite" &&
          { "db.namespace": url.pathname.slice(1), "server.address": url.hostname, "server.port": Number(url.port) }),
      })
    })

    db.test("name each operation, under its transaction", [Items], function* () {
      const work = Effect.all([
        Repo.insertMany(Items, [{ id: 1 }, { id: 2 }], { returning: "none" }),
        Repo.updateWhere(Items, { id: 1 }, { stock: 1 }),
        Repo.count(Items),
        Repo.delete(Items, 1),
        remove,
      ])
      const [transaction, ...spans] = yield* spansOf(ConnProvider.withTransaction(work))
      const statements = spans.filter(({ attributes }) => attributes.has("db.query.text"))
      expect(statements.map(({ name }) => name)).toEqual([
        "INSERT items",
        "UPDATE items",
        "SELECT items",
        "DELETE items",
        "DELETE",
      ])
      expect(statements.map(({ attributes }) => attributes.get("db.operation.batch.size"))).toEqual([
        2,
        ...Array(4).fill(undefined),
      ])
      expect(transaction.name).toBe("sql.transaction")
      for (const { parent, status } of spans) {
        expect([Option.getOrThrow(parent) === transaction, status._tag]).toEqual([true, "Ended"])
      }
    })

    db.test("record a failure", [Items], function* () {
      yield* add(1)
      const [span] = yield* spansOf(Effect.flip(Repo.execute(Sql.insert(Items, { id: 1 }))))
      expect(span.status).toMatchObject({ exit: { _tag: "Failure" } })
      expect([span.attributes.get("error.type"), span.attributes.get("db.response.status_code")])
        .toEqual(["UniqueViolation", { pg: "23505", mysql: "1062", sqlite: "1555" }[db.name]])
    })
  })

  describe("the statement log", () => {
    const line = { level: "Info", message: text, annotations: { ms: expect.any(Number) } }
    const withValues = { ...line, annotations: { ...line.annotations, params: ["4711"] } }
    const slow = { ...line, level: "Warn", message: `Slow: ${text}` }

    db.test("is off until a Layer switches it on, and has values only if asked", [Items], function* () {
      const logged = (options: StatementLog.LogOptions) => logsOf(remove.pipe(using(StatementLog.layer(options))))
      expect(yield* logsOf(remove)).toEqual([])
      expect(yield* logged({})).toEqual([line])
      expect(yield* logged({ values: true })).toEqual([withValues])
      expect(yield* logged({ slowerThan: 0 })).toEqual([slow])
      expect(yield* logged({ slowerThan: "1 hour" })).toEqual([])
    })

    db.test("logs once, wherever its Layer stands", [Items], function* () {
      for (
        const layer of [
          Layer.provide(db.layer(), StatementLog.layer()),
          Layer.provideMerge(db.layer(), StatementLog.layer()),
          Layer.merge(db.layer(), StatementLog.layer()),
        ]
      ) {
        expect(yield* logsOf(remove.pipe(using(layer)))).toEqual([line])
        expect(yield* logsOf(remove.pipe(using(ConnProvider.rolledBack), using(layer)))).toEqual([line])
      }
    })

    db.test("never shows a password's hash", [], function* () {
      const Logins = Entity.make(Schema.Struct({ id: Schema.Int, password: Column.Hashed }), { table: "logins" })
      const rows = ["one", "two"].map((password, id) => ({ id, password: Redacted.make(password) }))
      const lines = yield* logsOf(
        Effect.flip(Repo.insertMany(Logins, rows)).pipe(using(StatementLog.layer({ values: true }))),
      )
      expect(String(lines[0].annotations.params).match(/<redacted>|\$/g)).toEqual(["<redacted>", "<redacted>"])
    })

    db.test("marks a failure", [], function* () {
      expect(yield* logsOf(Effect.flip(remove).pipe(using(StatementLog.layer())))).toEqual([{
        ...line,
        annotations: { ...line.annotations, failed: true },
      }])
    })

    db.test("is switched on by the environment", [Items], function* () {
      const logged = (env: Record<string, string>) =>
        logsOf(remove.pipe(elsewhere(db), using(ConfigProvider.layer(ConfigProvider.fromEnv({ env })))))
      expect(yield* logged({ EFFECT_RECORD_LOG: "1" })).toEqual([line])
      expect(yield* logged({ EFFECT_RECORD_LOG: "values" })).toEqual([withValues])
      for (const off of ["", "0", "false", "OFF", "no"]) expect(yield* logged({ EFFECT_RECORD_LOG: off })).toEqual([])
      expect(yield* logged({ EFFECT_RECORD_SLOW_MS: "0" })).toEqual([slow])
      expect(yield* logged({ EFFECT_RECORD_SLOW_MS: "3600000" })).toEqual([])
      expect(yield* logged({ EFFECT_RECORD_SLOW_MS: "soon" })).toMatchObject([{
        level: "Warn",
        message: expect.stringContaining("is ignored"),
      }])
    })

    db.test("calls every listener", [Items], function* () {
      const events: Array<StatementLog.StatementEvent> = []
      const listening = StatementLog.listen((event) => Effect.sync(() => void events.push(event)))
      expect(yield* logsOf(remove.pipe(using(listening), using(StatementLog.layer())))).toEqual([line])
      expect(events.map(({ sql, params, failed }) => [sql, Redacted.value(params), failed])).toEqual([[
        text,
        ["4711"],
        false,
      ]])
    })

    if (db.name === "sqlite") return

    db.test("times the statement", [], function* () {
      const lines = yield* logsOf(sleep(db, 0.06).pipe(using(StatementLog.layer({ slowerThan: "50 millis" }))))
      expect(lines.map(({ level }) => level)).toEqual(["Warn"])
    })
  })
})
