import { Effect, Schema } from "effect"
import { Column, Ddl, Entity, Filter, Query, Relation, Repo, SqlFragment } from "effect-record"
import { Audit } from "effect-record/audit"
import { Catalog, Migrator } from "effect-record/migrate"
import { Qail } from "effect-record/qail"
import { readdirSync } from "node:fs"
import { join } from "node:path"
import { expect, it } from "vitest"
import * as Sources from "../../src/cli/mcp/code/sources.ts"
import { apply, expectSettled, rowsOf } from "../migrate/schema/support.ts"
import { scratchDirectories } from "../migrate/support.ts"
import { awkwardNames, packedTexts, seeds, unstorable } from "./fixtures/awkward.ts"
import { eachMode } from "./fixtures/modes.ts"

const directory = scratchDirectories()
const load = (code: string) => Effect.promise(() => import(join(directory({ "module.ts": code }), "module.ts")))

const byName = <A>(names: ReadonlyArray<string>, make: (name: string, index: number) => A) =>
  Object.fromEntries(names.map((name, index) => [name, make(name, index)]))

// The fields of these entities are only known as the test runs.
const Plain = Entity.make(Schema.Struct({ id: Schema.Int, text: Schema.NullOr(Schema.String) }), { table: "plain" })
const entity = (fields: object, options: object) =>
  Entity.make(
    Schema.Struct({ id: Schema.Int, ...fields }),
    { naming: "preserve", ...options } as never,
  ) as never as typeof Plain

/** A table in which every name is awkward. */
const oddlyNamed = (seed: number) => {
  const names = awkwardNames(seed)
  const [table] = names.slice(seed % names.length)
  const Odd: typeof Plain = entity({ ...byName(names, () => Schema.NullOr(Schema.Int)) }, {
    table: table.slice(0, 16) + "t",
    unique: names.map((name) => ({ fields: [name], name: `u${name}` })),
    indexes: names.map((name) => ({ fields: [name, "id"], name: `i${name}`, where: { [name]: 1 } })),
    checks: Object.fromEntries(
      names.map((
        name,
      ) => [`c${name}`, (columns: Record<string, typeof Plain.columns.id>) => Filter.gt(columns[name], 0)]),
    ),
    references: { [names[0]]: () => Odd },
  })
  return { Odd, names, row: { id: 1, ...byName(names, (_, index) => index + 1) } }
}

/** A table in which every default, label, check and condition is awkward. */
const oddlyValued = (seed: number, table = "valued") => {
  const texts = [...packedTexts(seed), "\\"]
  // MySQL trims a label, and its catalog cannot hold a character past U+FFFF.
  const labels = [...awkwardNames(seed), "\\"]
  const defaults = {
    ...Object.fromEntries(texts.flatMap((text, at) => [[`short${at}`, text], [`long${at}`, text]])),
    literal: texts[1],
    label: labels[1],
    json: texts,
  }
  const Valued = entity({
    ...Object.fromEntries(texts.flatMap((_, at) => [[`short${at}`, Column.Varchar(99)], [`long${at}`, Schema.String]])),
    literal: Schema.Literals(texts),
    label: Column.Enum("label", labels),
    json: Column.Json(Schema.Json),
    text: Schema.NullOr(Column.Varchar(99)),
    rank: Schema.NullOr(Schema.Int),
  }, {
    table,
    defaults,
    checks: { other: ({ text }: typeof Plain.columns) => Filter.notIn(text, texts.map((each) => `no${each}`)) },
    unique: [{ fields: ["rank"], name: "one", where: ({ text }: typeof Plain.columns) => Filter.in(text, texts) }],
  })

  const tagOf = (row: object) =>
    Effect.match(Repo.insert(Valued, { id: 99, ...row }), { onFailure: ({ _tag }) => _tag, onSuccess: () => "stored" })
  const expectWorking = Effect.gen(function* () {
    yield* Repo.execute(SqlFragment.sql`INSERT INTO ${Valued} (id) VALUES (0)`)
    expect(yield* Repo.get(Valued, 0)).toEqual({ id: 0, ...defaults, text: null, rank: null })
    const rows = texts.map((text, at) => ({
      id: at + 1,
      literal: text,
      label: labels[at % labels.length],
      text,
      rank: at,
    }))
    yield* Repo.insertMany(Valued, rows)
    expect((yield* rowsOf(Valued)).slice(1)).toMatchObject(rows)
    for (const text of texts) {
      expect([yield* tagOf({ text: `no${text}` }), yield* tagOf({ text, rank: 0 })], text)
        .toEqual(["CheckViolation", "UniqueViolation"])
    }
    yield* Repo.deleteWhere(Valued, Filter.all)
  })
  return { Valued, defaults, expectWorking }
}

eachMode("awkward schemas", (test, db) => {
  test("names of tables, columns, indexes and checks", function* (seed) {
    const { Odd, names, row } = oddlyNamed(seed)
    const Audited = Odd.pipe(Audit.track())
    yield* Repo.execute(Ddl.createTables([Audited]))
    expect(yield* Repo.upsert(Audited, row)).toEqual(row)
    expect(yield* Audit.history(Audited, 1)).toMatchObject([{ newValue: row }])
    expect(yield* Repo.updateMany(Odd, [row])).toBe(1)
    for (const [index, name] of names.entries()) {
      expect.soft(yield* Effect.flip(Repo.insert(Odd, { id: 2, [name]: index + 1 })))
        .toMatchObject({ _tag: "UniqueViolation", fields: [name] })
      expect.soft(yield* Effect.flip(Repo.update(Odd, 1, { [name]: 0 })))
        .toMatchObject({ _tag: "CheckViolation", constraint: `c${name}` })
    }
    yield* expectSettled([Audited])
  })

  test("names of schemas, aliases, CTEs, outputs and relations", function* (seed) {
    yield* Repo.execute(Ddl.createTables([Plain]))
    const row = yield* Repo.insert(Plain, { id: 1 })
    for (const name of [...packedTexts(seed), ...awkwardNames(seed), " a", "a\t", "a".repeat(300)]) {
      const isUsable = name.length < 63 && !/😀|[ \t-\r]$/.test(name)
      const Alias = Query.alias(Plain, isUsable ? name : "alias")
      const inner = Query.from(Alias).pipe(Query.select({ [name]: Alias.columns.id }))
      for (const table of [Query.cte(name, inner), Query.subquery(name, inner)]) {
        expect.soft(yield* Effect.result(Repo.all(table)), name).toMatchObject(
          isUsable ? { success: [{ [name]: 1 }] } : { failure: { _tag: "InvalidQuery" } },
        )
      }
      expect(yield* Repo.all(inner)).toEqual([{ [name]: 1 }])
      const included = Query.from(Plain).pipe(Query.include({ [name]: Relation.hasMany(Plain, Plain, "id") }))
      expect(yield* Repo.all(included)).toEqual([{ ...row, [name]: [row] }])
    }
    if (db.name === "sqlite") return
    for (const name of awkwardNames(seed).slice(0, 2)) {
      const schema = `${db.url.slice(-8)}${name.slice(0, 20)}s`
      const Apart = entity({}, { table: "apart", schema })
      yield* Repo.execute(Ddl.createTables([Apart]))
      expect(yield* Repo.insert(Apart, { id: 1 })).toEqual({ id: 1 })
      yield* expectSettled([Apart, Plain])
      yield* Repo.execute([...Ddl.dropTables([Apart]), SqlFragment.sql`DROP SCHEMA ${SqlFragment.identifier(schema)}`])
    }
  })

  test("defaults, labels, checks and partial indexes", function* (seed) {
    const { Valued, expectWorking } = oddlyValued(seed)
    yield* Repo.execute(Ddl.createTables([Valued]))
    yield* expectWorking
    yield* expectSettled([Valued])
  })

  if (db.name === "mysql") {
    test("comments, and SQL by hand that is written for the mode", function* () {
      const [mode] = yield* Repo.query(SqlFragment.sql`SELECT @@sql_mode`, Schema.String)
      const backslash = mode.includes("NO_BACKSLASH_ESCAPES") ? String.raw`'\'` : String.raw`'\\'`
      const up = `CREATE TABLE noted (id INT PRIMARY KEY COMMENT ${backslash}, a CHAR(1) DEFAULT ${backslash});
        INSERT INTO noted VALUES (1, ';');`
      yield* Migrator.up({ dir: directory({ "20260101000000_noted.up.sql": up }) })
      const dump = yield* Catalog.dump()
      yield* apply([...dump.down, ...dump.up, "INSERT INTO noted (id) VALUES (1)"])
      const comment = SqlFragment.sql`
        SELECT CONCAT(${
        SqlFragment.raw(backslash)
      }, ${"?"}, column_comment, a, '') FROM information_schema.columns, noted
        WHERE table_schema = DATABASE() AND table_name = 'noted' AND column_name = 'id'`
      expect(yield* Repo.query(comment, Schema.String)).toEqual(["\\?\\\\"])

      const Spaced = entity({ label: Column.Enum("label", ["a "]) }, { table: "spaced" })
      expect((yield* Effect.flip(Repo.execute(Ddl.createTables([Spaced]))))._tag).toBe("Unsupported")
    })
  }

  test("comments from QAIL", function* (seed) {
    const text = packedTexts(seed, (piece) => !/[\\\p{Cc}😀]/u.test(piece)).join("")
    const statement = yield* Effect.fromResult(Qail.parse(`make::noted:'id:int^pk^comment(${JSON.stringify(text)})`))
    yield* Qail.run(yield* Effect.fromResult(Qail.check(statement, [])))
    if (db.name === "sqlite") return
    const comment = db.name === "pg"
      ? "SELECT col_description('noted'::regclass, 1)"
      : "SELECT column_comment FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = 'noted'"
    expect(yield* Repo.query(SqlFragment.raw(comment), Schema.String)).toEqual([text])
  })

  test("generated migrations, and a dump", function* (seed) {
    const [{ Odd, row }, { Valued, expectWorking }, dir] = [oddlyNamed(seed), oddlyValued(seed), directory()]
    const { id } = yield* Migrator.generate([Odd, Valued], `../${packedTexts(seed)[0]}a`, { dir })
    expect(readdirSync(dir).sort()).toEqual([`${id}.down.sql`, `${id}.up.sql`])
    yield* Migrator.up({ dir })
    yield* expectSettled([Odd, Valued])

    const { up, down } = yield* Catalog.dump()
    yield* apply(down)
    yield* apply(up)
    yield* expectWorking
    expect(yield* Repo.insert(Odd, row)).toEqual(row)
    yield* Migrator.down({ dir })
    expect((yield* Catalog.dump()).up).toEqual([])
  })

  test("a pulled module loads, and makes the same tables", function* (seed) {
    const [{ Odd }, { Valued, expectWorking }] = [oddlyNamed(seed), oddlyValued(seed)]
    yield* Repo.execute(Ddl.createTables([Odd, Valued]))
    const { module, unmapped } = yield* Catalog.pull()
    expect(unmapped).toEqual([])
    const entities = Object.values(yield* load(module)).filter(Entity.isEntity)
    yield* expectSettled(entities)
    yield* Repo.execute([...Ddl.dropTables([Odd, Valued]), ...Ddl.createTables(entities)])
    yield* expectWorking
    expect(yield* Catalog.check([Odd])).toEqual([])
  })
})

it.each(seeds)(
  "the code that the MCP server writes loads with the same names and values, seed %i",
  (seed) =>
    Effect.runPromise(Effect.gen(function* () {
      const [names, values] = [awkwardNames(seed), packedTexts(seed) as [string]]
      const fields = [{ name: "id", type: "int" }, ...names.map((name) => ({ name, type: "text", values }))]
      for (const table of names.slice(0, 2)) {
        const exports = Object.values(yield* load(yield* Sources.filterFromFields(table, fields)))
        const written = exports.find(Entity.isEntity) as typeof Plain
        expect([written.table, Object.keys(written.columns)]).toEqual([table, ["id", ...names]])
        expect(names.map((name) => (written.schema.fields as Record<string, { literals?: unknown }>)[name].literals))
          .toEqual(names.map(() => values))
      }
      const entries = values.map((text, index) => ({ code: `c${index}${text}`, name: text, description: text }))
      const [lookup] = Object.values(yield* load(yield* Sources.lookupFromEntries(names[0], entries)))
      expect(lookup).toMatchObject({ codes: entries.map(({ code }) => code) })
    })),
)

it("a name or a label that a database would change is refused where it is defined", () => {
  for (const name of [...unstorable, "a ", "a\t", "a\n", "😀"]) {
    expect.soft(() => entity({}, { table: name }), JSON.stringify(name)).toThrow(/table's name/)
  }
  for (const label of unstorable) {
    expect.soft(() => Column.Enum("mood", [label]), JSON.stringify(label)).toThrow(/Column.Enum/)
  }
})
