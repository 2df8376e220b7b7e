import { execFileSync } from "node:child_process"
import { fileURLToPath } from "node:url"
import { expect, it } from "vitest"

const root = fileURLToPath(new URL("../..", import.meta.url))

const program = `
import { Effect, Schema } from "effect"
import { Ddl, Entity, Repo } from "effect-record"
import * as Sqlite from "effect-record/sqlite"
const odd = '"}); throw 1; ({"'
const Rows = Entity.make(Schema.Struct({ id: Schema.Int, [odd]: Schema.NullOr(Schema.String), at: Schema.Date }), { table: "rows" })
const rows = await Effect.runPromise(Effect.all([
  Repo.execute(Ddl.createTables([Rows])),
  Repo.insertMany(Rows, [{ id: 1, [odd]: "a", at: new Date(5) }, { id: 2, at: new Date(0) }]),
  Effect.map(Effect.flip(Repo.insert(Rows, { id: 1.5, at: new Date(0) })), (error) => error.fields),
  Repo.all(Rows),
]).pipe(Effect.provide(Sqlite.layer({ filename: ":memory:" }))))
let allowed = true
try { new Function("") } catch { allowed = false }
console.log(JSON.stringify([allowed, rows[2], rows[3].map(Object.values)]))
`

for (const allowed of [true, false]) {
  it(`reads and writes the same where generating code is ${allowed ? "allowed" : "forbidden"}`, () => {
    const flags = ["--conditions=effect-record-source", ...(allowed ? [] : ["--disallow-code-generation-from-strings"])]
    const output = execFileSync(
      `${root}/node_modules/node/bin/node`,
      [...flags, "--input-type=module", "-e", program],
      { cwd: root },
    )
    expect(JSON.parse(String(output))).toEqual([allowed, ["id"], [[1, "a", "1970-01-01T00:00:00.005Z"], [
      2,
      null,
      "1970-01-01T00:00:00.000Z",
    ]]])
  })
}
