import { it } from "@effect/vitest"
import { ConfigProvider, Effect, Layer, Schema, Stream } from "effect"
import { Column, Command, ConnProvider, Ddl, Derived, Entity, Filter, Query, Relation, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Migrator, Transfer } from "effect-record/migrate"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import * as Sqlite from "effect-record/sqlite"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

// What a program is told that runs without the compiler's check, as Node runs TypeScript.

const Note = Schema.Struct({ id: Schema.Int, text: Schema.String, version: Schema.Int })
const Notes = Entity.make(Note, { table: "notes", version: "version" })
const Audited = Notes.pipe(Audit.track())
const note = { id: 1, text: "first" }

const unchecked = (value: unknown) => value as never

const failureOf = <E extends { _tag: string; message: string }, R>(effect: Effect.Effect<unknown, E, R>) =>
  Effect.map(Effect.flip(effect), ({ _tag, message }) => `${_tag}: ${message}`)

it("a call without a Layer says how to provide one", async () => {
  await expect(Effect.runPromise(unchecked(Repo.all(Notes)))).rejects.toThrow("Provide a database's Layer")
})

it.effect("layerConfig without DATABASE_URL says what belongs there", () =>
  Effect.gen(function* () {
    const building = Layer.build(Sqlite.layerConfig()).pipe(
      Effect.provide(ConfigProvider.layer(ConfigProvider.fromUnknown({}))),
    )
    expect(yield* failureOf(building)).toMatch(/^ConfigError: .*Set DATABASE_URL to a database's URL/)
  }))

it.effect("a SQLite file in a directory that does not exist says so", () =>
  Effect.gen(function* () {
    const building = Layer.build(Sqlite.layer({ filename: "no/such/directory/app.db" }))
    expect(yield* failureOf(building)).toContain("Check that its directory exists")
  }))

it.effect("a Layer refuses a bare URL, and a driver's own option, which would leave it unencrypted or writable", () =>
  Effect.gen(function* () {
    const refusalOf = <Out, E extends { _tag: string; message: string }>(layer: Layer.Layer<Out, E>) =>
      failureOf(Layer.build(layer))
    expect(yield* refusalOf(Pg.layer(unchecked({ ssl: true })))).toMatch(
      /^DatabaseError: Pg.layer: there is no option "ssl".*"tls"/,
    )
    expect(yield* refusalOf(Mysql.layer(unchecked({ ssl: true })))).toContain(`Mysql.layer: there is no option "ssl".`)
    expect(yield* refusalOf(Sqlite.layer(unchecked({ filename: ":memory:", readonly: true })))).toContain(`"readOnly"`)
    expect(yield* refusalOf(Sqlite.layer(unchecked(":memory:")))).toContain("takes an object")
    expect(yield* refusalOf(Pg.layer(unchecked(undefined)))).toContain("takes an object")
    const forAnyDatabase = { url: "sqlite::memory:", poolSize: 5 }
    yield* Layer.build(Sqlite.layer(forAnyDatabase))
  }))

it("an entity names a field that is not a schema", () => {
  const fields = { id: Schema.Int, name: unchecked(Column.Varchar) }
  expect(() => Entity.make(Schema.Struct(fields), { table: "t" })).toThrow(`t: "name" is not a schema.`)
})

it.each([
  [{ indexes: [{ fields: ["text"], unique: true }] }, `there is no option "unique" in indexes.`],
  [{ unique: [{ fields: ["text"], alive: true }] }, `there is no option "alive" in unique.`],
  [{ references: { id: { to: () => Notes, ondelete: "cascade" } } }, `there is no option "ondelete" in references.`],
  [{ softDelete: true }, "softDelete must be a field's name"],
  [{ softDelete: { field: "text" } }, "softDelete must be a field's name"],
])("an entity refuses %j, which would have no effect", (options, message) => {
  expect(() => Entity.make(Note, { table: "t", ...options as object })).toThrow(`t: ${message}`)
})

it("an entity says that it takes options", () => {
  for (const options of ["notes", undefined]) {
    expect(() => Entity.make(Note, unchecked(options))).toThrow(`such as { table: "users" }`)
  }
})

it("a derived schema refuses a misspelt omit, which would show the field", () => {
  expect(() => Derived.response(Notes, unchecked({ omitt: ["text"] }))).toThrow(`notes: there is no option "omitt".`)
})

it("Audit.track refuses a misspelt option, which would leave a field unmasked", () => {
  expect(() => Audit.track(unchecked({ masks: ["text"] }))(unchecked(Notes))).toThrow(
    `notes: there is no option "masks".`,
  )
})

it("a relation refuses a schema in place of an entity", () => {
  expect(() => Relation.hasMany(Notes, unchecked(Note), "id")).toThrow("A relation is between entities")
})

eachDatabase("common mistakes", (db) => {
  db.test("a misspelt option of a write is refused, and nothing changes", [Notes], function* () {
    yield* Repo.insert(Notes, note)
    const [options, changed] = [unchecked({ verison: 9 }), { id: 1, text: "second" }]
    const writes: Array<Effect.Effect<unknown, { _tag: string; message: string }, ConnProvider>> = [
      Repo.insertMany(Notes, [{ id: 2, text: "" }], options),
      Repo.upsert(Notes, changed, options),
      Repo.upsertMany(Notes, [changed], options),
      Repo.update(Notes, 1, { text: "second" }, options),
      Repo.updateByKeys(Notes, [1], { text: "second" }, options),
      Repo.updateWhere(Notes, note, { text: "second" }, options),
      Repo.updateMany(Notes, [changed], options),
      Repo.delete(Notes, 1, options),
      Repo.deleteWhere(Notes, note, options),
      Command.make(Notes, "drop", { payload: Schema.Void, handler: () => Repo.delete(Notes, 1) }).run(
        1,
        undefined,
        options,
      ),
    ]
    for (const write of writes) {
      expect(yield* failureOf(write)).toContain(`InvalidQuery: notes: there is no option "verison". This call takes "`)
    }
    expect(yield* Repo.all(Notes)).toEqual([{ ...note, version: 1 }])
  })

  db.test("a misspelt option of a read is refused, and gives no other rows", [Notes], function* () {
    const reads: Record<string, Effect.Effect<unknown, { _tag: string; message: string }, ConnProvider>> = {
      cursor: Repo.paginateCursor(Notes, unchecked({ first: 1, cursor: "next" })),
      skiplocked: Repo.all(Query.from(Notes).pipe(Query.forUpdate(unchecked({ skiplocked: true })))),
      mode: Repo.all(Notes, Filter.contains(Notes.columns.text, "a", unchecked({ mode: "insensitive" }))),
    }
    for (const [name, read] of Object.entries(reads)) {
      expect(yield* failureOf(read)).toContain(`InvalidQuery: notes: there is no option "${name}".`)
    }
  })

  db.test("relations are loaded by name, onto an array", [Notes], function* () {
    const later = Relation.hasMany(Notes, Notes, "version")
    for (const relations of [later, { later: true }, undefined]) {
      const included = Query.from(Notes).pipe(Query.include(unchecked(relations) as { later: typeof later }))
      expect(yield* failureOf(Repo.all(included))).toContain("InvalidQuery: Expected relations by name")
    }
    expect(yield* failureOf(Repo.load(unchecked(note) as Array<typeof note>, { later }))).toContain("pass [row]")
  })

  db.test("a call without a tenant says how to provide one", [], function* () {
    const all: unknown = Repo.all(Entity.make(Note, { table: "notes", tenant: "text" }))
    expect(yield* failureOf(unchecked(all) as Repo.Read<unknown>)).toContain("Effect.provideService(Tenant, id)")
  })

  db.test("withTransaction is a step of Effect.fn, whatever the function's arguments", [Notes], function* () {
    const insertThenFail = Effect.fn(function* (_: unknown) {
      yield* Repo.insert(Notes, note)
      return yield* Effect.fail({ _tag: "Mine", message: "undone" })
    }, unchecked(ConnProvider.withTransaction) as <A>(effect: A) => A)
    for (const argument of [1, "retry", null, [1], { id: 1 }]) {
      expect(yield* failureOf(insertThenFail(argument))).toBe("Mine: undone")
    }
    expect(yield* failureOf(insertThenFail({ id: 1, retry: true }))).toMatch(
      /^InvalidQuery: withTransaction: there is no option "id".*write withTransaction\(\{\}\)/,
    )
    expect(yield* Repo.count(Notes)).toBe(0)
  })

  db.test("a missing table or column says how to get it", [Notes], function* () {
    const Absent = Entity.make(Note, { table: "absent" })
    const Wider = Entity.make(Schema.Struct({ ...Note.fields, extra: Schema.Int }), { table: "notes" })
    const advice = /^DatabaseError: .*(?:absent|extra).*\. Apply the migrations/
    expect(yield* failureOf(Repo.all(Absent))).toMatch(advice)
    expect(yield* failureOf(Repo.get(Wider, 1))).toMatch(advice)
    expect(yield* failureOf(Repo.insert(Wider, { ...note, version: 1, extra: 1 }))).toMatch(advice)
  })

  db.test("a query from a schema says that it needs the entity", [], function* () {
    const query = Query.from(unchecked(Note) as typeof Notes).pipe(Query.where({ id: 1 }))
    expect(yield* failureOf(Repo.all(query))).toContain("InvalidQuery: Query.from takes an entity")
  })

  db.test("a misspelt dryRun is refused, and does not migrate", [], function* () {
    for (const migrate of [Migrator.up, Migrator.down]) {
      expect(yield* failureOf(migrate(unchecked({ dryrun: true })))).toContain(`there is no option "dryrun".`)
    }
  })

  db.test("an actor that names nobody is refused, and its write undone", [Audited], function* () {
    const insertAs = (actor: unknown) => Audit.withActor(Repo.insert(Audited, note), unchecked(actor))
    for (const actor of ["ada", null, { userId: "ada" }]) {
      expect(yield* failureOf(insertAs(actor))).toBe(
        "InvalidQuery: notes: Audit.withActor takes { actorId, sessionId }.",
      )
    }
    expect(yield* Repo.count(Notes)).toBe(0)
    yield* insertAs({ actorId: "ada", role: "admin" })
    yield* Audit.withActor(Repo.delete(Audited, 1), {})
    expect((yield* Audit.history(Audited, 1)).map(({ actorId }) => actorId)).toEqual(["ada", null])
  })

  db.test("Audit.revert says that it takes a list", [], function* () {
    expect(yield* failureOf(Audit.revert(unchecked(Audited), "id"))).toContain(
      "InvalidQuery: Audit.revert takes a list",
    )
  })

  db.test("a transfer refuses what is no Stream, and a misspelt option", [Notes], function* () {
    for (
      const call of [Transfer.importLines(Notes, unchecked("{}")), Transfer.insertStream(Notes, unchecked([note]))]
    ) {
      expect(yield* failureOf(call)).toContain("InvalidQuery: notes: this call takes a Stream.")
    }
    const options = unchecked({ headers: true })
    const calls = [
      Transfer.importLines(Notes, Stream.empty, options),
      Transfer.insertStream(Notes, Stream.empty, options),
      Stream.runCount(Transfer.exportLines(Notes, options)),
    ]
    for (const call of calls) expect(yield* failureOf(call)).toContain(`there is no option "headers"`)
  })

  db.test("Ddl says that it takes a list", [], function* () {
    expect(yield* failureOf(Repo.execute(Ddl.createTables(unchecked(Notes))))).toContain("a list of entities")
  })
})
