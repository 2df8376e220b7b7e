// The benchmark. See docs/performance.md.
import { spawnSync } from "node:child_process"
import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { cpus } from "node:os"
import process from "node:process"
import { fileURLToPath } from "node:url"
import { parseArgs } from "node:util"
import { startServers } from "../support/servers.ts"
import type { Cell } from "./race.ts"
import { chart, medians, tableHead, tableRow } from "./report.ts"

const { values: options } = parseArgs({
  options: {
    json: { type: "boolean" },
    chart: { type: "string" },
    rounds: { type: "string", default: "5" },
    databases: { type: "string", default: "pg,mysql,sqlite" },
    workloads: { type: "string" },
    libraries: { type: "string" },
    scale: { type: "boolean" },
    types: { type: "boolean" },
  },
})

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url))
const versionOf = (name: string) =>
  existsSync(here(`node_modules/${name}`)) &&
  JSON.parse(readFileSync(here(`node_modules/${name}/package.json`), "utf8")).version

const peers = Object.entries(JSON.parse(readFileSync(here("package.json"), "utf8")).dependencies)
if (peers.some(([name, version]) => versionOf(name) !== version)) {
  // Drizzle names every driver as a peer. It is to use the project's own mysql2 and effect.
  const { status } = spawnSync("npm", ["ci", "--legacy-peer-deps"], { cwd: here("."), stdio: ["ignore", 2, 2] })
  if (status !== 0) process.exit(1)
}

// With --json, standard output holds only the JSON.
const print = options.json ? console.error : console.log
const versions = peers.map((peer) => peer.join(" ")).join(", ")
print(`${navigator.userAgent} on ${cpus().length} × ${cpus()[0].model}; ${versions}\n`)

if (options.types) {
  const { measureTypes } = await import("./types/measure.ts")
  measureTypes(Number(options.rounds), print)
  process.exit(0)
}

const servers = await startServers(options.databases.split(","))
try {
  const databases = await Promise.all(servers.databases.map(async ({ name, server }) => {
    const { scratchDatabase } = await import("./scratch.ts")
    return { name, url: await scratchDatabase(name, server) }
  }))
  if (options.scale) {
    const { measureScale } = await import("./scale.ts")
    await measureScale(databases, print)
  } else {
    const { race } = await import("./race.ts")
    const selection = {
      rounds: Number(options.rounds),
      workloads: options.workloads?.split(","),
      libraries: options.libraries?.split(","),
    }
    const cells: Array<Cell> = []
    print(tableHead)
    for (const { name, url } of databases) {
      await race(name, url, selection, (cell) => {
        cells.push(cell)
        print(tableRow(cell))
      })
    }
    print("\nMedian ms ± half the interquartile range. The ratio is the fastest peer's time over effect-record's,")
    print(
      "and the ceiling is that time over effect-client's: the same SQL on Effect's driver, with no library above it.",
    )
    if (options.chart) writeFileSync(options.chart, chart(cells))
    if (options.json) {
      console.log(
        JSON.stringify({
          cells: cells.map((cell) => {
            const { "effect-client": _, ...ms } = medians(cell)
            return { database: cell.database, workload: cell.workload, ms }
          }),
        }),
      )
    }
  }
} finally {
  await servers.stop()
}
