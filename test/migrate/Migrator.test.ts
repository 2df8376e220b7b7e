import { Deferred, Effect, Fiber } from "effect"
import { ConnProvider } from "effect-record"
import { Migrator } from "effect-record/migrate"
import { Buffer } from "node:buffer"
import { readdirSync, rmSync } from "node:fs"
import { join } from "node:path"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { column, dropEverything, type Files, run, scratchDirectories, tableNames, writeFiles } from "./support.ts"

const directory = scratchDirectories()

const [one, two, three] = ["20260101000001_one", "20260101000002_two", "20260101000003_three"]

const creating = (id: string, table: string): Files => ({
  [`${id}.up.sql`]: `CREATE TABLE ${table} (\n  n INTEGER PRIMARY KEY\n);\n`,
  [`${id}.down.sql`]: `DROP TABLE ${table};\n`,
})

const ids = (runs: ReadonlyArray<{ id: string }>) => runs.map(({ id }) => id)
const states = (dir: string) => Effect.map(Migrator.status({ dir }), (all) => all.map(({ state }) => state))

eachDatabase("migrations", (db) => {
  const test = (name: string, files: Files, body: (dir: string) => ReturnType<Parameters<typeof db.test>[2]>) =>
    db.test(name, [], function* () {
      yield* Effect.ensuring(Effect.gen(() => body(directory(files))), dropEverything)
    })

  test("go up once, and down in reverse", { ...creating(two, "b"), ...creating(one, "a") }, function* (dir) {
    expect(yield* states(dir)).toEqual(["pending", "pending"])
    expect(ids(yield* Migrator.up({ dir }))).toEqual([one, two])
    expect(yield* Migrator.up({ dir })).toEqual([])
    expect(yield* tableNames).toEqual(["a", "b"])
    expect(ids(yield* Migrator.down({ dir }))).toEqual([two])
    expect(yield* states(dir)).toEqual(["applied", "pending"])
    expect(ids(yield* Migrator.down({ dir, steps: 5 }))).toEqual([one])
    expect(yield* tableNames).toEqual([])
    expect((yield* Effect.flip(Migrator.down({ dir, steps: 0 })))._tag).toBe("InvalidQuery")
  })

  test("are recorded in the documented table", { [`${one}.up.sql`]: "SELECT 1;\n" }, function* (dir) {
    yield* Migrator.up({ dir })
    const cells = yield* Effect.forEach(
      ["id", "format", "position", "state", "failed_line", "checksum"],
      (name) => column(`SELECT m.${name} FROM effect_record_migrations m WHERE applied_at IS NOT NULL`),
    )
    expect(cells.flat()).toEqual([
      one,
      "1",
      "1",
      "applied",
      "null",
      "17db4fd369edb9244b9f91d9aeed145c3d04ad8ba6e95d06247f07a63527d11a",
    ])
    yield* run("UPDATE effect_record_migrations SET format = 2")
    expect(yield* Effect.flip(Migrator.up({ dir }))).toMatchObject({
      _tag: "Unsupported",
      entity: "effect_record_migrations",
    })
  })

  test("a dry run gives the SQL and writes nothing", creating(one, "a"), function* (dir) {
    expect(yield* Migrator.up({ dir, dryRun: true })).toEqual([
      { id: one, path: join(dir, `${one}.up.sql`), statements: ["CREATE TABLE a (\n  n INTEGER PRIMARY KEY\n)"] },
    ])
    expect(yield* tableNames).toEqual([])
    yield* Effect.flip(run("SELECT * FROM effect_record_migrations"))
    yield* Migrator.up({ dir })
    expect((yield* Migrator.down({ dir, dryRun: true }))[0].statements).toEqual(["DROP TABLE a"])
    expect(yield* tableNames).toEqual(["a"])
  })

  test("an older one from a merged branch is applied, and is the first undone", creating(two, "b"), function* (dir) {
    yield* Migrator.up({ dir })
    writeFiles(dir, creating(one, "a"))
    expect(ids(yield* Migrator.up({ dir }))).toEqual([one])
    expect(ids(yield* Migrator.down({ dir }))).toEqual([one])
  })

  test("an edited file is refused by name, and one that is only saved differently is not", {
    [`${one}.up.sql`]: "-- é\nCREATE TABLE a (n INTEGER);\n",
  }, function* (dir) {
    yield* Migrator.up({ dir })
    const windows = "\ufeff-- é\r\nCREATE TABLE a (n INTEGER);"
    for (const content of [windows, Buffer.from(windows, "utf16le")]) {
      writeFiles(dir, { [`${one}.up.sql`]: content })
      expect(yield* states(dir)).toEqual(["applied"])
    }
    writeFiles(dir, { [`${one}.up.sql`]: "CREATE TABLE a (m INTEGER);", ...creating(two, "b") })
    const error = yield* Effect.flip(Migrator.up({ dir }))
    expect(error).toMatchObject({ _tag: "MigrationConflict", migration: one })
    expect(error.message).toContain(`${one}.up.sql was edited`)
    expect(yield* states(dir)).toEqual(["edited", "pending"])
    yield* Migrator.resolve(one, "applied", { dir })
    expect(ids(yield* Migrator.up({ dir }))).toEqual([two])
  })

  test("an applied one without a file is refused unless allowed", { [`${one}.up.sql`]: "SELECT 1" }, function* (dir) {
    yield* Migrator.up({ dir })
    rmSync(join(dir, `${one}.up.sql`))
    writeFiles(dir, creating(two, "b"))
    expect(yield* Effect.flip(Migrator.up({ dir }))).toMatchObject({ _tag: "MigrationConflict", migration: one })
    expect(ids(yield* Migrator.up({ dir, allowMissing: true }))).toEqual([two])
    expect(yield* Migrator.resolve("20260101000001", "rolled-back", { dir })).toBe(one)
    expect(yield* states(dir)).toEqual(["applied"])
    expect((yield* Effect.flip(Migrator.resolve("2026", "applied", { dir })))._tag).toBe("MigrationConflict")
  })

  test(
    "the wrong directory is not taken for lost files",
    { ...creating(one, "a"), ...creating(two, "b") },
    function* (dir) {
      yield* Migrator.up({ dir })
      const wrong = directory(creating(three, "c"))
      expect((yield* Effect.flip(Migrator.up({ dir: wrong }))).message).toContain("has no file. Check that --dir names")
      expect((yield* Effect.flip(Migrator.resolve(one, "applied", { dir: wrong }))).message).toContain(
        `no file in ${wrong}.`,
      )
      const partial = directory(creating(two, "b"))
      expect((yield* Effect.flip(Migrator.up({ dir: partial }))).message).toContain("has no file. Restore the file")
    },
  )

  test("a file that cannot run stops all of them, by name", {}, function* (empty) {
    const wrong: ReadonlyArray<readonly [Files, string]> = [
      [{ "002_b.sql": "" }, "002_b.sql: a migration is named"],
      [{ [`${two}.up.sql.txt`]: "" }, ".up.sql.txt: a migration is named"],
      [{ [`${two}/migration.sql`]: "" }, `${two}: a migration is named`],
      [{ [`${two}.down.sql`]: "" }, `there is no ${two}.up.sql`],
      [{ [`${two}.up.sql`]: "", [`${two}.ts`]: "" }, "they have one name"],
      [{ [`${two}.up.sql`]: Uint8Array.of(0x2d, 0x2d, 0xe9, 0x0a) }, "Save it as UTF-8"],
      [{ [`${two}.mjs`]: "export const up = () => {}" }, "must export an Effect"],
      [{ [`${two}.mjs`]: `throw new Error("boom")` }, "does not load. boom"],
    ]
    for (const [files, words] of wrong) {
      const error = yield* Effect.flip(Migrator.up({ dir: directory({ ...creating(one, "a"), ...files }) }))
      expect([error._tag, error.message]).toEqual(["InvalidMigration", expect.stringContaining(words)])
    }
    expect((yield* Effect.flip(Migrator.up({ dir: join(empty, "none") }))).message).toContain("no such directory")
    expect(yield* tableNames).toEqual([])
    const dir = directory({ "README.md": "", "_shared.ts": "", ".gitkeep": "", [`${one}.up.sql~`]: "" })
    expect(yield* Migrator.up({ dir })).toEqual([])
  })

  test(
    "none is undone if one has no down file",
    { [`${one}.up.sql`]: "SELECT 1", ...creating(two, "b") },
    function* (dir) {
      yield* Migrator.up({ dir })
      expect((yield* Effect.flip(Migrator.down({ dir, steps: 2 }))).message).toContain(`no ${one}.down.sql`)
      expect(yield* tableNames).toEqual(["b"])
    },
  )

  test("a failure in the second statement is rolled back, or marked where it cannot be", {
    ...creating(one, "a"),
    [`${two}.up.sql`]: "CREATE TABLE b (n INTEGER);\n\nINSERT INTO nowhere VALUES (1);",
    ...creating(three, "c"),
  }, function* (dir) {
    const error = yield* Effect.flip(Migrator.up({ dir }))
    expect(error).toMatchObject({ _tag: "MigrationFailed", migration: two, partial: db.name === "mysql" })
    expect(error.message).toMatch(/_two\.up\.sql:3: .*nowhere/)
    if (db.name === "mysql") {
      expect(error.message).toContain(`before line 3 have run`)
      expect(yield* states(dir)).toEqual(["applied", "partial", "pending"])
      expect((yield* Effect.flip(Migrator.up({ dir }))).message).toContain(`migrate resolve ${two} --rolled-back`)
      yield* run("DROP TABLE b")
      yield* Migrator.resolve(two, "rolled-back", { dir })
    }
    expect(yield* tableNames).toEqual(["a"])
    writeFiles(dir, creating(two, "b"))
    expect(ids(yield* Migrator.up({ dir }))).toEqual([two, three])
  })

  test("a failure leaves nothing to settle if it is the first statement, or only rows had changed", {
    ...creating(one, "a"),
    [`${two}.up.sql`]: "CREATE TABLE a (n INTEGER); CREATE TABLE b (n INTEGER)",
  }, function* (dir) {
    expect(yield* Effect.flip(Migrator.up({ dir }))).toMatchObject({ partial: false })
    writeFiles(dir, { [`${two}.up.sql`]: "BEGIN; INSERT INTO a VALUES (1); COMMIT; INSERT INTO a VALUES (1)" })
    expect(yield* Effect.flip(Migrator.up({ dir }))).toMatchObject({ cause: { _tag: "UniqueViolation" } })
    expect([yield* column("SELECT n FROM a"), yield* states(dir)]).toEqual([[], ["applied", "pending"]])
  })

  test("one that opts out of the transaction is marked if it fails, up or down", {
    [`${one}.up.sql`]: "-- effect-record: no-transaction\nCREATE TABLE a (n INTEGER);\n" +
      { pg: "CREATE INDEX CONCURRENTLY a_n ON a (n)", mysql: "OPTIMIZE TABLE a", sqlite: "VACUUM" }[db.name],
    [`${one}.down.sql`]: "-- effect-record: no-transaction\nDROP TABLE a;\nBEGIN;\nDELETE FROM a;",
  }, function* (dir) {
    yield* Migrator.up({ dir })
    expect(yield* Effect.flip(Migrator.down({ dir }))).toMatchObject({ partial: true })
    expect((yield* Migrator.status({ dir }))[0].problem).toContain("partly undone: the statements before line 4")
    yield* Migrator.resolve(one, "rolled-back", { dir })
    expect(yield* states(dir)).toEqual(["pending"])
  })

  test("a directive that would be passed over is refused", {}, function* (dir) {
    const create = "CREATE TABLE a (s TEXT);"
    for (
      const text of [
        `-- effect-record: no-transactions\n${create}`,
        `-- effect-record: only postgres\n${create}`,
        `-- effect-record: no-transaction, keep-line-ends\n${create}`,
        `${create} -- effect-record: no-transaction`,
      ]
    ) {
      writeFiles(dir, { [`${one}.up.sql`]: text })
      expect(yield* Effect.flip(Migrator.up({ dir })))
        .toMatchObject({ _tag: "InvalidMigration", message: expect.stringContaining("is not understood") })
    }
    writeFiles(dir, {
      [`${one}.up.sql`]: `-- A note\n  -- effect-record: only ${db.name} \n-- effect-record: keep-line-ends\r\n` +
        `${create} INSERT INTO a VALUES ('\n-- effect-record: text')`,
    })
    expect(ids(yield* Migrator.up({ dir }))).toEqual([one])
  })

  if (db.name !== "mysql") {
    test("a statement that cannot run in a transaction says how to opt out", {
      [`${one}.up.sql`]: "VACUUM",
    }, function* (dir) {
      expect((yield* Effect.flip(Migrator.up({ dir }))).message).toContain('"-- effect-record: no-transaction"')
    })
  }

  test("a no-break space is pointed out", { [`${one}.up.sql`]: "CREATE\u00a0TABLE a (n INTEGER)" }, function* (dir) {
    expect((yield* Effect.flip(Migrator.up({ dir }))).message).toContain("no-break")
  })

  const trigger = {
    pg: `CREATE FUNCTION log_a() RETURNS trigger AS $$ BEGIN INSERT INTO b VALUES ('x;'); INSERT INTO b VALUES ('y');
      RETURN NEW; END; $$ LANGUAGE plpgsql; CREATE TRIGGER t AFTER INSERT ON a FOR EACH ROW EXECUTE FUNCTION log_a();`,
    mysql: `CREATE TRIGGER t AFTER INSERT ON a FOR EACH ROW BEGIN
      IF 1 THEN INSERT INTO b VALUES ('x;'); END IF; INSERT INTO b VALUES ('y'); END;`,
    sqlite: `CREATE TRIGGER t AFTER INSERT ON a BEGIN
      INSERT INTO b VALUES (CASE WHEN 1 THEN 'x;' END); INSERT INTO b VALUES ('y'); END;`,
  }[db.name]

  test("a ; in a string, a comment or a body does not split, and ? and $1 are text", {
    [`${one}.up.sql`]: `CREATE TABLE a (s TEXT); -- it's; fine\nCREATE TABLE b (s TEXT); /* ; */\n${trigger}
      INSERT INTO a VALUES ('a;''? $1 :b')`,
  }, function* (dir) {
    yield* Migrator.up({ dir })
    expect(yield* column("SELECT s FROM a UNION ALL SELECT s FROM b ORDER BY 1")).toEqual(["a;'? $1 :b", "x;", "y"])
  })

  const family = `CREATE TABLE parent (id INTEGER PRIMARY KEY);
    CREATE TABLE child (id INTEGER PRIMARY KEY, p INTEGER, FOREIGN KEY (p) REFERENCES parent (id) ON DELETE CASCADE);
    INSERT INTO parent VALUES (1), (2); INSERT INTO child VALUES (1, 1), (2, 2);`

  test(
    "a delete cascades",
    { [`${one}.up.sql`]: family, [`${two}.up.sql`]: "DELETE FROM parent WHERE id = 1" },
    function* (dir) {
      yield* Migrator.up({ dir })
      expect(yield* column("SELECT id FROM child")).toEqual(["2"])
    },
  )

  if (db.name === "sqlite") {
    const rebuild = (where: string) =>
      `CREATE TABLE next (id INTEGER PRIMARY KEY, s TEXT);
      INSERT INTO next (id) SELECT id FROM parent ${where}; DROP TABLE parent; ALTER TABLE next RENAME TO parent;`

    test("a rebuild keeps the children, and may not orphan them", { [`${one}.up.sql`]: family }, function* (dir) {
      yield* Migrator.up({ dir })
      writeFiles(dir, { [`${two}.up.sql`]: rebuild("WHERE id = 1") })
      expect(yield* Effect.flip(Migrator.up({ dir }))).toMatchObject({ cause: { _tag: "ForeignKeyViolation" } })
      writeFiles(dir, { [`${two}.up.sql`]: rebuild("") })
      expect((yield* Effect.flip(ConnProvider.withTransaction(Migrator.up({ dir }))))._tag).toBe("Unsupported")
      yield* Migrator.up({ dir })
      expect([yield* column("SELECT id FROM child"), yield* column("PRAGMA foreign_keys")]).toEqual([["1", "2"], ["1"]])
    })
  } else {
    const [change, read, usual] = db.name === "pg"
      ? ["SELECT set_config('search_path', '', false)", "SHOW search_path", `"$user", public`]
      : ["/*!40014 SET FOREIGN_KEY_CHECKS=0 */", "SELECT @@foreign_key_checks", "1"]

    test("what a dump sets on its connection is undone", { [`${one}.up.sql`]: change }, function* (dir) {
      const after = Effect.andThen(Migrator.up({ dir }), column(read))
      expect(yield* Effect.provide(after, ConnProvider.pinned)).toEqual([usual])
    })

    const [leaving, session] = db.name === "pg" ? ["SET ROLE pg_monitor", "SELECT current_user::text"] : [
      "SET sql_mode = '', time_zone = '+05:00'; SET NAMES latin1; USE information_schema",
      "SELECT CONCAT(@@sql_mode, @@time_zone, @@character_set_client, @@collation_connection, DATABASE())",
    ]

    test("so are a role, a mode and a database", { [`${one}.up.sql`]: leaving }, function* (dir) {
      const around = Effect.all([column(session), Effect.andThen(Migrator.up({ dir }), column(session))])
      const [before, after] = yield* Effect.provide(around, ConnProvider.pinned)
      expect(after).toEqual(before)
    })

    test(
      "a second run waits for the lock, or times out",
      { ...creating(one, "a"), ...creating(two, "b") },
      function* (dir) {
        const [holding, release] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
        const onDone = () => Effect.andThen(Deferred.succeed(holding, undefined), Deferred.await(release))
        const first = yield* Effect.forkChild(Migrator.up({ dir, onDone }))
        yield* Deferred.await(holding)
        expect((yield* Effect.flip(Migrator.up({ dir, lockTimeout: 0 })))._tag).toBe("Timeout")
        const second = yield* Effect.forkChild(Migrator.up({ dir }))
        yield* Fiber.interrupt(first)
        expect(ids(yield* Fiber.join(second))).toEqual([two])
      },
    )
  }

  const module = (up: string, rest = "") =>
    `import { Effect } from "effect"
    import { SqlClient } from "effect/sql"
    const run = (text: string) => SqlClient.SqlClient.use((sql) => sql.unsafe(text))
    export default run("INSERT INTO a VALUES (1)").pipe(Effect.andThen(${up}))
    ${rest}`

  test("a module runs in the transaction, both ways", {
    ...creating(one, "a"),
    [`${two}.ts`]: module(`Effect.fail({ _tag: "NotToday" })`),
  }, function* (dir) {
    const error = yield* Effect.flip(Migrator.up({ dir }))
    expect(error).toMatchObject({ _tag: "MigrationFailed", partial: false, cause: { _tag: "NotToday" } })
    expect(yield* column("SELECT n FROM a")).toEqual([])
    rmSync(join(dir, `${two}.ts`))
    writeFiles(dir, { [`${three}.ts`]: module("Effect.void", `export const down = run("DELETE FROM a")`) })
    expect((yield* Migrator.up({ dir }))[0].statements).toBe(null)
    expect(yield* column("SELECT n FROM a")).toEqual(["1"])
    yield* Migrator.down({ dir })
    expect(yield* column("SELECT n FROM a")).toEqual([])
  })

  test("a module whose DDL has committed is marked when it fails", {
    ...creating(one, "a"),
    [`${two}.ts`]: module(`Effect.andThen(run("CREATE TABLE b (n INTEGER)"), Effect.die("no"))`),
  }, function* (dir) {
    expect(yield* Effect.flip(Migrator.up({ dir }))).toMatchObject({ partial: db.name === "mysql" })
    expect(yield* states(dir)).toEqual(["applied", db.name === "mysql" ? "partial" : "pending"])
  })

  test("a new one sorts last, even after one from the future", { "29991231235959_z.up.sql": "" }, function* (dir) {
    yield* Migrator.create("../Add userRoles!", { dir })
    yield* Migrator.create("fill", { dir, module: true })
    expect(readdirSync(dir).sort().slice(1)).toEqual(["30000101000000_add_user_roles.up.sql", "30000101000001_fill.ts"])
    expect(yield* Migrator.up({ dir })).toHaveLength(3)
  })
})
