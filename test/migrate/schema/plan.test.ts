import { BigDecimal, DateTime, Effect, Schema } from "effect"
import { Column, ConnProvider, Entity, Repo, SqlFragment } from "effect-record"
import { Audit } from "effect-record/audit"
import { Catalog } from "effect-record/migrate"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { apply, emptyAfterwards, expectSettled, migrate, rowsOf, run } from "./support.ts"

const users = <Fields extends Record<string, Schema.Codec<unknown, unknown>>>(fields: Fields, table = "users") =>
  Entity.make(
    Schema.Struct({ id: Schema.Int, ...fields }) as Schema.Struct<Record<string, Schema.Codec<unknown, unknown>>>,
    {
      table,
      primaryKey: "id",
      generated: { id: "increment" },
    },
  )

const Users = users({ name: Column.Varchar(20) })
const postsOf = (owner: unknown) =>
  Entity.make(Schema.Struct({ id: Schema.Int, userId: Schema.Int }), {
    table: "posts",
    references: { userId: { to: () => owner, onDelete: "cascade" } },
  })

const withAda = Effect.fnUntraced(function* (...entities: ReadonlyArray<Entity.Entity>) {
  yield* emptyAfterwards
  yield* Catalog.push([Users, ...entities])
  yield* run("INSERT INTO users (name) VALUES ('Ada')")
})

eachDatabase("plan and push", (db) => {
  db.test("a second plan finds nothing to do, and other tables are left alone", [], function* () {
    yield* emptyAfterwards
    yield* run("CREATE TABLE other (id int)")
    const entities = [postsOf(Users), Users.pipe(Audit.track())]
    const { changes, down } = yield* migrate(entities)
    expect(changes).toEqual([
      "create the table posts",
      "create the table users",
      "create the table entity_changes_users",
    ])
    yield* expectSettled(entities)
    expect(yield* Catalog.push(entities)).toEqual([])
    yield* apply(down)
    expect((yield* Catalog.dump()).down).toEqual([expect.stringMatching(/^DROP TABLE .other.$/)])
  })

  db.test("an entity that reads a view gets no table", [], function* () {
    yield* withAda()
    yield* run("CREATE VIEW names AS SELECT id, name FROM users")
    const Names = users({ name: Schema.String }, "names")
    yield* expectSettled([Users, Names])
    expect(yield* Catalog.check([Users, Names])).toEqual([])
    expect(yield* rowsOf(Names)).toEqual([{ id: 1, name: "Ada" }])
  })

  db.test("a renamed column is dropped only with the flag, and kept if the rename is declared", [], function* () {
    yield* withAda()
    const Renamed = users({ fullName: Schema.NullOr(Column.Varchar(20)) })
    const refusal = { _tag: "DataLoss", losses: ["drop the column users.name"] }
    expect(yield* Effect.flip(Catalog.plan([Renamed]))).toMatchObject(refusal)
    expect(yield* Effect.flip(Catalog.push([Renamed]))).toMatchObject(refusal)
    expect((yield* Catalog.plan([Renamed], { allowDataLoss: true })).changes)
      .toEqual(["drop the column users.name", "add the column users.full_name"])
    for (const renames of [{ "users.nmae": "full_name" }, { "users.name": "fullName" }, { people: "folk" }]) {
      expect(yield* Effect.flip(Catalog.plan([Renamed], { renames, allowDataLoss: true })))
        .toMatchObject({ _tag: "InvalidQuery", message: expect.stringContaining("fits nothing") })
    }

    const renames = { "users.name": "full_name" }
    yield* Catalog.push([Renamed], { renames })
    expect(yield* rowsOf(Renamed)).toEqual([{ id: 1, fullName: "Ada" }])
    expect(yield* Catalog.push([Renamed], { renames })).toEqual([])
  })

  db.test("a renamed table takes its audit table and its children along", [], function* () {
    const Audited = Users.pipe(Audit.track())
    yield* withAda(Audited, postsOf(Users))
    yield* Repo.update(Audited, 1, { name: "Eve" })
    yield* run("INSERT INTO posts VALUES (1, 1)")
    const People = users({ name: Column.Varchar(20) }, "people").pipe(Audit.track())
    yield* Catalog.push([People, postsOf(People)], { renames: { users: "people" } })
    expect(yield* Audit.history(People, 1)).toHaveLength(1)
    // The old names are free again.
    yield* Catalog.push([Audited])
    expect(yield* rowsOf(postsOf(People))).toEqual([{ id: 1, userId: 1 }])
    yield* Repo.delete(People, 1)
    expect(yield* rowsOf(postsOf(People))).toEqual([])
  })

  db.test("narrowing needs the flag, and never cuts text short", [], function* () {
    yield* withAda()
    const Short = users({ name: Column.Varchar(2) })
    expect(yield* Effect.flip(Catalog.push([Short])))
      .toMatchObject({ losses: ["change the type of users.name from text(20) to text(2)"] })
    yield* Effect.flip(migrate([Short], { allowDataLoss: true }))
    expect(yield* rowsOf(Users)).toEqual([{ id: 1, name: "Ada" }])
    yield* expectSettled([Users])
  })

  db.test("values follow their column into another kind of type", [], function* () {
    yield* emptyAfterwards
    const Before = users({
      count: Column.Varchar(9),
      price: Column.Decimal(6, 3),
      exact: Column.Decimal(6, 2),
      size: Column.Int32,
      huge: Column.Uint64,
      at: Column.Date,
      raw: Schema.Uint8Array,
    })
    const After = users({
      count: Column.Int32,
      price: Column.Decimal(6, 1),
      exact: Column.Decimal(30, 4),
      size: Schema.String,
      huge: Column.Decimal(30, 0),
      at: Schema.DateTimeUtc,
      raw: Schema.String,
    })
    const decimal = BigDecimal.fromStringUnsafe
    yield* Catalog.push([Before])
    const old = { huge: 120n, at: "2026-01-02", raw: new Uint8Array([97]) }
    const converted = { huge: decimal("120"), at: DateTime.makeUnsafe("2026-01-02T00:00Z"), raw: "a" }
    yield* Repo.insert(Before, { count: "12", price: decimal("1.26"), exact: decimal("100"), size: 7, ...old })
    yield* migrate([After], { allowDataLoss: true })
    expect(
      yield* Repo.count(After, { count: 12, price: decimal("1.3"), exact: decimal("100"), size: "7", ...converted }),
    ).toBe(1)
  })

  db.test("a value that is nothing in the new type stops the migration", [], function* () {
    yield* emptyAfterwards
    const kinds = { name: Schema.String, age: Column.Int32 }
    yield* Catalog.push([users(kinds)])
    const row = yield* Repo.insert(users(kinds), { name: "Ada", age: 120 })
    const wrong = [{ name: Column.Decimal(9, 2) }, { age: Column.Date }]
    for (const change of wrong) {
      const { up } = yield* Catalog.plan([users({ ...kinds, ...change })], { allowDataLoss: true })
      yield* Effect.flip(apply(up))
    }
    expect(yield* rowsOf(users(kinds))).toEqual([row])
  })

  db.test("text does not become a value that could not be read", [], function* () {
    yield* emptyAfterwards
    const holding = (value: Schema.Codec<unknown, unknown>) => users({ value: Schema.NullOr(value) })
    const Texts = holding(Schema.String)
    const last = "9999-12-31 23:59:59.999"
    const cases: Array<[Schema.Codec<unknown, unknown>, fits: string, becomes: unknown, ...misfits: Array<string>]> = [
      [Column.Time, "23:59:59.999999", "23:59:59.999999", "-0.5", "24:00:00", "100:00:00"],
      [Column.Date, "0001-01-01", "0001-01-01", "0000-00-00", "2024-00-10", "0000-01-01", "infinity", "10000-01-01"],
      [Schema.DateTimeUtc, last, DateTime.makeUnsafe(`${last}Z`), "0000-00-00", "0000-01-01 10:00:00", "infinity"],
      [Schema.Finite, "1.5", 1.5, "NaN", "-Infinity"],
      [Column.Decimal(4, 1), "1.5", BigDecimal.fromStringUnsafe("1.5"), "NaN"],
    ]
    // The others round it.
    if (db.name === "sqlite") cases[0].push("10:00:00.1234567")
    for (const [schema, fits, becomes, ...misfits] of cases) {
      yield* Catalog.push([Texts])
      yield* Repo.insertMany(Texts, [{ value: null }, { value: fits }])
      const { up } = yield* Catalog.plan([holding(schema)], { allowDataLoss: true })
      for (const value of misfits) {
        yield* Repo.update(Texts, 1, { value })
        expect(yield* Effect.isFailure(apply(up)), value).toBe(true)
      }
      yield* Repo.update(Texts, 1, { value: null })
      yield* apply(up)
      expect(yield* rowsOf(holding(schema))).toEqual([{ id: 1, value: null }, { id: 2, value: becomes }])
      yield* run("DROP TABLE users")
    }
  })

  db.test("a wider column keeps its collation, and a computed one its expression", [], function* () {
    yield* emptyAfterwards
    const collation = { pg: `"POSIX"`, mysql: "utf8mb4_unicode_ci", sqlite: "NOCASE" }[db.name]
    yield* run(
      `CREATE TABLE tags (id INT PRIMARY KEY, name VARCHAR(5) COLLATE ${collation}, ` +
        "twice INT GENERATED ALWAYS AS (id * 2) STORED)",
    )
    const Tags = Entity.make(
      Schema.Struct({ id: Column.Int32, name: Schema.NullOr(Column.Varchar(9)), twice: Schema.NullOr(Column.Int64) }),
      { table: "tags", generated: { twice: "database" } },
    )
    yield* migrate([Tags], { allowDataLoss: true })
    yield* expectSettled([Tags])
    expect((yield* Catalog.dump()).up.join()).toContain(`COLLATE ${collation}`)
    expect((yield* Repo.insert(Tags, { id: 4 })).twice).toBe(8n)
  })

  db.test("a foreign key that is made anew keeps its other actions", [], function* () {
    yield* withAda()
    const actions = `ON UPDATE CASCADE${db.name === "mysql" ? "" : " DEFERRABLE INITIALLY DEFERRED"}`
    yield* run(
      "CREATE TABLE notes (id BIGINT PRIMARY KEY, owner BIGINT, " +
        `FOREIGN KEY (owner) REFERENCES users (id) ON DELETE SET NULL ${actions})`,
      "INSERT INTO notes VALUES (1, 1)",
    )
    const Memos = Entity.make(Schema.Struct({ id: Column.Int64, userId: Schema.NullOr(Schema.Int) }), {
      table: "memos",
      references: { userId: { to: () => Users, onDelete: "cascade" } },
    })
    yield* migrate([Users, Memos], { renames: { notes: "memos", "notes.owner": "user_id" } })
    yield* expectSettled([Users, Memos])
    expect((yield* Catalog.dump()).up.join().includes("INITIALLY DEFERRED")).toBe(db.name !== "mysql")
    yield* run("UPDATE users SET id = 7")
    expect(yield* rowsOf(Memos)).toEqual([{ id: 1n, userId: 7 }])
    yield* Repo.delete(Users, 7)
    expect(yield* rowsOf(Memos)).toEqual([])
  })

  if (db.name !== "mysql") {
    db.test("a unique key that is made anew keeps its modes", [], function* () {
      yield* emptyAfterwards
      const [before, after] = db.name === "pg" ? [" NULLS NOT DISTINCT", " DEFERRABLE"] : ["", " ON CONFLICT IGNORE"]
      yield* run(`CREATE TABLE tags (id BIGINT PRIMARY KEY, name TEXT, UNIQUE${before} (name)${after})`)
      const Labels = Entity.make(Schema.Struct({ id: Column.Int64, title: Schema.NullOr(Column.Text) }), {
        table: "labels",
        unique: [["title"]],
      })
      const { down } = yield* migrate([Labels], { renames: { tags: "labels", "tags.name": "title" } })
      yield* expectSettled([Labels])
      expect((yield* Catalog.dump()).up.join()).toMatch(new RegExp(`UNIQUE${before} \\("?title"?\\)${after}`))
      yield* apply(down)
      expect((yield* Catalog.dump()).up.join()).toContain(`UNIQUE${before} (name)${after}`)
    })
  }

  if (db.name === "pg") {
    db.test("a view that stands in the way of a change is named", [], function* () {
      yield* withAda()
      yield* run("CREATE VIEW names AS SELECT name FROM users")
      expect((yield* Effect.flip(migrate([users({ name: Column.Varchar(30) })]))).message)
        .toMatch(/view names depends on column "name"\)\. Drop that before the change, and create it again/)
      expect((yield* Effect.flip(migrate([users({})], { allowDataLoss: true }))).message)
        .toMatch(/view names depends on column name .*Drop or change/)
    })
  }

  if (db.name === "mysql") {
    db.test("a changed column keeps its comment, its ON UPDATE and its own check", [], function* () {
      yield* emptyAfterwards
      yield* run(
        "CREATE TABLE stock (id INT PRIMARY KEY, n INT COMMENT 'not `n`', code INT COMMENT 'a code', " +
          "seen DATETIME NOT NULL ON UPDATE CURRENT_TIMESTAMP)",
        "INSERT INTO stock VALUES (1, 1, 1, '2000-01-01')",
      )
      // MySQL gives such a check to the table.
      const ownsCheck = db.product === "MariaDB"
      if (ownsCheck) yield* run("ALTER TABLE stock MODIFY n INT COMMENT 'not `n`' CHECK (n > 0)")
      const Stock = Entity.make(
        Schema.Struct({
          id: Column.Int32,
          amount: Column.Int64,
          code: Column.Varchar(9),
          seen: Schema.NullOr(Schema.DateTimeUtc),
        }),
        { table: "stock" },
      )
      const before = yield* Catalog.dump()
      const { down } = yield* migrate([Stock], { allowDataLoss: true, renames: { "stock.n": "amount" } })
      yield* expectSettled([Stock])
      expect((yield* Catalog.dump()).up.join().match(/COMMENT '.*?'/g)).toEqual([
        "COMMENT 'not `n`'",
        "COMMENT 'a code'",
      ])
      expect((yield* Repo.update(Stock, 1, { amount: 2n })).seen).not.toEqual(DateTime.makeUnsafe("2000-01-01"))
      if (ownsCheck) expect((yield* Effect.flip(Repo.update(Stock, 1, { amount: 0n })))._tag).toBe("CheckViolation")
      yield* apply(down)
      expect(yield* Catalog.dump()).toEqual(before)
    })
  }

  db.test("a required column without a default is not made up for the rows that are there", [], function* () {
    yield* withAda()
    const error = yield* Effect.flip(Catalog.push([users({ name: Column.Varchar(20), age: Column.Int32 })]))
    expect(["NotNullViolation", "ValidationError", "DatabaseError"]).toContain(error._tag)
  })

  db.test("a new key, tenants, and tables that refer to each other", [], function* () {
    yield* emptyAfterwards
    const pair = (primaryKey: ReadonlyArray<"org" | "id">) => {
      const schema = Schema.Struct({ org: Column.Int32, id: Column.Int32, other: Schema.NullOr(Column.Int32) })
      const A = Entity.make(schema, { table: "a", primaryKey, tenant: "org", references: { other: () => B } })
      const B = Entity.make(schema, { table: "b", primaryKey, tenant: "org", references: { other: () => A } })
      return [A, B]
    }
    const [plain, scoped] = [pair(["id"]), pair(["org", "id"])]
    yield* Catalog.push(plain)
    yield* run("INSERT INTO a VALUES (7, 1, NULL)", "INSERT INTO b VALUES (7, 1, 1)", "UPDATE a SET other = 1")
    const { down } = yield* migrate(scoped)
    yield* expectSettled(scoped)
    expect((yield* Effect.flip(run("INSERT INTO a VALUES (8, 1, 1)")))._tag).toBe("ForeignKeyViolation")
    expect((yield* Catalog.plan(plain)).changes).toContain("drop from a the foreign key from (org, other) to b")
    yield* apply(down)
    yield* expectSettled(plain)
  })

  db.test("any name works", [], function* () {
    yield* emptyAfterwards
    const odd = (length: number) => {
      const Odd = Entity.make(
        Schema.Struct({ check: Column.Int8, key: Column.Varchar(length), on: Schema.NullOr(Column.Int8) }),
        {
          table: `se"le\`ct, (é?`,
          primaryKey: "check",
          rename: { key: `a'b"c\`d, e)`, on: "NOT NULL" },
          defaults: { key: "'), --" },
          unique: [["key"], { fields: ["on"], where: { key: "(" }, name: "on" }],
          references: { on: () => Odd },
        },
      )
      return Odd
    }
    yield* Catalog.push([odd(9)])
    yield* Repo.insert(odd(9), { check: 1 })
    const { down } = yield* migrate([odd(20)])
    yield* expectSettled([odd(20)])
    yield* apply(down)
    yield* expectSettled([odd(9)])
    expect(yield* rowsOf(odd(9))).toEqual([{ check: 1, key: "'), --", on: null }])
  })

  db.test("a table in another schema", [], function* () {
    const schema = `other_${crypto.randomUUID().slice(0, 8)}`
    if (db.name === "sqlite") yield* run(`ATTACH ':memory:' AS ${schema}`)
    const inSchema = (length: number) =>
      Entity.make(Schema.Struct({ id: Schema.Int, name: Column.Varchar(length), up: Schema.NullOr(Schema.Int) }), {
        table: "users",
        schema,
        indexes: [["name"]],
        references: { up: () => inSchema(length) },
      })
    const { down } = yield* migrate([inSchema(5)])
    yield* Repo.insert(inSchema(5), { id: 1, name: "Ada" })
    expect(yield* Catalog.push([inSchema(9)])).toEqual([
      `change the type of ${schema}.users.name from text(5) to text(9)`,
    ])
    yield* expectSettled([inSchema(9)])
    expect(yield* rowsOf(inSchema(9))).toEqual([{ id: 1, name: "Ada", up: null }])
    yield* apply(down)
    if (db.name !== "sqlite") yield* run(`DROP SCHEMA ${schema}`)
  })

  if (db.name !== "sqlite") return

  db.test("a rebuild keeps cascading children, indexes, triggers, views and the counter", [], function* () {
    yield* withAda(postsOf(Users))
    yield* run(
      "INSERT INTO posts VALUES (1, 1)",
      "INSERT INTO users VALUES (9, 'gone')",
      "DELETE FROM users WHERE id = 9",
      "CREATE TABLE log (line TEXT)",
      "CREATE INDEX by_lower ON users (lower(name))",
      "CREATE VIEW names AS SELECT name FROM users",
      "CREATE TRIGGER logs AFTER INSERT ON users BEGIN INSERT INTO log VALUES (NEW.name); END",
    )
    const texts = (sql: string) => Repo.query(SqlFragment.raw(sql), Schema.String)
    const others = texts("SELECT name FROM sqlite_schema WHERE type <> 'table' AND sql IS NOT NULL ORDER BY name")
    const Wider = users({ fullName: Column.Varchar(40) })
    const rebuild = migrate([Wider, postsOf(Wider)], { renames: { "users.name": "full_name" } })

    expect((yield* Effect.flip(ConnProvider.withTransaction(rebuild)))._tag).toBe("Unsupported")
    const { up, down } = yield* rebuild
    expect(up).toContain(`DROP TABLE "users"`)
    expect(yield* rowsOf(postsOf(Wider))).toEqual([{ id: 1, userId: 1 }])
    expect(yield* others).toEqual(["by_lower", "logs", "names"])
    expect(yield* Repo.insert(Wider, { fullName: "Bob" })).toEqual({ id: 10, fullName: "Bob" })

    yield* apply(down)
    expect(yield* others).toEqual(["by_lower", "logs", "names"])
    yield* Repo.insert(Users, { name: "Cy" })
    expect(yield* texts("SELECT line FROM log")).toEqual(["Bob", "Cy"])
    expect(yield* texts("SELECT * FROM names")).toEqual(["Ada", "Bob", "Cy"])
    yield* Repo.delete(Users, 1)
    expect(yield* rowsOf(postsOf(Users))).toEqual([])
  })

  db.test("a nullable column is added without a rebuild", [], function* () {
    yield* withAda()
    expect((yield* migrate([users({ name: Column.Varchar(20), age: Schema.NullOr(Column.Uint8) })])).up)
      .toEqual([
        `ALTER TABLE "users" ADD COLUMN "age" INTEGER CONSTRAINT "users_age_type" CHECK ("age" BETWEEN 0 AND 255)`,
      ])
  })
})
