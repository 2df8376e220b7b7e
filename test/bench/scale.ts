import { Effect } from "effect"
import { spawnSync } from "node:child_process"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { Audit } from "../../src/audit/index.ts"
import { Ddl, Repo } from "../../src/index.ts"
import { Copies, type DatabaseName, item, range, typed } from "./data.ts"
import { layerFor } from "./libraries/effect-record.ts"
import { median } from "./report.ts"

// How effect-record alone behaves as the work grows. The child processes always run under Node, for its heap limit.

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))
const node = (...args: Array<string>) =>
  spawnSync(here("../../node_modules/node/bin/node"), args, { cwd: here("../.."), encoding: "utf8" })

const Audited = Copies.pipe(Audit.track())

/** Upserts `count` rows, of which two in five are stored already. */
const upsertTime = Effect.fnUntraced(function* (entity: typeof Copies, count: number) {
  yield* Repo.execute([...Ddl.dropTables([Audited]), ...Ddl.createTables([Audited])])
  yield* Repo.insertMany(Copies, range(count * 0.4).map((id) => typed(item(id * 2))))
  const rows = range(count).map((id) => typed(item(id, 1)))
  const start = performance.now()
  yield* Repo.upsertMany(entity, rows)
  return performance.now() - start
})

const upsertRatios = Effect.gen(function* () {
  const round = Effect.all([upsertTime(Copies, 50_000), upsertTime(Audited, 50_000), upsertTime(Copies, 500_000)])
  yield* upsertTime(Audited, 50_000)
  const rounds = yield* Effect.replicateEffect(round, 3)
  const [plain, audited, large] = range(3).map((at) => median(rounds.map((times) => times[at])))
  yield* Repo.execute(Ddl.dropTables([Audited]))
  return [large / plain, audited / plain].map((ratio) => ratio.toFixed(1))
})

const importTime = () => {
  const script =
    `await import("effect"); const start = performance.now(); await import("./dist/index.js"); console.log(performance.now() - start)`
  spawnSync("npm", ["run", "build"], { cwd: here("../..") })
  return median(range(9).map(() => Number(node("--input-type=module", "-e", script).stdout || NaN)))
}

export const measureScale = async (
  databases: ReadonlyArray<{ name: DatabaseName; url: string }>,
  print: (line: string) => void,
) => {
  print(
    "| Database | 500,000 over 50,000 rows | Audited over plain | 2 million rows in, from a Stream | 2 million rows out |",
  )
  print("| --- | --- | --- | --- | --- |")
  const directory = mkdtempSync(join(tmpdir(), "effect-record-bench-"))
  try {
    for (const { name, url } of databases) {
      const ratios = await Effect.runPromise(Effect.provide(upsertRatios, layerFor(name, url)))
      const onDisk = name === "sqlite" ? `sqlite:${join(directory, "bench.db")}` : url
      const memory = ["write", "read"].map((step) => {
        const { status, stdout } = node("--max-old-space-size=256", here("memory.ts"), name, onDisk, step)
        return status === 0 ? stdout.trim() : "failed"
      })
      print(`| ${[name, ...ratios, ...memory].join(" | ")} |`)
    }
  } finally {
    rmSync(directory, { recursive: true })
  }
  print(`\nImporting the built core after Effect: ${importTime().toFixed(0)} ms.`)
}
