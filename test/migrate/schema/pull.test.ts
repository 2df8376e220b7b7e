import { BigDecimal, DateTime, Effect, Schema } from "effect"
import { Column, Entity, Expr, Filter, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Catalog } from "effect-record/migrate"
import * as Mysql from "effect-record/mysql"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { apply, emptyAfterwards, expectSettled, migrate, pulled, rowsOf, run } from "./support.ts"

const Teams = Entity.make(Schema.Struct({ id: Column.Uint32, name: Schema.String }), {
  table: "teams",
  generated: { id: "increment" },
  unique: [["name"]],
}).pipe(Audit.track())

const Members = Entity.make(
  Schema.Struct({
    id: Column.Uuid,
    teamId: Schema.NullOr(Column.Uint32),
    plan: Schema.Literals(["free", "it's, pro"]),
    level: Schema.Literals([1, 2]),
    mood: Column.Enum("mood", ["sad", "it's ok"]),
    tags: Column.Array(Column.Varchar(9)),
    nick: Column.Varchar(20),
    essay: Column.Varchar(5000),
    url: Column.Text,
    hash: Column.Bytes(4),
    big: Column.Uint64,
    balance: Column.Decimal(12, 2),
    exact: Schema.BigDecimal,
    active: Schema.Boolean,
    token: Column.Uuid,
    at: Column.Time,
    createdAt: Schema.DateTimeUtc,
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  {
    table: "team members",
    generated: { id: "database" },
    defaults: {
      plan: "free",
      level: 1,
      mood: "it's ok",
      tags: ["a"],
      nick: "😀 a\\b",
      url: "😀?",
      big: 2n ** 63n,
      balance: BigDecimal.fromStringUnsafe("-1.50"),
      active: true,
      token: "0189abcd-ef01-4234-89ab-cdef01234564",
      at: "09:30:00",
      createdAt: Expr.now(),
    },
    softDelete: "deletedAt",
    unique: [{ fields: ["nick"], live: true, name: "one nick" }, ["url"]],
    indexes: [{ fields: ["plan", "level"], where: { active: true } }],
    checks: {
      solvent: ({ balance, plan }) =>
        Filter.or(Filter.gte(balance, BigDecimal.fromBigInt(-5n)), Filter.eq(plan, "free")),
    },
    references: { teamId: { to: () => Teams, onDelete: "set null" } },
    rename: { nick: "Nick Name" },
  },
)

const legacy = {
  pg: [
    "CREATE TYPE \"Mood\" AS ENUM ('sad', 'ok')",
    `CREATE TABLE "Author" ("AuthorId" bigserial PRIMARY KEY, email text NOT NULL UNIQUE, mood "Mood" DEFAULT 'ok',
      moods "Mood"[], scores integer[] DEFAULT '{}', seen timestamp DEFAULT now(), place point, age int CHECK (age > 0),
      ticket serial, grade char(1) CHECK (grade <> 'f'), doc jsonb UNIQUE, prefs json DEFAULT '{"a":1}')`,
    `CREATE TABLE book (isbn char(13) PRIMARY KEY, author int REFERENCES "Author" ON UPDATE CASCADE ON DELETE CASCADE,
      price numeric(6, 2) DEFAULT 0.00, cents numeric GENERATED ALWAYS AS (price * 100) STORED, email text REFERENCES "Author" (email))`,
    `CREATE INDEX by_email ON "Author" (lower(email))`,
    "CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$",
    "CREATE TRIGGER touch BEFORE UPDATE ON book FOR EACH ROW EXECUTE FUNCTION touch()",
  ],
  mysql: [
    `CREATE TABLE Author (AuthorId BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, email VARCHAR(90) CHARSET latin1 NOT NULL UNIQUE,
      mood ENUM('sad', 'ok') DEFAULT 'ok' COMMENT 'a, b', seen TIMESTAMP NULL DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP,
      place POINT, age INT CHECK (age > 0), bio TEXT, adult BIT(1) DEFAULT 1, FULLTEXT KEY (bio))`,
    `CREATE TABLE book (isbn CHAR(13) PRIMARY KEY, author BIGINT UNSIGNED, price DECIMAL(6, 2) DEFAULT 0.00,
      cents INT AS (price * 100) STORED, email VARCHAR(90) CHARSET latin1, FOREIGN KEY (email) REFERENCES Author (email),
      FOREIGN KEY (author) REFERENCES Author (AuthorId) ON UPDATE CASCADE ON DELETE CASCADE)`,
    "CREATE TRIGGER touch BEFORE UPDATE ON book FOR EACH ROW SET NEW.price = NEW.price",
  ],
  sqlite: [
    `CREATE TABLE [Author] ( -- people, (mostly)
      [AuthorId] INTEGER PRIMARY KEY, email TEXT COLLATE NOCASE NOT NULL UNIQUE, mood NVARCHAR(3) DEFAULT 'ok',
      seen DATETIME DEFAULT CURRENT_TIMESTAMP, place POINT, age INT DEFAULT -1 CHECK (age <> 0))`,
    `CREATE TABLE book (isbn CHAR(13) PRIMARY KEY, author BIGINT REFERENCES author ON UPDATE CASCADE ON DELETE CASCADE,
      price NUMERIC(6, 2) DEFAULT 0.00, cents INT AS (price * 100), email TEXT DEFAULT NULL REFERENCES Author (EMAIL))`,
    "CREATE INDEX by_email ON Author (lower(email))",
    "CREATE TRIGGER touch AFTER UPDATE ON book BEGIN SELECT 1; END",
  ],
}

const everywhere = ["CREATE TABLE log (line text)", "CREATE VIEW cheap AS SELECT isbn FROM book WHERE price < 5"]

eachDatabase("pull and dump", (db) => {
  db.test("pull gives back what the library made, and what someone else did", [], function* () {
    yield* emptyAfterwards
    yield* Catalog.push([Teams, Members])
    yield* expectSettled([Teams, Members])
    const team = yield* Repo.insert(Teams, { name: "a" })
    const member = yield* Repo.insert(Members, {
      // MySQL cannot say which key it generated.
      ...(db.product === "MySQL" && { id: "0189abcd-ef01-4234-89ab-cdef01234561" }),
      teamId: team.id,
      essay: "",
      hash: new Uint8Array(4),
      exact: BigDecimal.fromBigInt(1n),
    })
    const author = db.name === "pg" ? '"Author"' : "Author"
    yield* run(
      ...legacy[db.name],
      ...everywhere,
      `INSERT INTO ${author} (email, seen) VALUES ('a@b', '2020-01-02 03:04:05')`,
    )
    yield* run("ALTER TABLE book ADD COLUMN constructor INT DEFAULT 1")
    yield* run("INSERT INTO book (isbn, author, price) VALUES ('9780000000001', 1, 1.25)")

    const { entities, exports, module, unmapped } = yield* pulled
    expect(entities.map(({ table }) => table)).toEqual(["Author", "book", "team members", "teams"])
    expect(unmapped.map((sentence) => sentence.toLowerCase())).toEqual([
      "log: an entity needs a primary key, and this table has none.",
      "author.place: no field can hold the type point.",
      "book: an entity cannot declare the foreign key from (email) to author.",
    ])
    for (const sentence of unmapped) expect(module).toContain(`// Left out: ${sentence}\n`)
    expect(yield* Catalog.check(entities)).toEqual([])
    yield* expectSettled(entities)

    const one = db.name === "mysql" ? 1n : 1
    const { nick, ...rest } = member
    expect(yield* rowsOf(exports.TeamMembers)).toEqual([{ ...rest, nickName: nick }])
    expect(yield* rowsOf(exports.Teams)).toEqual([team])
    expect(yield* rowsOf(exports.Author))
      .toMatchObject([{ authorId: one, mood: "ok", seen: DateTime.makeUnsafe("2020-01-02T03:04:05Z") }])
    expect(yield* rowsOf(exports.Book)).toMatchObject([{ author: one, price: BigDecimal.make(125n, 2) }])
    expect(module).toContain(`plan: Schema.Literals(["free", "it's, pro"]),`)
    if (db.name === "pg") {
      expect(module).toContain(`moods: Schema.NullOr(Column.Array(Column.Enum("Mood", ["sad", "ok"]))),`)
    }
  })

  db.test("dump makes the same database again, with its views and triggers", [], function* () {
    yield* emptyAfterwards
    yield* Catalog.push([Teams, Members])
    yield* run(...legacy[db.name], ...everywhere, "CREATE TABLE effect_record_migrations (id int)")
    const { up, down } = yield* Catalog.dump()
    expect(up.join()).not.toContain("effect_record_migrations")

    yield* apply(down)
    expect(yield* Catalog.dump()).toEqual({ up: [], down: [] })
    expect((yield* Catalog.pull()).module).toBe("export {}\n")
    yield* apply(up)
    const plainly = (script: ReadonlyArray<string>) => script.map((sql) => sql.replace(/::text(?:\[\])?/g, ""))
    expect(plainly((yield* Catalog.dump()).up)).toEqual(plainly(up))
    yield* expectSettled([Teams, Members])
    yield* run("SELECT isbn FROM cheap", "DROP TABLE effect_record_migrations")
    expect(up.filter((sql) => /^CREATE TRIGGER .?touch/.test(sql))).toHaveLength(1)
    expect(yield* Repo.insert(Teams, { name: "a" })).toEqual({ id: 1, name: "a" })
  })

  db.test("a change to someone else's table keeps what no entity can say", [], function* () {
    yield* emptyAfterwards
    yield* run(...legacy[db.name], ...everywhere)
    const Books = Entity.make(
      Schema.Struct({
        isbn: Column.Varchar(13),
        price: Column.Decimal(6, 2),
        cents: Schema.NullOr(db.name === "pg" ? Schema.BigDecimal : db.name === "mysql" ? Column.Int32 : Schema.Int),
        email: Schema.NullOr(db.name === "mysql" ? Column.Varchar(90) : Schema.String),
      }),
      { table: "book", primaryKey: "isbn", generated: { cents: "database" } },
    )
    const { up, down } = yield* Catalog.plan([Books], { allowDataLoss: true })
    yield* apply(up)
    yield* expectSettled([Books])
    const after = (yield* Catalog.dump()).up.join("\n")
    for (const part of [/FOREIGN KEY \(.email.\)/, /TRIGGER .?touch/, /VIEW .?cheap/, /\* 100/]) {
      expect(after).toMatch(part)
    }
    yield* apply(down)
    expect((yield* Catalog.dump()).up.join("\n")).toMatch(/ON UPDATE CASCADE/)
  })

  if (db.name === "pg") {
    db.test("tables of one name are told apart by their schema", [], function* () {
      yield* emptyAfterwards
      yield* run("CREATE SCHEMA IF NOT EXISTS billing")
      yield* run(
        ...["orders", "billing.orders", "billing.fees"].map((name) => `CREATE TABLE ${name} (id int PRIMARY KEY)`),
      )
      const { module } = yield* Catalog.pull()
      expect(module.match(/(?<=export const )\w+/g)).toEqual(["Fees", "BillingOrders", "Orders"])
    })
  }

  if (db.name === "mysql") {
    db.test("a URL without a database is not taken for an empty one", [], function* () {
      const url = new URL(db.url)
      url.pathname = ""
      expect(yield* Effect.flip(Effect.provide(Catalog.pull(), Mysql.layer({ url: url.href }))))
        .toMatchObject({ _tag: "DatabaseError", message: expect.stringContaining("End the URL with /name") })
    })
  }

  if (db.name !== "sqlite") return

  db.test("a default that is written as a name is a string", [], function* () {
    yield* emptyAfterwards
    yield* run(`CREATE TABLE jobs (id INTEGER PRIMARY KEY, a TEXT DEFAULT "It's", b TEXT DEFAULT New, c INT DEFAULT "1",
      d BOOLEAN DEFAULT TRUE, e DATE DEFAULT current_date, f BLOB DEFAULT x'00')`)
    const { entities, module } = yield* pulled
    for (const part of [`a: "It's"`, `b: "New"`, "c: 1", "d: true", `raw("current_date")`, `raw("x'00'")`]) {
      expect(module).toContain(part)
    }
    yield* expectSettled(entities)
    yield* run("DROP TABLE jobs")
    yield* Catalog.push(entities)
    yield* run("INSERT INTO jobs DEFAULT VALUES")
    expect(yield* rowsOf(entities[0])).toMatchObject([{ a: "It's", b: "New", c: 1, d: true }])
  })

  db.test(
    "times in another tool's form are pointed out, and keep their values under the right field",
    [],
    function* () {
      yield* emptyAfterwards
      yield* run(
        "CREATE TABLE visits (id INTEGER PRIMARY KEY, ms DATETIME NOT NULL, iso TIMESTAMP NOT NULL, own DATETIME NOT NULL)",
        "INSERT INTO visits VALUES (1, 1706702400000, '2024-01-31T12:00:00.000Z', '2024-01-31 12:00:00')",
      )
      const { module, unmapped } = yield* pulled
      expect(unmapped).toEqual([
        expect.stringMatching(/^visits\.ms: .*DateTimeUtcFromMillis/),
        expect.stringMatching(/^visits\.iso: .*DateTimeUtcFromString/),
      ])
      for (const sentence of unmapped) expect(module).toContain(`// To change: ${sentence}\n`)
      const fields = { id: Schema.Int, ms: Schema.DateTimeUtcFromMillis, iso: Schema.DateTimeUtcFromString }
      const visits = (own: Schema.Codec<DateTime.Utc, unknown>) =>
        Entity.make(Schema.Struct({ ...fields, own }), { table: "visits" })
      expect((yield* Effect.flip(migrate([visits(Schema.DateTimeUtcFromMillis)], { allowDataLoss: true }))).message)
        .toContain('a value of "own" does not fit')
      const Visits = visits(Schema.DateTimeUtc)
      const noon = DateTime.makeUnsafe("2024-01-31T12:00:00Z")
      yield* migrate([Visits], { allowDataLoss: true })
      yield* expectSettled([Visits])
      expect(yield* Repo.all(Visits, { ms: noon, iso: noon })).toEqual([{ id: 1, ms: noon, iso: noon, own: noon }])

      yield* run(
        "CREATE TABLE days (id INTEGER PRIMARY KEY, day DATETIME NOT NULL)",
        "INSERT INTO days VALUES (1, 0.5)",
      )
      const Days = Entity.make(Schema.Struct({ id: Schema.Int, day: Schema.Finite }), { table: "days" })
      yield* migrate([Days], { allowDataLoss: true })
      expect(yield* Repo.all(Days)).toEqual([{ id: 1, day: 0.5 }])
    },
  )

  db.test("a STRICT table takes only the types that it can have", [], function* () {
    yield* emptyAfterwards
    yield* run("CREATE TABLE notes (id INTEGER PRIMARY KEY) STRICT")
    const notes = (body: Schema.Codec<string>) =>
      Entity.make(Schema.Struct({ id: Schema.Int, body }), { table: "notes" })
    expect(yield* Effect.flip(Catalog.plan([notes(Column.Varchar(9))])))
      .toMatchObject({ _tag: "Unsupported", message: expect.stringContaining('VARCHAR(9) of "body"') })
    yield* migrate([notes(Column.Text)])
    expect((yield* Catalog.dump()).up.join()).toMatch(/"body" TEXT NOT NULL[^]*STRICT$/)
  })
})
