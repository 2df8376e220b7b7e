// Every later release must read what release 0.1.0 wrote. NEVER make stored/ again to pass these tests: mend the code.
import { it } from "@effect/vitest"
import { Effect, Option, Stream } from "effect"
import { type ConnProvider, Hashed, Query, Repo, Tenant } from "effect-record"
import { Audit } from "effect-record/audit"
import { Catalog, Migrator, Transfer } from "effect-record/migrate"
import * as Sqlite from "effect-record/sqlite"
import { copyFileSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { describe, expect } from "vitest"
import { scratchDirectories } from "../../migrate/support.ts"
import { eachDatabase } from "../../support/databases.ts"
import { ada, dayOf, high, idOf, Logins, low, orderings, Samples } from "./model.ts"

const stored = (name: string) => fileURLToPath(new URL(`stored/${name}`, import.meta.url))
const directory = scratchDirectories()
const asTenant = (tenant: string) => Effect.provideService(Tenant, tenant)

const onCopy = (
  name: string,
  body: () => Generator<Effect.Effect<unknown, unknown, ConnProvider | Tenant>, void, never>,
) =>
  it.live(name, () => {
    const filename = join(directory(), "database.sqlite")
    copyFileSync(stored("database.sqlite"), filename)
    return Effect.gen(body).pipe(asTenant("acme"), Effect.provide(Sqlite.layer({ filename })))
  })

const row = (n: number, values: object, version: number, day: number) => ({
  ...values,
  id: idOf(n),
  org: "acme",
  version,
  createdAt: dayOf(2),
  updatedAt: dayOf(day),
  deletedAt: null,
})
const inserted = (n: number) => row(n, { ...low, varchar: `low ${n}` }, 1, 2)
const rows = [row(1, low, 3, 6), row(2, high, 2, 3), {
  ...inserted(3),
  version: 2,
  updatedAt: dayOf(3),
  deletedAt: dayOf(3),
}]
const everySample = Repo.all(Query.from(Samples).pipe(Query.withDeleted(), Query.orderBy("id")))

/** Decimals and instants cache what is worked out from them, so they are compared by what they print. */
const plain = (value: unknown) =>
  JSON.parse(JSON.stringify(value, (_, each) => typeof each === "bigint" ? `${each}n` : each))
const expectSame = (actual: unknown, expected: unknown) => expect(plain(actual)).toEqual(plain(expected))

describe("the database of release 0.1.0", () => {
  onCopy("has its rows, and matches its entities", function* () {
    expectSame(yield* everySample, rows)
    expect(yield* Hashed.verify((yield* Repo.get(Logins, ada)).password, "second")).toBe(true)
    expect(yield* Catalog.check([Samples, Logins])).toEqual([])
  })

  onCopy("has a history of every action, for each tenant", function* () {
    const [insert, update] = yield* Audit.history(Samples, idOf(2))
    expect(insert).toMatchObject({ action: "insert", entityId: idOf(2), actorId: null, oldValue: null })
    expectSame(insert.newValue, inserted(2))
    expect(update).toMatchObject({ action: "update", actorId: "admin", sessionId: "s-42" })
    expectSame(update.changedAt, dayOf(3))
    expectSame(update.oldValue, { ...low, varchar: "low 2", version: 1, updatedAt: dayOf(2) })
    expectSame(update.newValue, { ...high, version: 2, updatedAt: dayOf(3) })

    const actionsOf = (n: number) =>
      Effect.map(Audit.history(Samples, idOf(n)), (all) => all.map(({ action }) => action))
    expect(yield* actionsOf(4)).toEqual(["insert", "delete", "restore", "hard-delete"])
    expect(yield* actionsOf(5)).toEqual([])
    expect(yield* actionsOf(5).pipe(asTenant("other"))).toEqual(["insert"])
  })

  onCopy("keeps hidden fields hidden", function* () {
    const [, update] = yield* Audit.history(Logins, ada)
    expect([update.entityId, update.newValue]).toEqual([ada, { name: "Ada L", password: "***", taxNumber: "***" }])
    expect(yield* Effect.flip(Audit.revert([Logins], update.changeSetId))).toMatchObject({ _tag: "RevertConflict" })
  })

  onCopy("gives each row as it was", function* () {
    const on = (day: number, n: number) => Effect.map(Audit.asOf(Samples, idOf(n), dayOf(day)), Option.getOrNull)
    expectSame([yield* on(1, 2), yield* on(2, 2), yield* on(3, 2)], [null, inserted(2), rows[1]])
    expect([yield* on(3, 4), (yield* on(4, 4))?.version, yield* on(5, 4)]).toEqual([null, 3, null])
    expect([(yield* on(5, 1))?.text, (yield* on(6, 1))?.text]).toEqual(["a slip", ""])
  })

  onCopy("undoes an update, a hard delete and an undo", function* () {
    for (const n of [2, 4, 1]) {
      yield* Audit.revert([Samples], (yield* Audit.history(Samples, idOf(n))).at(-1)!.changeSetId)
    }
    const [slipped, updated, deleted] = yield* Repo.getMany(Samples, [idOf(1), idOf(2), idOf(4)])
    expect(slipped.text).toBe("a slip")
    expectSame(updated, { ...inserted(2), version: 3, updatedAt: updated.updatedAt })
    expectSame(deleted, { ...inserted(4), version: deleted.version, updatedAt: deleted.updatedAt })
  })

  onCopy("knows its migrations, and takes them down and up", function* () {
    const dir = stored("migrations")
    const ids = ["20260101000000_samples", "20260101000001_logins", "20260101000002_module"]
    expect(yield* Migrator.status({ dir })).toMatchObject(ids.map((id) => ({ id, state: "applied" })))
    expect(yield* Migrator.up({ dir })).toEqual([])
    expect(yield* Migrator.down({ dir, steps: 3 })).toMatchObject(ids.toReversed().map((id) => ({ id })))
    expect(yield* Migrator.up({ dir })).toHaveLength(3)
    expect(yield* Catalog.check([Samples, Logins])).toEqual([])
  })

  onCopy("goes on from each saved cursor", function* () {
    const { audit, ...cursors } = JSON.parse(readFileSync(stored("cursors.json"), "utf8"))
    expect(Object.keys(cursors)).toEqual(Object.keys(orderings))
    for (const [name, query] of Object.entries(orderings)) {
      const { items } = yield* Repo.paginateCursor(query, { first: 5, after: cursors[name] })
      expect(items.map(({ id }) => id), name).toEqual([idOf(2)])
    }
    const { items } = yield* Audit.paginateCursor(Samples, { entityId: idOf(2) }, { first: 5, after: audit })
    expect(items).toMatchObject([{ action: "update" }])
  })
})

eachDatabase("the exports of release 0.1.0", (db) => {
  for (const format of ["jsonl", "copy"] as const) {
    db.test(`load from ${format}`, [Samples, Logins], function* () {
      const content = (table: string) => Stream.succeed(readFileSync(stored(`${table}.${format}`)))
      yield* Transfer.importLines(Samples, content("samples"), { format }).pipe(asTenant("acme"))
      yield* Transfer.importLines(Logins, content("logins"), { format, header: format === "copy" })
      expectSame(yield* everySample.pipe(asTenant("acme")), rows)
      const login = yield* Repo.get(Logins, ada)
      expect(login).toMatchObject({ ...ada, name: "Ada L", taxNumber: "2", visits: 9 })
      const exported = yield* Stream.mkString(Transfer.exportLines(Logins, { format, header: format === "copy" }))
      expect(exported).toBe(readFileSync(stored(`logins.${format}`), "utf8"))
    })
  }
})
