import { it } from "@effect/vitest"
import { Cause, ConfigProvider, Effect, Layer, Redacted, Schema } from "effect"
import { ConnProvider, Ddl, Entity, Repo } from "effect-record"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import * as Sqlite from "effect-record/sqlite"
import { existsSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { pathToFileURL } from "node:url"
import { inspect } from "node:util"
import { expect } from "vitest"
import { add, ids, Items, outcomes, run, serverLayer, sessionId, using } from "../runtime/connection/fixtures.ts"
import { eachDatabase } from "../support/databases.ts"
import { proxyTo } from "../support/proxy.ts"

const password = "hunter2"

/** The tag with which a Layer fails, having shown no password. */
const refusalOf = <Out>(layer: Layer.Layer<Out, Error & { readonly _tag: string }>) =>
  Effect.map(Effect.flip(Effect.scoped(Layer.build(layer))), (error) => {
    expect(inspect([error, JSON.stringify(error), Cause.pretty(Cause.fail(error))], { depth: 12 })).not.toContain(
      password,
    )
    return error._tag
  })

const environment = (env: Record<string, string>) => using(ConfigProvider.layer(ConfigProvider.fromEnv({ env })))

eachDatabase("driver Layers", (db) => {
  const driver = { pg: Pg, mysql: Mysql, sqlite: Sqlite }[db.name]
  const layer = (url: string | Redacted.Redacted<string>): ReturnType<typeof serverLayer> =>
    db.name === "sqlite" ? Sqlite.layer({ url }) : serverLayer(db, { url })
  const layerConfig: Layer.Layer<ConnProvider, Error & { readonly _tag: string }> = driver.layerConfig()

  db.test("take a string, a Redacted or DATABASE_URL", [Items], function* () {
    yield* add(1).pipe(using(layer(db.url)))
    yield* add(2).pipe(using(layer(Redacted.make(db.url))))
    yield* add(3).pipe(using(layerConfig), environment({ DATABASE_URL: db.url }))
    expect(yield* ids).toEqual([1, 2, 3])
    expect(yield* refusalOf(layerConfig).pipe(environment({}))).toBe("ConfigError")
  })

  it.live("refuse a URL that is not theirs", () =>
    Effect.gen(function* () {
      for (const url of ["", password, `other://app:${password}@/app`]) {
        expect(yield* refusalOf(layer(url))).toBe("DatabaseError")
      }
    }))

  if (db.name === "sqlite") {
    const filename = db.url.slice("sqlite:".length)
    const beside = (name: string) => join(dirname(filename), name)

    db.test("read each form of URL", [Items], function* () {
      yield* add(1)
      for (const url of [`sqlite://${filename}`, `file:${filename}`]) {
        expect(yield* ids.pipe(using(layer(url)))).toEqual([1])
      }
      expect(yield* outcomes(ids).pipe(using(layer("sqlite::memory:")))).toEqual(["DatabaseError"])
      yield* Layer.build(layer(pathToFileURL(beside("a b.db")).href))
      expect(existsSync(beside("a b.db"))).toBe(true)
      expect(yield* refusalOf(layer(`${db.url}?mode=ro`))).toBe("DatabaseError")
    })

    db.test("fail on a file that cannot be used", [], function* () {
      writeFileSync(beside("text.db"), "This is no database. ".repeat(50))
      const layers = [{ filename: "" }, { filename: beside("text.db") }, { filename: beside("no/such.db") }, {
        filename: beside("none.db"),
        readOnly: true,
      }]
      expect(yield* Effect.forEach(layers.map(Sqlite.layer), refusalOf)).toEqual([
        "DatabaseError",
        "DatabaseError",
        "ConnectionLost",
        "ConnectionLost",
      ])
    })

    db.test("open a file for reading only", [Items], function* () {
      const work = outcomes(ids, ConnProvider.withTransaction(ids), add(1))
      expect(yield* work.pipe(using(db.layer({ readOnly: true })))).toEqual(["ok", "ok", "DatabaseError"])
    })

    db.test("attach a file for a schema", [], function* () {
      const Kept = Entity.make(Schema.Struct({ id: Schema.Int, stock: Schema.Int }), {
        schema: "archive",
        table: "items",
      })
      yield* Effect.andThen(Repo.execute(Ddl.createTables([Kept])), Repo.insert(Kept, { id: 1, stock: 0 }))
      expect(yield* ids.pipe(using(Sqlite.layer({ filename: beside("archive.db") })))).toEqual([1])
    }, { attach: { archive: beside("archive.db") } })
    return
  }

  const changed = (parts: Partial<URL>, url = db.url) => Object.assign(new URL(url), parts).href

  db.test("fail with a typed error, and no password, when they cannot connect", [], function* () {
    const closed = yield* Effect.tap(proxyTo(db.url), (proxy) => proxy.close)
    const silent = yield* Effect.tap(proxyTo(db.url), (proxy) => proxy.mute)
    const layers = [
      layer(changed({ username: "nobody", password })),
      layer(changed({ pathname: "no_such_database" })),
      layer(changed({ password: `${password}%zz` })),
      serverLayer(db, { url: db.url, poolSize: 0 }),
      layer(changed({ password }, closed.url)),
      serverLayer(db, { url: changed({ password }, silent.url), connectTimeout: 50 }),
    ]
    expect(yield* Effect.forEach(layers, refusalOf)).toEqual([
      ...Array(4).fill("DatabaseError"),
      "ConnectionLost",
      "ConnectionLost",
    ])
    const [search, tag] = db.name === "pg"
      ? ["sslmode=nonsense", "ConnectionLost"]
      : ["charset=nonsense", "DatabaseError"]
    expect(yield* refusalOf(layer(changed({ password, search })))).toBe(tag)
  })

  db.test("take their other scheme", [Items], function* () {
    const url = db.url.replace(/^\w+/, db.name === "pg" ? "postgresql" : "mariadb")
    expect(yield* Effect.andThen(add(1), ids.pipe(using(layer(url))))).toEqual([1])
  })

  db.test("open no more than poolSize connections", [], function* () {
    const one = ConnProvider.withTransaction(Effect.delay(sessionId(db), 5))
    const sessions = yield* Effect.all(Array.from({ length: 12 }, () => one), { concurrency: "unbounded" })
    expect(new Set(sessions).size).toBeLessThanOrEqual(2)
  }, { poolSize: 2 })

  db.test("close their connections when idle, and at the end", [], function* () {
    const proxy = yield* proxyTo(db.url)
    const twice = Effect.all([run("SELECT 1"), proxy.drained, run("SELECT 1")])
    yield* twice.pipe(using(serverLayer(db, { url: proxy.url, idleTimeout: 20 })))
    yield* run("SELECT 1").pipe(using(layer(proxy.url)))
    yield* proxy.drained
  })
})
