import { DateTime, Effect, Option, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Repo, Sql, SqlFragment } from "effect-record"
import { Audit } from "effect-record/audit"
import { Hooks } from "effect-record/events"
import { SqlClient } from "effect/sql"
import { TestClock } from "effect/testing"
import { expect, it } from "vitest"
import { decimal, traced } from "../runtime/write/support.ts"
import { eachDatabase } from "../support/databases.ts"

class Account extends Schema.Class<Account>("Account")({
  id: Schema.Int,
  name: Schema.String,
  balance: Column.Decimal(12, 2),
  deletedAt: Schema.NullOr(Schema.DateTimeUtc),
}) {}

const Unaudited = Entity.make(Account, {
  table: "accounts",
  defaults: { balance: decimal("0") },
  softDelete: "deletedAt",
})
const Accounts = Unaudited.pipe(Audit.track())

const PlainPeople = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    name: Schema.String,
    taxNumber: Schema.NullOr(Schema.String),
    lastSeen: Schema.NullOr(Schema.Int),
  }),
  { table: "people" },
)
const People = PlainPeople.pipe(Audit.track({ mask: ["taxNumber"], exclude: ["lastSeen"] }))

const Samples = Entity.make(
  Schema.Struct({
    a: Column.Uuid,
    b: Schema.BigInt,
    bytes: Schema.Uint8Array,
    at: Schema.Date,
    wide: Column.Decimal(30, 2),
    json: Column.Json(Schema.Unknown),
    maybe: Schema.OptionFromNullOr(Schema.Finite),
  }),
  { table: "samples", primaryKey: ["a", "b"] },
).pipe(Audit.track())

const changes = (id: number) =>
  Effect.map(
    Audit.history(Accounts, id),
    (records) => records.map(({ action, oldValue, newValue }) => [action, oldValue, newValue]),
  )

it("refuses to hide what the audit needs, or to track twice", () => {
  expect(() => PlainPeople.pipe(Audit.track({ mask: ["id" as never] }))).toThrow('"id" is a key')
  expect(() => PlainPeople.pipe(Audit.track({ exclude: ["nope" as never] }))).toThrow("not a field")
  expect(() => People.pipe(Audit.track())).toThrow("audited already")
})

eachDatabase("audit", (db) => {
  db.test("records each action with the fields that changed", [Accounts], function* () {
    yield* Effect.gen(function* () {
      yield* TestClock.setTime(5000)
      yield* Repo.insert(Accounts, { id: 1, name: "Ada" })
      yield* Repo.update(Accounts, 1, { name: "Ada", balance: Expr.add(Accounts.columns.balance, decimal("2.5")) })
      yield* Repo.update(Accounts, 1, { name: "Ada" })
      yield* Repo.delete(Accounts, 1)
      yield* Repo.upsert(Accounts, { id: 1, name: "Eve" })
      yield* Repo.hardDelete(Accounts, 1)
    }).pipe(Audit.withActor({ actorId: "ada", sessionId: "s1" }), Effect.provide(TestClock.layer()))
    const deletedAt = DateTime.makeUnsafe(5000)
    expect(yield* changes(1)).toEqual([
      ["insert", null, { id: 1, name: "Ada", balance: decimal("0.00"), deletedAt: null }],
      ["update", { balance: decimal("0.00") }, { balance: decimal("2.50") }],
      ["delete", { deletedAt: null }, { deletedAt }],
      ["restore", { name: "Ada", deletedAt }, { name: "Eve", deletedAt: null }],
      ["hard-delete", { id: 1, name: "Eve", balance: decimal("2.50"), deletedAt: null }, null],
    ])
    const records = yield* Audit.history(Accounts, 1)
    expect(records[0]).toMatchObject({ id: 1, entityId: 1, changedAt: deletedAt, actorId: "ada", sessionId: "s1" })
    expect(new Set(records.map((record) => record.changeSetId)).size).toBe(5)
  })

  db.test("keeps its documented format", [Accounts], function* () {
    yield* Repo.insert(Accounts, { id: 7, name: "Ada", deletedAt: DateTime.makeUnsafe(1) })
    const Stored = Schema.Struct({
      format: Schema.Int,
      entity_id: Schema.String,
      step: Schema.Int,
      actor_id: Schema.Null,
      new_value: Schema.Record(Schema.String, Schema.Unknown),
    })
    expect(yield* Repo.query(SqlFragment.sql`SELECT * FROM entity_changes_accounts`, Stored)).toEqual([
      {
        format: 1,
        entity_id: "7",
        step: 1,
        actor_id: null,
        new_value: { id: 7, name: "Ada", balance: "0.00", deletedAt: "1970-01-01T00:00:00.001Z" },
      },
    ])
    yield* Repo.execute(
      SqlFragment.sql`UPDATE entity_changes_accounts SET new_value = ${SqlFragment.json({ name: 5, gone: true })}`,
    )
    expect(yield* changes(7)).toEqual([["insert", null, { name: 5, gone: true }]])
    yield* Repo.execute(SqlFragment.sql`UPDATE entity_changes_accounts SET format = 2`)
    expect((yield* Effect.flip(changes(7)))._tag).toBe("Unsupported")
  })

  db.test("keeps every kind of value, under a composite key", [Samples], function* () {
    const key = { a: "00000000-0000-4000-8000-000000000001", b: 9007199254740993n }
    const row = {
      ...key,
      bytes: new Uint8Array([0, 255]),
      at: new Date(-1),
      wide: decimal("12345678901234567890.12"),
      json: null,
      maybe: Option.some(0.1),
    }
    yield* Repo.insert(Samples, row)
    yield* Repo.update(Samples, key, { json: { b: 1, a: [2] }, maybe: Option.none() })
    yield* Repo.update(Samples, key, { json: { a: [2], b: 1 }, bytes: new Uint8Array([0, 255]) })
    yield* Repo.delete(Samples, key)
    const records = yield* Audit.history(Samples, key)
    expect(records).toMatchObject([
      { entityId: key, newValue: row },
      { oldValue: { json: null, maybe: row.maybe }, newValue: { json: { a: [2], b: 1 }, maybe: Option.none() } },
      { action: "delete", newValue: null },
    ])
    for (const { changeSetId } of records.slice(1).reverse()) yield* Audit.revert([Samples], changeSetId)
    expect(yield* Repo.get(Samples, key)).toEqual(row)
  })

  db.test("a transaction is one change set, whoever began it", [Accounts, People], function* () {
    const sql = yield* SqlClient.SqlClient
    const work = (id: number) =>
      Repo.insert(Accounts, { id, name: "a" }).pipe(
        Effect.andThen(ConnProvider.withTransaction(Repo.insert(People, { id, name: "a" }))),
        Effect.andThen(Audit.currentChangeSet),
      )
    const sets = [yield* ConnProvider.withTransaction(work(1)), yield* sql.withTransaction(work(2))].map(
      Option.getOrThrow,
    )
    for (const [at, changeSetId] of sets.entries()) {
      expect([...yield* Audit.history(Accounts, at + 1), ...yield* Audit.history(People, at + 1)]).toMatchObject([{
        changeSetId,
      }, { changeSetId }])
    }
    expect(sets[0]).not.toBe(sets[1])
    yield* Effect.gen(function* () {
      expect(yield* work(3)).toEqual(Option.none())
      expect((yield* Audit.history(Accounts, 3))[0].changeSetId).not.toBe(
        (yield* Audit.history(People, 3))[0].changeSetId,
      )
    }).pipe(Effect.provide(ConnProvider.rolledBack))
  })

  db.test("a rolled-back write, and raw SQL, leave no record", [Accounts], function* () {
    yield* Repo.insert(Accounts, { id: 1, name: "a" }).pipe(
      Effect.andThen(Effect.fail("no")),
      ConnProvider.withTransaction,
      Effect.ignore,
    )
    yield* Repo.execute(Sql.insert(Accounts, { id: 1, name: "raw" }))
    yield* Effect.ignore(Repo.insertMany(Accounts, [{ id: 2, name: "a" }, { id: 1, name: "a" }]))
    expect((yield* Audit.paginate(Accounts, {}, { page: 1, pageSize: 5 })).totalCount).toBe(0)
  })

  db.test("a write fails if its record cannot be written", [Unaudited], function* () {
    expect((yield* Effect.flip(Repo.insert(Accounts, { id: 1, name: "a" })))._tag).toBe("DatabaseError")
    expect(yield* Repo.count(Accounts)).toBe(0)
  })

  db.test("leaves out and masks fields", [People], function* () {
    yield* Repo.insert(People, { id: 1, name: "Ada", taxNumber: "secret-1", lastSeen: 1 })
    yield* Repo.update(People, 1, { lastSeen: 2 })
    yield* Repo.update(People, 1, { taxNumber: "secret-2" })
    const records = yield* Audit.history(People, 1)
    expect(records.map((record) => record.newValue)).toEqual([{ id: 1, name: "Ada", taxNumber: "***" }, {
      taxNumber: "***",
    }])
    expect(yield* Audit.asOf(People, 1, new Date())).toEqual(Option.some({ id: 1, name: "Ada" }))
    for (const { changeSetId } of records) {
      expect(yield* Effect.flip(Audit.revert([People], changeSetId))).toMatchObject({
        _tag: "RevertConflict",
        fields: ["taxNumber"],
      })
    }
  })

  db.test("pages records by actor, session, change set and id", [Accounts], function* () {
    yield* Repo.insertMany(Accounts, [1, 2, 3].map((id) => ({ id, name: "a" }))).pipe(
      Audit.withActor({ actorId: "ada", sessionId: "s" }),
    )
    yield* Audit.withActor(Repo.update(Accounts, 1, { name: "b" }), { actorId: "bob", sessionId: "s" })
    yield* Repo.update(Accounts, 2, { name: "b" })
    const ids = (filter: object) =>
      Effect.map(
        Audit.paginate(Accounts, filter, { page: 1, pageSize: 9 }),
        (page) => page.items.map((record) => record.id),
      )
    const [{ changeSetId }] = yield* Audit.history(Accounts, 3)
    expect(
      yield* Effect.forEach([{ actorId: "bob" }, { actorId: null }, { sessionId: "s" }, { changeSetId }, { id: 2 }, {
        entityId: 1,
      }], ids),
    )
      .toEqual([[4], [5], [1, 2, 3, 4], [1, 2, 3], [2], [1, 4]])
    const newest = yield* Audit.paginateCursor(Accounts, {}, { last: 2 })
    expect((yield* Audit.paginateCursor(Accounts, {}, { last: 2, before: newest.startCursor })).items).toMatchObject([{
      id: 2,
    }, { id: 3 }])
    expect((yield* Effect.flip(ids({ actorId: undefined as never })))._tag).toBe("InvalidQuery")
  })

  db.test("audits a bulk write in bulk", [Accounts], function* () {
    const rows = Array.from({ length: 2048 }, (_, id) => ({ id, name: "a" }))
    yield* Repo.insertMany(Accounts, rows.slice(0, 1024))
    const { statements } = yield* traced(Repo.upsertMany(Accounts, rows.map((row) => ({ ...row, name: "b" }))))
    expect(statements.length).toBeLessThan(100)
    const count = (action: "insert" | "update") =>
      Effect.map(Audit.paginate(Accounts, { action }, { page: 1, pageSize: 1 }), (page) => page.totalCount)
    expect([yield* count("insert"), yield* count("update")]).toEqual([2048, 1024])
  })

  db.test("a row's records form one chain under concurrent writers", [Accounts], function* () {
    const balance = Expr.add(Accounts.columns.balance, 1)
    const upsert = Repo.upsert(Accounts, { id: 1, name: "a", balance: decimal("1") }, { update: { balance } })
    yield* Effect.all(Array.from({ length: 20 }, () => upsert), { concurrency: "unbounded" })
    const writes = [upsert, Repo.update(Accounts, 1, { balance }), Repo.updateWhere(Accounts, Filter.all, { balance })]
    yield* Effect.forEach(
      Array.from({ length: 30 }),
      (_, at) => Effect.asVoid<unknown, unknown, ConnProvider>(writes[at % 3]),
      { concurrency: "unbounded" },
    )
    expect((yield* Audit.history(Accounts, 1)).map(({ oldValue, newValue }) => [oldValue?.balance, newValue?.balance]))
      .toEqual(
        Array.from({ length: 50 }, (_, at) => [at === 0 ? undefined : decimal(`${at}.00`), decimal(`${at + 1}.00`)]),
      )
  })

  db.test("the chain holds when hooks write the same row", [Accounts], function* () {
    const Meddled = Unaudited.pipe(
      Hooks.beforeUpdate(({ before }) => Repo.update(Accounts, before.id, { name: "before" })),
      Hooks.afterUpdate(({ after }) => Repo.update(Accounts, after.id, { name: "after" })),
      Audit.track(),
    )
    yield* Repo.insert(Meddled, { id: 1, name: "start" })
    yield* Repo.update(Meddled, 1, { name: "own" })
    expect((yield* Audit.history(Accounts, 1)).map((record) => `${record.oldValue?.name}>${record.newValue?.name}`))
      .toEqual(["undefined>start", "start>before", "before>own", "own>after"])
  })

  db.test("asOf knows a row from before the audit began", [Accounts], function* () {
    const old = yield* Repo.insert(Unaudited, { id: 1, name: "old" })
    expect(yield* Audit.asOf(Accounts, 1, new Date(0))).toEqual(Option.some(old))
    yield* Repo.update(Accounts, 1, { name: "new" })
    yield* Repo.hardDelete(Accounts, 1)
    expect(Option.getOrThrow(yield* Audit.asOf(Accounts, 1, new Date(0)))).toStrictEqual(old)
    expect(yield* Audit.asOf(Accounts, 1, new Date())).toEqual(Option.none())
  })

  const Owners = Entity.make(
    Schema.Struct({ id: Schema.Int, name: Schema.String, age: Schema.Int, version: Schema.Int }),
    {
      table: "owners",
      version: "version",
    },
  ).pipe(Audit.track())
  const Pets = Entity.make(Schema.Struct({ id: Schema.Int, ownerId: Schema.Int }), {
    table: "pets",
    references: { ownerId: () => Owners },
  })
    .pipe(Audit.track())
  const changeSet = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
    ConnProvider.withTransaction(Effect.andThen(effect, Effect.map(Audit.currentChangeSet, Option.getOrThrow)))
  const state = Effect.all([
    Repo.all(Query.from(Owners).pipe(Query.orderBy("id"), Query.select(Query.pick(Owners, "id", "name", "age")))),
    Repo.all(Pets),
  ])

  db.test("reverts a change set across tables, as a new one that can be reverted too", [Owners, Pets], function* () {
    yield* Effect.all([Repo.insert(Owners, { id: 1, name: "a", age: 1 }), Repo.insert(Pets, { id: 1, ownerId: 1 })])
    const start = yield* state
    const id = yield* changeSet(Effect.all([
      Repo.insert(Owners, { id: 2, name: "b", age: 2 }),
      Repo.update(Pets, 1, { ownerId: 2 }),
      Repo.update(Owners, 1, { name: "x" }),
      Repo.delete(Owners, 1),
    ]))
    const end = yield* state
    const undone = yield* Audit.revert([Pets, Owners], id).pipe(Audit.withActor({ actorId: "admin" }))
    expect(yield* state).toEqual(start)
    expect(yield* Repo.getVersion(Owners, 1)).toBe(4)
    expect((yield* Audit.history(Pets, 1)).at(-1)).toMatchObject({
      changeSetId: undone,
      actorId: "admin",
      newValue: { ownerId: 1 },
    })
    yield* Audit.revert([Owners, Pets], undone)
    expect(yield* state).toEqual(end)
  })

  db.test("reverts nothing if a field changed again", [Owners, Pets], function* () {
    yield* Repo.insertMany(Owners, [1, 2].map((id) => ({ id, name: "a", age: 1 })))
    const id = yield* changeSet(Repo.updateWhere(Owners, Filter.all, { name: "b" }))
    const later = yield* changeSet(Repo.update(Owners, 1, { name: "c" }))
    yield* Repo.update(Owners, 2, { age: 9 })
    const before = yield* state
    expect(yield* Effect.flip(Audit.revert([Owners], id))).toMatchObject({ _tag: "RevertConflict", fields: ["name"] })
    expect(yield* state).toEqual(before)
    yield* Effect.forEach([later, id], (each) => Audit.revert([Owners], each))
    expect((yield* state)[0]).toEqual([{ id: 1, name: "a", age: 1 }, { id: 2, name: "a", age: 9 }])
    expect((yield* Effect.flip(Audit.revert([Pets], id)))._tag).toBe("NotFound")
  })

  db.test("reverts inserts and deletes of a soft-deleting entity", [Accounts], function* () {
    const inserted = yield* changeSet(Repo.insert(Accounts, { id: 1, name: "a" }))
    const replaced = yield* changeSet(
      Effect.andThen(Repo.hardDelete(Accounts, 1), Repo.insert(Accounts, { id: 1, name: "b" })),
    )
    const deleted = yield* changeSet(Repo.delete(Accounts, 1))
    const names = []
    for (const id of [deleted, replaced, inserted]) {
      yield* Audit.revert([Accounts], id)
      names.push((yield* Repo.all(Accounts)).map((account) => account.name))
    }
    expect(names).toEqual([["b"], ["a"], []])
    expect((yield* changes(1)).slice(4).map(([action]) => action)).toEqual([
      "restore",
      "hard-delete",
      "insert",
      "delete",
    ])
  })
})
