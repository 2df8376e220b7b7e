// `npm run test:long`: the differential run and then the fault run. Its options are the former's, and leave out the latter.
import { spawnSync } from "node:child_process"
import process from "node:process"

await import("./differential/long.ts")

if (process.argv.length === 2 && spawnSync("npm", ["run", "test:faults"], { stdio: "inherit" }).status !== 0) {
  process.exitCode = 1
}
