import { expect } from "@effect/vitest"
import { DateTime, Effect, Schema } from "effect"
import { Column, ConnProvider, Entity, Filter, Repo, SqlFragment } from "effect-record"
import { Migrator } from "effect-record/migrate"
import { SqlClient } from "effect/sql"
import { vi } from "vitest"
import { run, scratchDirectories } from "../../migrate/support.ts"
import { eachDatabase } from "../../support/databases.ts"
import { isBehindPooler } from "../../support/pooler.ts"

const itemsWith = <S extends Schema.Codec<unknown, unknown>>(value: S) =>
  Entity.make(Schema.Struct({ id: Schema.Int, value }), { table: "items" })

const [Texts, Uuids] = [itemsWith(Schema.String), itemsWith(Column.Uuid)]
const [Days, Instants] = [itemsWith(Column.Date), itemsWith(Schema.DateTimeUtc)]

const uuid = "0190a000-0000-7000-8000-000000000001"
const noon = DateTime.makeUnsafe("2024-03-01T12:00:00Z")
const retype = (type: string) => `ALTER TABLE items ALTER value TYPE ${type} USING value::text::${type}`
const onOne = { poolSize: 1 }
const directoryOf = scratchDirectories()

eachDatabase("an open connection, after a column has changed", (db) => {
  /** As another process would. */
  const elsewhere = (...statements: ReadonlyArray<string>) =>
    Effect.provide(Effect.forEach(statements, run), db.clientLayer())

  db.test("finds the rows of a table that was made again with another type", [Days], function* () {
    yield* Repo.count(Days, { value: "2024-03-01" })
    const type = { pg: "timestamptz", mysql: "datetime(3)", sqlite: "text" }[db.name]
    yield* elsewhere("DROP TABLE items", `CREATE TABLE items (id bigint PRIMARY KEY, value ${type} NOT NULL)`)
    yield* Repo.insert(Instants, { id: 1, value: noon })
    expect(yield* Repo.count(Instants, { value: noon })).toBe(1)
  }, onOne)

  if (db.name !== "pg" || isBehindPooler(db)) return

  const calls = (value: string) => [
    Effect.as(Repo.updateWhere(Texts, { id: 1 }, { value }), 1),
    Repo.count(Texts, { value }),
    Repo.count(Texts, Filter.in(Texts.columns.value, [value])),
    Effect.map(Repo.all(Texts, { value }), (rows) => rows.length),
    Effect.map(Repo.insertMany(Texts, [{ id: 2, value }, { id: 3, value }]), (keys) => keys.length - 1).pipe(
      Effect.tap(run("DELETE FROM items WHERE id > 1")),
    ),
  ]
  const enums = ["DROP TYPE IF EXISTS small, large CASCADE", "CREATE TYPE small AS ENUM ('a')"]
  const large = "CREATE TYPE large AS ENUM ('a', 'b')"
  const changes = [
    ["text to an enum", "text", [retype("small")], "a"],
    ["an enum to text", "small", [retype("text")], "b"],
    ["one enum to another", "small", [large, retype("large")], "b"],
    ["an enum that is then dropped", "small", [large, retype("large"), "DROP TYPE small"], "a"],
  ] as const

  for (const [name, before, change, value] of changes) {
    db.test(`recovers from ${name} within the call, or after one transaction`, [Texts], function* () {
      for (const inTransaction of [false, true]) {
        for (const at of calls(value).keys()) {
          yield* elsewhere(retype("text"), "DELETE FROM items", ...enums, retype(before))
          yield* Repo.execute(SqlFragment.sql`DO 'BEGIN INSERT INTO items VALUES (1, ''a''); END'`)
          yield* calls("a")[at]
          yield* elsewhere(...change, `UPDATE items SET value = '${value}'`)
          const call = inTransaction ? ConnProvider.withTransaction(calls(value)[at]) : calls(value)[at]
          expect(yield* Effect.retry(call, { times: Number(inTransaction) })).toBe(1)
        }
      }
    }, onOne)
  }

  db.test("a transaction whose result has changed its type is a conflict, and so is retried", [Texts], function* () {
    yield* Repo.insert(Texts, { id: 1, value: "a" })
    yield* Repo.all(Texts)
    yield* elsewhere(retype("varchar(9)"))
    const read = ConnProvider.withTransaction(Repo.all(Texts))
    expect(yield* Effect.flip(read)).toMatchObject({ _tag: "TransactionConflict", code: "0A000" })
    expect(yield* read).toEqual([{ id: 1, value: "a" }])
  }, onOne)

  db.test("a statement that began to run is not sent again", [], function* () {
    yield* run("CREATE TEMPORARY SEQUENCE runs")
    yield* run(`CREATE FUNCTION pg_temp.f(t text) RETURNS int LANGUAGE plpgsql AS
      'BEGIN PERFORM nextval(''runs''); IF t = ''type'' THEN RETURN t = 1; END IF; RETURN t::int; END'`)
    for (const text of ["type", "value"]) yield* Effect.flip(Repo.execute(SqlFragment.sql`SELECT pg_temp.f(${text})`))
    expect(yield* run("SELECT last_value::int AS runs FROM runs")).toEqual([{ runs: 2 }])
  }, onOne)

  db.test("a mistake keeps its own error in a transaction that was begun by hand", [], function* () {
    const connection = yield* SqlClient.SqlClient.use((sql) => sql.reserve)
    yield* connection.executeUnprepared("BEGIN", [], undefined)
    const mistake = Repo.execute(SqlFragment.sql`SELECT ${"a"}::text = 1`)
    const error = yield* Effect.flip(Effect.provide(mistake, ConnProvider.borrowed(connection)))
    yield* connection.executeUnprepared("ROLLBACK", [], undefined)
    expect(error).toMatchObject({ code: "42883" })
  })

  // The server accepts this stale statement, and would store the text in lower case.
  const migrations = {
    "Repo.execute": () => Repo.execute(SqlFragment.sql`ALTER TABLE items ALTER value TYPE text`),
    "an SQL migration": () => Migrator.up({ dir: directoryOf({ "20240101000000_a.up.sql": retype("text") }) }),
    "a module's own statement": () =>
      Migrator.up({
        dir: directoryOf({
          "20240101000000_a.ts": `import { SqlClient } from "effect/sql"
            export default SqlClient.SqlClient.use((sql) => sql.unsafe("${retype("text")}"))`,
        }),
      }),
  }
  for (const [name, migrate] of Object.entries(migrations)) {
    db.test(`writes what it is given straight after ${name}`, [Uuids], function* () {
      yield* run("DROP TABLE IF EXISTS effect_record_migrations")
      yield* Repo.insert(Uuids, { id: 1, value: uuid })
      yield* Repo.updateWhere(Uuids, { id: 1 }, { value: uuid })
      yield* migrate()
      yield* Repo.updateWhere(Texts, { id: 1 }, { value: uuid.toUpperCase() })
      expect(yield* Repo.all(Texts)).toEqual([{ id: 1, value: uuid.toUpperCase() }])
    }, onOne)
  }

  db.test("a stale statement that the server accepts lasts ten seconds at most", [Instants], function* () {
    yield* run("SET TimeZone = 'Asia/Tokyo'")
    yield* elsewhere("ALTER TABLE items ALTER value TYPE timestamp")
    yield* Repo.insert(Instants, { id: 1, value: noon })
    expect(yield* Repo.count(Instants, { value: noon })).toBe(1)
    yield* elsewhere("ALTER TABLE items ALTER value TYPE timestamptz USING value AT TIME ZONE 'UTC'")
    yield* Effect.addFinalizer(() => Effect.sync(() => vi.useRealTimers()))
    vi.setSystemTime(Date.now() + 10_000)
    expect(yield* Repo.count(Instants, { value: noon })).toBe(1)
  }, onOne)
})
