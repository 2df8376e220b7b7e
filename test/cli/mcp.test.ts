import { Client } from "@modelcontextprotocol/client"
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio"
import { Effect } from "effect"
import { type Filter, Repo, SqlFragment, Tenant } from "effect-record"
import { spawnSync } from "node:child_process"
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import process from "node:process"
import { fileURLToPath, pathToFileURL } from "node:url"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { Notes, Refunds, shop, Users } from "../qail/shop.ts"
import { eachDatabase } from "../support/databases.ts"
import { executable, processIn } from "./support.ts"

const root = fileURLToPath(new URL("../..", import.meta.url))

/** A project of its own, inside this one so that its packages resolve, and a client of its server. */
const project = (...args: Array<string>) => {
  const client = new Client({ name: "test", version: "1" })
  let directory: string
  beforeAll(async () => {
    mkdirSync(join(root, ".scratch"), { recursive: true })
    directory = mkdtempSync(join(root, ".scratch", "mcp-"))
    copyFileSync(join(root, "test/qail/shop.ts"), join(directory, "shop.ts"))
    await client.connect(
      new StdioClientTransport({
        command: executable.command,
        args: [...executable.args, "mcp", "--entities", "shop.ts", ...args],
        cwd: directory,
        env: { NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE! },
      }),
    )
  })
  afterAll(async () => {
    await client.close()
    rmSync(directory, { recursive: true, force: true })
  })

  const call = async (name: string, input: Record<string, unknown>, fails: boolean): Promise<string> => {
    const { content: [part], isError = false } = await client.callTool({ name, arguments: input })
    expect(isError, JSON.stringify(part)).toBe(fails)
    return part.type === "text" ? part.text : expect.fail("Expected text")
  }
  return {
    client,
    ask: (name: string, input: Record<string, unknown> = {}) => call(name, input, false),
    refusal: (name: string, input: Record<string, unknown>) => call(name, input, true),
    /** Writes the modules, and gives what tsc says of them. */
    compile: (modules: Record<string, string>): string => {
      for (const [name, code] of Object.entries(modules)) writeFileSync(join(directory, name), code)
      const config = { extends: "../../test/tsconfig.json", include: [], files: Object.keys(modules) }
      writeFileSync(join(directory, "tsconfig.json"), JSON.stringify(config))
      const args = [join(root, "node_modules/typescript/bin/tsc"), "--pretty", "false", "--singleThreaded"]
      const tsc = spawnSync(join(root, "node_modules/node/bin/node"), args, { cwd: directory, encoding: "utf8" })
      return `${tsc.error ?? tsc.stdout + tsc.stderr}`
    },
    load: (name: string) => import(pathToFileURL(join(directory, name)).href),
  }
}

describe("effect-record mcp, without a database", () => {
  const { client, ask, refusal } = project()

  it("serves the pages of docs/ as they are", async () => {
    const { resources } = await client.listResources()
    const files = readdirSync(join(root, "docs")).filter((file) => file.endsWith(".md"))
    expect(resources.map(({ uri }) => uri).sort()).toEqual(files.map((file) => `effect-record://docs/${file}`).sort())
    const { contents } = await client.readResource({ uri: "effect-record://docs/tenants.md" })
    expect(contents).toMatchObject([{ text: readFileSync(join(root, "docs/tenants.md"), "utf8") }])
    await expect(client.readResource({ uri: "effect-record://docs/none.md" })).rejects.toThrow()
  })

  it("has only read-only tools", async () => {
    const { tools } = await client.listTools()
    expect(tools.filter(({ annotations }) => annotations?.readOnlyHint).map(({ name }) => name).sort()).toEqual(
      ["describe_entities", "explain", "run_query", "show_sql", "write_entity", "write_filter", "write_lookup"],
    )
    expect(tools).toHaveLength(7)
  })

  it("explains a feature", async () => {
    expect(await ask("explain", { topic: "Password" })).toContain(readFileSync(join(root, "docs/passwords.md"), "utf8"))
    expect(await ask("explain", { topic: "how does soft delete work?" })).toContain("effect-record://docs/lifecycle.md")
    expect(await refusal("explain", { topic: "zebras" })).toContain("Its pages are architecture, audit, ")
  })

  it("describes the entities", async () => {
    const [orders] = JSON.parse(await ask("describe_entities", { table: "orders" }))
    expect(orders).toMatchObject({ primaryKey: ["id"], references: [{ field: "userId", to: "users" }] })
    expect(orders.fields[2])
      .toEqual({ name: "total", column: "total", type: { kind: "decimal", precision: 12, scale: 2 }, nullable: false })
    expect(JSON.parse(await ask("describe_entities"))).toHaveLength(6)
  })

  it("shows SQL, without passwords", async () => {
    const input = { query: "set::users:[ password = $1 ] [ id == 1 ]", parameters: ["hunter2"], dialect: "pg" }
    expect(await ask("show_sql", input)).toMatch(/^UPDATE "users" SET "password" = '<redacted>'/)
  })

  it("says what is wrong", async () => {
    expect(await refusal("run_query", { query: "get::users" })).toContain("No database is named")
    expect(await refusal("run_query", { query: "SELECT 1" })).toContain("At character 1")
    expect(await refusal("show_sql", { query: "get::notes", dialect: "pg" })).toContain("Pass --tenant")
    expect(await refusal("write_entity", { table: "t", fields: [{ name: "a", type: "int" }] })).toContain("primaryKey")
    expect(await refusal("write_lookup", { table: "t", entries: [{ code: "a" }, { code: "A" }] })).toContain("both A")
  })

  it("ends without a fuss when its input does", async () => {
    expect(await processIn(root)("mcp")).toEqual({ code: 0, stdout: "", stderr: "" })
  })
})

eachDatabase("effect-record mcp", (db) => {
  const { ask, refusal, compile, load } = project("--url", db.url, "--tenant", "1")
  const query = (query: string, more?: object) =>
    Effect.promise(async () => JSON.parse(await ask("run_query", { query, ...more })))
  const refused = (input: Record<string, unknown>) => Effect.promise(() => refusal("run_query", input))

  db.test("runs reads, up to a limit, in its tenant and without passwords", [...shop, Notes], function* () {
    yield* Repo.insertMany(Users, Array.from({ length: 101 }, (_, id) => ({ id, email: `${id}@x.org` })))
    yield* Repo.execute(SqlFragment.sql`UPDATE users SET password = ${"$stored$hash"}`)
    for (const id of [1, 2]) yield* Effect.provideService(Repo.insert(Notes, { text: `of ${id}` }), Tenant, id)

    const all = yield* query("get::users [ 0..5000 ]")
    expect(all).toMatchObject({ rows: { length: 100 }, truncated: true })
    expect(JSON.stringify(all)).not.toMatch(/password|stored/)
    expect(yield* query("get::users:'id [ id > $1 ]", { parameters: [98], limit: 2 }))
      .toEqual({ columns: ["id"], rows: [{ id: 99 }, { id: 100 }], truncated: false })
    expect((yield* query("get::notes:'text")).rows).toEqual([{ text: "of 1" }])
    expect(yield* refused({ query: "get::users:'password" })).toContain("is a password")
    expect(yield* refused({ query: "get::users", limit: 1001 })).toContain("1000")
    expect(yield* refused({ query: "del::users:[ true ]" })).toContain("Only get")
    expect(yield* Repo.count(Users)).toBe(101)
  })

  const types = "uuid text varchar smallint int bigint float decimal bool timestamp date time json bytes password"
  const fields = [
    { name: "id", type: "serial" },
    { name: 'odd "name"', type: "varchar", sizes: [9], unique: true },
    { name: "plan", type: "text", values: ["free", "pro"] },
    ...types.split(" ").flatMap((type) => [{ name: type, type }, { name: `${type}OrNull`, type, nullable: true }]),
  ]

  db.test("writes code that compiles and works", [...shop, Refunds.entity], function* () {
    yield* Refunds.seed
    yield* Repo.insertMany(Users, [{ id: 1, email: "Ada@x.org" }, { id: 2, email: "bob" }, { id: 3, email: "ada" }])
    const modules = yield* Effect.promise(async () => ({
      "entity.ts": await ask("write_entity", { table: "schema", fields }),
      "pulled.ts": await ask("write_entity", { table: "orders" }),
      "filter.ts": await ask("write_filter", { table: "2 things", fields }),
      "users.ts": await ask("write_filter", { table: "users" }),
      "lookup.ts": await ask("write_lookup", { table: "kinds", entries: [{ code: "a" }, { code: "b", name: 'B"' }] }),
      "refunds.ts": await ask("write_lookup", { table: "refunds" }),
    }))
    expect(compile({ ...modules, "wrong.ts": "export const wrong: string = 1" }))
      .toMatch(/^wrong\.ts\(1,14\): error TS2322[^\n]*\n$/)

    const loaded = (name: string) => Effect.promise(() => load(name))
    expect(Object.keys(yield* loaded("pulled.ts")).filter((name) => /^[A-Z]/.test(name))).toEqual(["Orders", "Users"])
    expect((yield* loaded("refunds.ts")).Refunds.codes).toEqual(["none", "pro-rata"])
    expect(modules["refunds.ts"]).toContain(`{ code: "pro-rata", name: "By days left", active: false }`)
    const filter: Filter.Filter = (yield* loaded("users.ts")).usersFilter({
      email: { contains: "ADA" },
      id: { lte: 2 },
    })
    expect((yield* Repo.all(Users, filter)).map(({ id }) => id)).toEqual([1])
  })
})

const endless = {
  pg: "SELECT 1 AS id, NULL AS deleted_at FROM pg_sleep(600)",
  mysql: "SELECT SLEEP(600) AS id, NULL AS deleted_at",
  sqlite:
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) AS id, NULL AS deleted_at FROM n",
}

eachDatabase("effect-record mcp --timeout", (db) => {
  const { ask, refusal } = project("--url", db.url, "--timeout", db.name === "sqlite" ? "1" : "0.5")

  db.test("stops a query that would not end", [], function* () {
    yield* Repo.execute(SqlFragment.raw(`CREATE VIEW users AS ${endless[db.name]}`))
    // Loading the entities must not use up the time.
    yield* Effect.promise(() => ask("describe_entities"))
    expect(yield* Effect.promise(() => refusal("run_query", { query: "get::users:'id" }))).toContain(
      "was stopped after",
    )
    // On a server, this would wait for a statement that still runs.
    yield* Repo.execute(SqlFragment.raw("DROP VIEW users"))
  })
})
