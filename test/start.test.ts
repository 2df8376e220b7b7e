import { Effect } from "effect"
import { Repo, SqlFragment } from "effect-record"
import { spawnSync } from "node:child_process"
import process from "node:process"
import { fileURLToPath } from "node:url"
import { expect, it } from "vitest"
import { eachDatabase } from "./support/databases.ts"

const root = fileURLToPath(new URL("..", import.meta.url))

/** The example, in a process of the runtime that runs this test. */
const start = (url: string) => {
  const { bun, deno } = process.versions
  const runtime = deno ? ["deno", "run", "-A"] : bun ? ["bun"] : ["node"]
  const { status, stdout, stderr } = spawnSync(`${root}node_modules/node/bin/node`, [
    ".ci/tool.mjs",
    ...runtime,
    "examples/main.ts",
  ], {
    cwd: root,
    env: { ...process.env, DATABASE_URL: url, EFFECT_RECORD_LOG: "", EFFECT_RECORD_SLOW_MS: "" },
    encoding: "utf8",
  })
  return { status, stdout, stderr }
}

const tour = (database: string) => ({
  status: 0,
  stderr: "",
  stdout: `effect-record on ${database}

Insert        Ada and Bob, on the free plan
Upsert        2 of 3 users are pro
Filter        "OË" finds Zoë
Paginate      page 1 of 2 has Ada, Bob
Include       Ada wrote 2; Bob wrote 1; Zoë wrote 0
Transaction   Ada has 10.2; Bob has 0.1; Zoë has 0
Rollback      the check on balance refuses 100 more
              Ada has 10.2; Bob has 0.1; Zoë has 0
Typed error   effect_record_demo_users: another row has this "email". Use another value, or an upsert with on: ["email"].
`,
})

it("the main example runs on embedded SQLite", () => expect(start("")).toEqual(tour("SQLite")))

it("the main example says what is wrong with DATABASE_URL", () => {
  expect(start("hunter2")).toEqual({
    status: 1,
    stdout: "",
    stderr: "DATABASE_URL must start with postgres:, mysql: or sqlite:.\n",
  })
})

eachDatabase("the main example", (db) => {
  db.test("runs on DATABASE_URL after a killed run, and leaves nothing behind", [], function* () {
    const create = Effect.forEach(
      ["users", "posts"],
      (table) => Repo.execute(SqlFragment.raw(`CREATE TABLE effect_record_demo_${table} (id INT)`)),
    )
    yield* create
    expect(start(db.url)).toEqual(tour({ pg: "PostgreSQL", mysql: "MariaDB or MySQL", sqlite: "SQLite" }[db.name]))
    yield* create
  })
})
