import { Repo } from "effect-record"
import { tmpdir } from "node:os"
import { fileURLToPath } from "node:url"
import { Effect } from "effect"
import { expect, it } from "vitest"
import { Notes, shop, Users } from "../qail/shop.ts"
import { eachDatabase } from "../support/databases.ts"
import { commandIn } from "./support.ts"

const entities = fileURLToPath(new URL("../qail/shop.ts", import.meta.url))
const query = (...args: Array<string>) => commandIn(tmpdir())(["query", ...args, "--entities", entities])

eachDatabase("effect-record query", (db) => {
  const run = (...args: Array<string>) => Effect.promise(() => query(...args, "--url", db.url))

  db.test("prints a table", shop, function* () {
    yield* Repo.insert(Users, { id: 1, email: "a\nb" })
    expect(yield* run("get::users:'id'email'age"))
      .toEqual({ code: 0, stdout: "id  email  age\n1   a\\nb   NULL\n(1 row)\n", stderr: "" })
  })

  db.test("writes only with --write, and prints JSON without passwords", shop, function* () {
    const add = [
      "add::users:[ id = $1, email = $2, password = $3 ]",
      "--param",
      "1",
      "--param",
      "a\nb",
      "--param",
      "pw",
    ]
    expect(yield* run(...add)).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining("Pass --write") })
    expect(yield* Repo.count(Users)).toBe(0)
    expect(JSON.parse((yield* run(...add, "--write", "--json")).stdout)).toEqual([
      { id: 1, email: "a\nb", active: true, status: "new", age: null, createdAt: expect.any(String), deletedAt: null },
    ])
  })

  db.test("needs --tenant for an entity with tenants", [Notes], function* () {
    expect((yield* run("get::notes")).stderr).toContain("Pass --tenant")
    expect((yield* run("del::notes:[ true ]", "--tenant", "7", "--write")).stdout).toBe("Changed 0 rows.\n")
  })
})

it("effect-record query --show-sql needs no database and no --write", async () => {
  const { code, stdout } = await query(`set::users:[ password = "hunter2" ] [ id == 1 ]`, "--show-sql", "mysql")
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^UPDATE `users` SET .*'<redacted>'.*;\n$/)])
})

it("effect-record query points at a mistake", async () => {
  expect(await query("get::users:'password")).toEqual({
    code: 1,
    stdout: "",
    stderr:
      `error: At character 13: "password" is a password, which cannot be read.\n  get::users:'p\n              ^\n`,
  })
})
