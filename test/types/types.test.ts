import { spawnSync } from "node:child_process"
import { fileURLToPath } from "node:url"
import { assert, it } from "vitest"

const root = fileURLToPath(new URL("../..", import.meta.url))

it("the type tests and the examples compile", () => {
  const args = ["node_modules/typescript/bin/tsc", "--project", "test/types", "--pretty", "false"]
  const tsc = spawnSync(`${root}node_modules/node/bin/node`, args, { cwd: root, encoding: "utf8" })
  if (tsc.status !== 0) assert.fail(`tsc failed:\n${tsc.error ?? tsc.stdout + tsc.stderr}`)
})
