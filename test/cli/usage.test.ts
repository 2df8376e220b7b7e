import { existsSync } from "node:fs"
import { join } from "node:path"
import process from "node:process"
import { describe, expect, it } from "vitest"
import npm from "../../package.json" with { type: "json" }
import { scratchDirectories } from "../migrate/support.ts"
import { eachDatabase } from "../support/databases.ts"
import { commandIn, processIn } from "./support.ts"

const directory = scratchDirectories()

describe("the command's usage", () => {
  it("shows its version, and help with an example even if the config file is wrong", async () => {
    const cli = processIn(directory({ "effect-record.config.json": "{" }))
    const [version, help] = await Promise.all([cli("--version"), cli("migrate down --help")])
    expect(version).toEqual({ code: 0, stderr: "", stdout: expect.stringContaining(npm.version) })
    expect(help).toEqual({
      code: 0,
      stderr: "",
      stdout: expect.stringContaining("effect-record migrate down --steps 2"),
    })
  })

  it.each([
    ["pull", "No database is named. Pass --url or set DATABASE_URL"],
    ["pull --url oracle://ada:hunter2@db/app", "The database URL must look like sqlite:app.db"],
    ["pull postgres://ada:hunter2@db/app", "postgres://ada:***@db/app"],
    ["pull --url sqlite:typo.db", "There is no database at typo.db."],
    ["migrate upp", "See `effect-record migrate --help`."],
    ["check --url sqlite::memory: --entities throws.ts", "throws.ts does not load. boom"],
    ["check --url sqlite::memory: --config wrong.json", `at ["entitys"]`],
  ])("gives one message for: %s", async (line, words) => {
    const cwd = directory({ "throws.ts": `throw new Error("boom")`, "wrong.json": `\ufeff{ "entitys": "a.ts" }` })
    const { code, stdout, stderr } = await commandIn(cwd)(line)
    expect({ code, stdout }).toEqual({ code: 1, stdout: "" })
    expect(stderr).toMatch(/^error: .*\n(?:See .*\n)?$/)
    expect(stderr).toContain(words)
    expect(stderr).not.toContain("hunter2")
    expect(existsSync(join(cwd, "typo.db"))).toBe(false)
  })

  it.runIf(!process.versions.bun && !process.versions.deno)("says what Node needs to load a module", async () => {
    const cli = processIn(directory({
      "old/package.json": `{ "type": "commonjs" }`,
      "old/entities.ts": `import "node:fs"`,
      "entities.mts": `import "./users"`,
    }))
    const check = async (module: string) => (await cli(`check --url sqlite::memory: --entities ${module}`)).stderr
    expect(await check("old/entities.ts")).toContain(`Set "type": "module" in package.json.`)
    expect(await check("entities.mts")).toContain("a relative import of a TypeScript file ends in .ts.")
  })

  it("takes a config file's paths from where it is, and a flag before it", async () => {
    const cwd = directory({
      "db/config.json": `{ "url": "sqlite:app.db", "dir": "steps" }`,
      "db/steps/20260101000000_a.up.sql": "SELECT 1",
    })
    const cli = commandIn(cwd, { DATABASE_URL: "sqlite:env.db" })
    await Promise.all(["", "--url sqlite:flag.db"].map((flag) => cli(`--config db/config.json migrate up ${flag}`)))
    expect(["db/app.db", "flag.db", "env.db"].map((file) => existsSync(join(cwd, file)))).toEqual([true, true, false])
  })
})

eachDatabase("the command's usage", (db) => {
  it("says in one line that the database cannot be opened", async () => {
    const url = new URL(db.name === "sqlite" ? "sqlite:notes.txt" : db.url)
    if (db.name !== "sqlite") Object.assign(url, { username: "nobody_here", password: "hunter2" })
    const { code, stderr } = await processIn(directory({ "notes.txt": "no database ".repeat(99) }))(`pull --url ${url}`)
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^error: (?!.*hunter2).*\n$/)])
  })
})

it("the command logs statements to standard error, if the environment asks", async () => {
  const pull = (env = {}) => commandIn(directory(), env)("pull --url sqlite::memory:")
  const [quiet, logged] = [await pull(), await pull({ EFFECT_RECORD_LOG: "1" })]
  expect(quiet).toMatchObject({ code: 0, stderr: "" })
  expect(logged).toEqual({ ...quiet, stderr: expect.stringContaining("SELECT") })
})
