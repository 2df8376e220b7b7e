import { Effect } from "effect"
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { afterEach, expect, it } from "vitest"
import { column, dropEverything, scratchDirectories, writeFiles } from "../migrate/support.ts"
import { eachDatabase } from "../support/databases.ts"
import { commandIn, type Outcome, processIn } from "./support.ts"

const directory = scratchDirectories()

const entities = (field: string) => `
  import { Schema } from "effect"
  import { Column, Entity } from "effect-record"
  import { Audit } from "effect-record/audit"
  export const Users = Entity.make(
    Schema.Struct({ id: Column.Int32, ${field}: Column.Varchar(10) }),
    { table: "users" },
  ).pipe(Audit.track())`

const renameAda = `
  import { Repo } from "effect-record"
  import { Audit } from "effect-record/audit"
  import { Users } from "../entities.ts"
  export const up = Repo.update(Users, 1, { name: "Ada L" }).pipe(Audit.withActor({ actorId: "ops" }))`

const succeeded = async (running: Promise<Outcome>): Promise<string> => {
  const { stdout, ...rest } = await running
  expect(rest).toEqual({ code: 0, stderr: "" })
  return stdout
}

const json = async (running: Promise<Outcome>) => JSON.parse(await succeeded(running))

const rows = `{"id":1,"name":"Ada"}\n{"id":2,"name":"Bob"}\n`

eachDatabase("the command", (db) => {
  afterEach(() => Effect.runPromise(Effect.provide(dropEverything, db.layer())))

  it("takes entities to a database, fills it, and shows what happened to a row", async () => {
    const cwd = directory({
      "entities.ts": entities("name"),
      "effect-record.config.json": `{ "entities": "entities.ts" }`,
    })
    const cli = commandIn(cwd, { DATABASE_URL: db.url })
    // Real pipes need showing only once.
    const piped = db.name === "sqlite" ? processIn(cwd, { DATABASE_URL: db.url }) : cli
    const { id } = await json(cli("migrate generate init --json"))
    expect(await succeeded(cli("migrate up"))).toBe(`Applied ${id}\n`)
    expect(await succeeded(piped("import users", rows))).toBe("Imported 2 rows into users.\n")

    writeFiles(cwd, { "migrations/29990101000000_ada.ts": renameAda })
    expect(await json(cli("migrate up --json"))).toMatchObject([{ id: "29990101000000_ada", statements: null }])
    const history = await succeeded(cli("audit history Users 1"))
    expect(history.replace(/^\d{4}-\S+Z | \(change set [-\da-f]{36}\)$/gm, "")).toBe(
      `insert\n  + id: 1\n  + name: "Ada"\nupdate by "ops"\n  ~ name: "Ada" -> "Ada L"\n`,
    )
    expect(await succeeded(piped("export users --format copy"))).toBe("1\tAda L\n2\tBob\n")
    expect(await json(cli("audit list --json"))).toEqual([{ table: "entity_changes_users", records: 3 }])
  })

  it("runs each migration once when four processes migrate at once", async () => {
    const inserts = [2, 3, 4, 5, 6].map((n) => [`migrations/2026010100000${n}_n.up.sql`, `INSERT INTO a VALUES (${n})`])
    const cwd = directory({
      "migrations/20260101000001_a.up.sql": "CREATE TABLE a (n INTEGER)",
      ...Object.fromEntries(inserts),
    })
    const runs = await Promise.all([1, 2, 3, 4].map(() => json(processIn(cwd)(`migrate up --json --url ${db.url}`))))
    expect(runs.flat().map(({ id }) => id[13]).sort().join("")).toBe("123456")
    const stored = await Effect.runPromise(Effect.provide(column("SELECT n FROM a ORDER BY n"), db.layer()))
    expect(stored.join("")).toBe("23456")
  })

  // The rest is the same code for every database.
  if (db.name !== "sqlite") return

  const project = (files = {}) => {
    const config = `export default { url: ${JSON.stringify(db.url)}, entities: ["entities.ts"] }`
    const cwd = directory({ "entities.ts": entities("name"), "effect-record.config.ts": config, ...files })
    return { cwd, cli: commandIn(cwd) }
  }

  it("pushes, checks, pulls and takes a baseline", async () => {
    const { cwd, cli } = project({ "next.ts": entities("fullName"), "sql/q.sql": "SELECT nope FROM users" })
    expect((await json(cli("push --json"))).changes).toHaveLength(2)
    const [checked, pulled, lossy] = await Promise.all([
      cli("check --json --entities next.ts --sql sql"),
      succeeded(cli("pull")),
      cli("push --entities next.ts"),
    ])
    const subjects = JSON.parse(checked.stdout).mismatches.map(({ subject }: { subject: string }) => subject)
    expect([checked.code, subjects.sort()]).toEqual([1, [`${join("sql", "q.sql")}:q`, "users.full_name", "users.name"]])
    expect(lossy).toMatchObject({ code: 1, stderr: expect.stringContaining("This can lose data") })
    expect(lossy.stderr).toContain("--rename table.old=new")
    writeFiles(cwd, { "pulled.ts": pulled })
    expect(await succeeded(cli("check --entities pulled.ts"))).toBe("The database matches 1 entity.\n")

    expect(await succeeded(cli("migrate baseline"))).toMatch(/^Wrote migrations.\d{14}_baseline\.up\.sql\n$/)
    const { files } = await json(cli("migrate generate rename --json --entities next.ts --rename users.name=full_name"))
    expect(readFileSync(join(cwd, files[0]), "utf8")).toContain(`RENAME COLUMN "name" TO "full_name"`)
  })

  it("shows, undoes and settles migrations", async () => {
    const { cwd, cli } = project()
    const { id, files: [file] } = await json(cli("migrate new add_a --json"))
    writeFiles(cwd, { [file]: "CREATE TABLE a (n INTEGER)", [file.replace(".up.", ".down.")]: "DROP TABLE a" })
    expect(await succeeded(cli("migrate up --dry-run"))).toBe(`-- ${file}\nCREATE TABLE a (n INTEGER);\n`)
    await succeeded(cli("migrate up"))
    writeFiles(cwd, { [file]: "CREATE TABLE a (m INTEGER)" })
    expect(await cli("migrate status")).toMatchObject({ code: 1, stdout: expect.stringContaining(`edited  ${id}  2`) })
    expect(await succeeded(cli(`migrate resolve ${id} --applied`))).toBe(`Recorded ${id} as applied.\n`)
    expect(await succeeded(cli("migrate down"))).toBe(`Undid ${id}\n`)
    expect(await json(cli("migrate status --json"))).toEqual([{ id, state: "pending", appliedAt: null, problem: null }])
  })

  it("imports and exports whole files or none, and guards audit records", async () => {
    const { cwd, cli } = project({ "bad.tsv": "1\tAda\n2\tfar too long\n", "in.jsonl": rows })
    await succeeded(cli("push"))
    expect(await cli("import users bad.tsv")).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/^error: bad\.tsv: line 2: "name" is not valid\. .* Nothing was imported\.\n$/),
    })
    expect(await json(cli("import users in.jsonl --json"))).toEqual({ table: "users", rows: 2 })
    expect(await json(cli("export users out.jsonl --json"))).toEqual({ table: "users", rows: 2 })
    for (const refused of await Promise.all([cli("export users out.csv"), cli("import users in.CSV")])) {
      expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("there is no CSV format") })
    }
    writeFiles(cwd, { "wrong.ts": entities("nope") })
    const [failed, guarded] = await Promise.all([
      cli("export users out.jsonl --entities wrong.ts"),
      cli("audit drop users"),
    ])
    expect([failed.code, readFileSync(join(cwd, "out.jsonl"), "utf8")]).toEqual([1, rows])
    expect(readdirSync(cwd).filter((name) => name.startsWith("out"))).toEqual(["out.jsonl"])
    expect(guarded.stderr).toContain("has 2 records. Pass --allow-data-loss")
    expect(await succeeded(cli("audit drop users --allow-data-loss"))).toBe(
      "Dropped entity_changes_users, with 2 records.\n",
    )
    expect(await json(cli("audit create --json"))).toEqual({ created: ["entity_changes_users"] })
  })
})
