import { Cause, Effect, Layer, Redacted, Schema } from "effect"
import {
  Column,
  ConnProvider,
  Entity,
  Expr,
  Filter,
  Query,
  Repo,
  Sql,
  SqlFragment,
  StatementLog,
  type WriteError,
} from "effect-record"
import { inspect } from "node:util"
import { describe, expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { logsOf, spansOf } from "../support/telemetry.ts"
import { outcome, run, using } from "./connection/fixtures.ts"

const { sql } = SqlFragment

const Team = Schema.Struct({ id: Schema.Int, shortName: Column.Varchar(40) })
const Player = Schema.Struct({
  id: Schema.Int,
  teamId: Schema.Int,
  rivalId: Schema.NullOr(Schema.Int),
  eMail: Column.Varchar(60),
  shirt: Column.Int16,
})

const Teams = Entity.make(Team, { table: "teams", unique: [["shortName"]] })
const Players = Entity.make(Player, {
  table: "players",
  rename: { eMail: "Mail, a.b" },
  unique: [["eMail"], ["teamId", "shirt"]],
  references: { teamId: () => Teams, rivalId: { to: () => Teams, onDelete: "restrict" } },
  checks: { positive_shirt: ({ shirt }) => Filter.gt(shirt, 0) },
})

const Odd = Entity.make(Schema.Struct({ id: Schema.Int, size: Schema.Int }), {
  table: "odd",
  rename: { size: "__proto__" },
})

const Labels = Entity.make(Schema.Struct({ id: Schema.Int, long: Schema.String, short: Column.Varchar(3) }), {
  table: "labels",
})

const secret = "hunter2"
// Made to look like the parts of an error message from which names are read.
const eMail = `${secret}' for key 'PRIMARY' (id)=(${secret}`
const ada = { id: 1, teamId: 1, rivalId: 2, eMail, shirt: 7 }
const bob = { id: 2, teamId: 1, rivalId: null, eMail: `${secret})=(2`, shirt: 8 }

const seed = Effect.all([
  Repo.insertMany(Teams, [{ id: 1, shortName: "a" }, { id: 2, shortName: "b" }]),
  Repo.insert(Players, ada),
])

const summary = (
  error: { readonly _tag: string; readonly entity?: string | undefined; readonly fields?: unknown },
) => [error._tag, error.entity, error.fields]

/** Everything that the failure of an effect shows: its error in every form, its spans and its log. */
const shownBy = Effect.fnUntraced(function* <R>(effect: Effect.Effect<unknown, Error, R>) {
  const shown: Array<unknown> = []
  const failed = Effect.tap(Effect.flip(effect), (error) => {
    shown.push(error, error.stack, JSON.stringify(error), Cause.pretty(Cause.fail(error)))
    return Effect.logError(error)
  })
  const traced = Effect.map(
    spansOf(failed),
    (spans) => spans.forEach(({ name, attributes, status }) => shown.push(name, attributes, status)),
  )
  shown.push(yield* logsOf(traced.pipe(using(StatementLog.layer()))))
  return inspect(shown, { depth: 12, maxStringLength: null, maxArrayLength: null })
})

eachDatabase("errors", (db) => {
  const mail = db.name === "mysql" ? "`Mail, a.b`" : `"Mail, a.b"`
  const drop = Effect.orDie(Effect.andThen(run("DROP TABLE IF EXISTS players"), run("DROP TABLE IF EXISTS teams")))
  const create = (...statements: Array<string>) =>
    Effect.andThen(Effect.addFinalizer(() => drop), Effect.forEach(statements, run))
  const byHand = create(
    "CREATE TABLE teams (id BIGINT PRIMARY KEY, short_name VARCHAR(40) NOT NULL UNIQUE)",
    `CREATE TABLE players (id BIGINT PRIMARY KEY, team_id BIGINT NOT NULL, rival_id BIGINT, ${mail} VARCHAR(60) NOT NULL,
      shirt SMALLINT NOT NULL, CONSTRAINT uq_1 UNIQUE (${mail}), UNIQUE (team_id, shirt), CONSTRAINT positive_shirt CHECK (shirt > 0),
      FOREIGN KEY (team_id) REFERENCES teams (id), FOREIGN KEY (rival_id) REFERENCES teams (id) ON DELETE RESTRICT)`,
  )

  const Lax = Entity.make(Schema.Struct({ ...Player.fields, teamId: Schema.NullOr(Schema.Int) }), {
    table: "players",
    rename: { eMail: "Mail, a.b" },
  })
  const Partial = Entity.make(Schema.Struct({ id: Schema.Int }), { table: "teams" })
  const team = Sql.insert(Teams, { id: 3, shortName: secret })

  type Case = readonly [
    Effect.Effect<unknown, WriteError | { readonly _tag: "NotFound" } & Error, ConnProvider>,
    string,
    string,
    Array<string>,
  ]
  const cases: Record<string, Case> = {
    "a taken key": [Repo.insert(Players, { ...bob, id: 1 }), "UniqueViolation", "players", ["id"]],
    "a taken value": [Repo.insert(Players, { ...bob, eMail }), "UniqueViolation", "players", ["eMail"]],
    "a taken pair": [Repo.insert(Players, { ...bob, shirt: 7 }), "UniqueViolation", "players", ["teamId", "shirt"]],
    "a taken value in a batch": [
      Repo.insertMany(Players, [bob, { ...ada, id: 3, shirt: 9 }]),
      "UniqueViolation",
      "players",
      ["eMail"],
    ],
    "a taken value in an update": [Repo.update(Teams, 2, { shortName: "a" }), "UniqueViolation", "teams", [
      "shortName",
    ]],
    "a taken value in an upsert": [Repo.upsert(Players, { ...bob, eMail }), "UniqueViolation", "players", ["eMail"]],
    "a taken value in a list": [
      Repo.execute([team, Sql.insert(Players, { ...bob, eMail })]),
      "UniqueViolation",
      "players",
      ["eMail"],
    ],
    "a missing parent": [Repo.insert(Players, { ...bob, teamId: 9 }), "ForeignKeyViolation", "players", ["teamId"]],
    "a missing second parent": [Repo.update(Players, 1, { rivalId: 9 }), "ForeignKeyViolation", "players", ["rivalId"]],
    "a row with children": [Repo.delete(Teams, 1), "ForeignKeyViolation", "teams", []],
    "a row with restricting children": [Repo.delete(Teams, 2), "ForeignKeyViolation", "teams", []],
    "a row with children, in a list": [
      Repo.execute([Sql.insert(Players, bob), Sql.delete(Teams, 1)]),
      "ForeignKeyViolation",
      "teams",
      [],
    ],
    "NULL": [Repo.insert(Lax, { ...bob, teamId: null }), "NotNullViolation", "players", ["teamId"]],
    "a column that the entity lacks": [Repo.insert(Partial, { id: 3 }), "NotNullViolation", "teams", ["short_name"]],
    "a failed check": [Repo.insert(Players, { ...bob, shirt: -1 }), "CheckViolation", "players", ["shirt"]],
  }

  for (
    const [tables, entities, setUp] of [["made by Ddl", [Teams, Players], Effect.void], [
      "made by hand",
      [],
      byHand,
    ]] as const
  ) {
    describe(`on tables ${tables}`, () => {
      for (const [name, [mistake, ...expected]] of Object.entries(cases)) {
        db.test(name, entities, function* () {
          yield* setUp
          yield* seed
          expect(summary(yield* Effect.flip(mistake))).toEqual(expected)
          expect(summary(yield* Effect.flip(ConnProvider.withTransaction(mistake)))).toEqual(expected)
          expect(summary(yield* Effect.flip(mistake).pipe(using(ConnProvider.rolledBack)))).toEqual(expected)
          expect(yield* shownBy(ConnProvider.withTransaction(mistake))).not.toContain(secret)
          expect([yield* Repo.all(Players), yield* Repo.count(Teams)]).toEqual([[ada], 2])
        })
      }
    })
  }

  db.test("an error says what to do, and keeps the driver's own out of sight", [Teams, Players], function* () {
    yield* seed
    const error = yield* Effect.flip(Repo.insert(Players, { ...bob, eMail }))
    if (error._tag !== "UniqueViolation") return expect.unreachable(error._tag)
    expect(error.message).toBe(
      `players: another row has this "eMail". Use another value, or an upsert with on: ["eMail"].`,
    )
    expect(error.code).toBe({ pg: "23505", mysql: "1062", sqlite: "2067" }[db.name])
    expect(Redacted.value(error.native!)).toBeInstanceOf(Error)
  })

  db.test("a check that the entity does not declare is named, with no fields", [], function* () {
    yield* Effect.andThen(byHand, seed)
    expect(yield* Effect.flip(Repo.insert(Lax, { ...bob, shirt: -1 })))
      .toMatchObject({ _tag: "CheckViolation", constraint: "positive_shirt", fields: [] })
  })

  db.test("a check that has PostgreSQL's default name is a check like any other", [], function* () {
    const Line = Schema.Struct({ id: Schema.Int, qty: Schema.Int })
    const Undeclared = Entity.make(Line, { table: "order_line" })
    const Declared = Entity.make(Line, {
      table: "order_line",
      checks: { order_line_qty_check: ({ qty }) => Filter.gt(qty, 0) },
    })
    yield* Effect.acquireRelease(
      run(
        "CREATE TABLE order_line (id integer PRIMARY KEY, qty integer, CONSTRAINT order_line_qty_check CHECK (qty > 0))",
      ),
      () => Effect.orDie(run("DROP TABLE order_line")),
    )
    const violation = { _tag: "CheckViolation", constraint: "order_line_qty_check" }
    expect(yield* Effect.flip(Repo.insert(Undeclared, { id: 1, qty: 0 }))).toMatchObject({ ...violation, fields: [] })
    expect(yield* Effect.flip(Repo.insert(Declared, { id: 1, qty: 0 }))).toMatchObject({
      ...violation,
      fields: ["qty"],
    })
  })

  db.test("hand-written SQL gives the columns that the database names", [Teams, Players], function* () {
    yield* seed
    const errors = yield* Effect.forEach(
      ["UPDATE teams SET short_name = 'a'", "UPDATE players SET team_id = 9"],
      (text) => Effect.flip(run(text)),
    )
    expect(errors.map(summary)).toEqual([
      ["UniqueViolation", undefined, db.name === "mysql" ? [] : ["short_name"]],
      ["ForeignKeyViolation", undefined, db.name === "sqlite" ? [] : ["team_id"]],
    ])
  })

  db.test("a changed value that others refer to blames no field", [], function* () {
    yield* create(
      "CREATE TABLE teams (id BIGINT PRIMARY KEY, short_name VARCHAR(40) UNIQUE, parent BIGINT, FOREIGN KEY (parent) REFERENCES teams (id))",
      "CREATE TABLE players (team VARCHAR(40), FOREIGN KEY (team) REFERENCES teams (short_name))",
      "INSERT INTO teams VALUES (1, 'a', NULL)",
      "INSERT INTO players VALUES ('a')",
    )
    expect(summary(yield* Effect.flip(Repo.update(Teams, 1, { shortName: "b" })))).toEqual([
      "ForeignKeyViolation",
      "teams",
      [],
    ])
  })

  db.test("a computed value that does not fit is a ValidationError", [Teams, Players], function* () {
    yield* seed
    const error = yield* Effect.flip(Repo.update(Players, 1, { shirt: Expr.add(Players.columns.shirt, 32_767) }))
    // PostgreSQL does not say which column.
    expect(summary(error)).toEqual(["ValidationError", "players", db.name === "pg" ? [] : ["shirt"]])
  })

  db.test("a computed text is not cut to fit, even of its trailing spaces", [Labels], function* () {
    const { id, long, short } = Labels.columns
    const row = { id: 1, long: "abc  ", short: "x" }
    yield* Repo.insert(Labels, row)
    const copies = Query.from(Labels).pipe(Query.select({ id: Expr.add(id, 1), long, short: long }))
    const writes = [
      Repo.update(Labels, 1, { short: long }),
      Repo.update(Labels, 1, { long: "", short: long }),
      Repo.updateWhere(Labels, Filter.all, { short: Expr.concat(short, "   ") }),
      Repo.upsert(Labels, row, { update: { short: long } }),
      Repo.insertFrom(Labels, copies),
      Repo.insertFrom(Labels, copies.pipe(Query.distinct(), Query.orderBy(long), Query.limit(1))),
    ]
    for (const write of writes) expect((yield* Effect.flip(write))._tag).toBe("ValidationError")
    expect(yield* Repo.all(Labels)).toEqual([row])
    expect(yield* Repo.update(Labels, 1, { short: Expr.concat(short, "😀 ") })).toMatchObject({ short: "x😀 " })
  })

  db.test("a missing table or column, and bad syntax, are a DatabaseError that names it", [], function* () {
    const missing = yield* Effect.flip(Repo.all(Teams))
    yield* create("CREATE TABLE teams (id BIGINT PRIMARY KEY)")
    const errors = [missing, yield* Effect.flip(Repo.get(Teams, 1)), yield* Effect.flip(run("SELECT * FORM teams"))]
    expect(errors.map(({ _tag }) => _tag)).toEqual(Array(3).fill("DatabaseError"))
    expect(errors.map(({ message }) => message)).toEqual(
      [/^teams: .*teams/, /short_name/, /FORM/].map((text) => expect.stringMatching(text)),
    )
  })

  db.test("a column named __proto__ is read, or the error names it", [Odd], function* () {
    expect(yield* Repo.insert(Odd, { id: 1, size: 2 })).toEqual({ id: 1, size: 2 })
    expect(yield* Repo.all(Odd)).toEqual([{ id: 1, size: 2 }])
    const byHand = Repo.query(sql`SELECT 2 AS __proto__`, Schema.Int)
    if (db.name !== "mysql") return expect(yield* byHand).toEqual([2])
    // On a pool of its own, since the driver closes the connection.
    expect(yield* Effect.flip(Effect.provide(byHand, Layer.fresh(db.layer()))))
      .toMatchObject({ _tag: "DatabaseError", message: expect.stringContaining('a column named "__proto__"') })
  })

  db.test("no other failure shows a value", [Teams, Players], function* () {
    yield* seed
    const Numbered = Entity.make(Schema.Struct({ id: Schema.Int, eMail: Schema.Literal("none") }), {
      table: "players",
      rename: { eMail: "Mail, a.b" },
    })
    const Named = Entity.make(Team, { table: "teams", primaryKey: "shortName" })
    const mistakes: Array<Effect.Effect<unknown, Error, ConnProvider>> = [
      Repo.get(Named, secret),
      Repo.one(Teams, Filter.neq(Teams.columns.shortName, secret)),
      Repo.insert(Teams, { id: 3, shortName: secret.repeat(9) }),
      // @ts-expect-error not a number
      Repo.insert(Teams, { id: secret, shortName: "c" }),
      // @ts-expect-error not a number
      Repo.all(Teams, { id: secret }),
      Repo.all(Numbered),
      Effect.andThen(ConnProvider.withTransaction(Repo.all(Players)), Repo.get(Players, 9)),
      Repo.query(sql`SELECT ${Players.columns.eMail} FROM ${Players}`, Schema.Int),
      Repo.execute(sql`UPDATE players SET shirt = ${secret}`),
      Repo.execute(sql`UPDATE players SET SET shirt = ${secret}`),
      Repo.execute(sql`UPDATE players SET shirt = 1 ${secret}`),
    ]
    const unprepared = Layer.provideMerge(ConnProvider.pooled, db.clientLayer({ disablePreparedStatements: true }))
    const all = Effect.forEach(mistakes, shownBy)
    for (const shown of [...yield* all, ...yield* all.pipe(using(unprepared))]) expect(shown).not.toContain(secret)
  })

  db.test("a value that the database repeats without quotes is taken out", [Teams], function* () {
    const refuse = {
      pg: [
        "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no % here', NEW.short_name; END $$",
        "CREATE TRIGGER refuse BEFORE INSERT ON teams FOR EACH ROW EXECUTE FUNCTION refuse()",
      ],
      mysql: [
        "CREATE TRIGGER refuse BEFORE INSERT ON teams FOR EACH ROW BEGIN DECLARE m TEXT DEFAULT CONCAT('no ', NEW.short_name, ' here'); SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = m; END",
      ],
      sqlite: [
        "CREATE TRIGGER refuse BEFORE INSERT ON teams BEGIN SELECT RAISE(ABORT, 'no ' || NEW.short_name || ' here'); END",
      ],
    }
    yield* Effect.forEach(refuse[db.name], run)
    const rows = [{ id: 1, shortName: secret }, { id: 2, shortName: "b" }]
    for (const write of [Repo.insertMany(Teams, rows.slice(0, 1)), Repo.insertMany(Teams, rows)]) {
      expect(yield* Effect.flip(write)).toMatchObject({ _tag: "DatabaseError", message: "teams: no … here" })
    }
  })

  if (db.name === "mysql") return

  db.test("a constraint that fails at commit shows no value", [], function* () {
    yield* create(
      "CREATE TABLE teams (short_name TEXT PRIMARY KEY)",
      "CREATE TABLE players (team TEXT REFERENCES teams DEFERRABLE INITIALLY DEFERRED)",
    )
    const write = ConnProvider.withTransaction(Repo.execute(sql`INSERT INTO players VALUES (${secret})`))
    expect(yield* outcome(write)).toBe("ForeignKeyViolation")
    expect(yield* shownBy(write)).not.toContain(secret)
  })

  db.test("a unique index on an expression is named, with no fields", [Teams], function* () {
    yield* run("CREATE UNIQUE INDEX any_case ON teams (lower(short_name))")
    expect(yield* Effect.flip(Repo.insertMany(Teams, [{ id: 1, shortName: "a" }, { id: 2, shortName: "A" }])))
      .toMatchObject({ _tag: "UniqueViolation", constraint: "any_case", fields: [] })
  })
})
