// Builds dist/. Types are left to `npm run check`, so that a type error never blocks an install.
import { spawnSync } from "node:child_process"
import { rmSync } from "node:fs"
import process from "node:process"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("..", import.meta.url))

// tsc leaves the output of deleted source files behind.
rmSync(new URL("../dist", import.meta.url), { recursive: true, force: true })

const tsc = ["tsc", "--noEmit", "false", "--noCheck", "--sourceMap", "--declarationMap"]
process.exit(spawnSync("node", [".ci/tool.mjs", ...tsc], { cwd: root, stdio: "inherit" }).status ?? 1)
