// Builds dist/, which holds the code twice. Runtimes get a few large files, since each file costs them about a
// millisecond to load. Bundlers get dist/modules/, with a file for each source file, so that they can leave most out.
import { spawnSync } from "node:child_process"
import { readFileSync, rmSync } from "node:fs"
import { join } from "node:path"
import process from "node:process"
import { fileURLToPath } from "node:url"
import { build } from "rolldown"

const root = fileURLToPath(new URL("..", import.meta.url))
const dist = join(root, "dist")

rmSync(dist, { recursive: true, force: true })

// Types are left to `npm run check`, so that a type error never blocks an install.
const flags = ["--noEmit", "false", "--noCheck", "--sourceMap", "--declarationMap", "--outDir", join(dist, "modules")]
const tsc = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", ...flags], { cwd: root, stdio: "inherit" })
if (tsc.status !== 0) process.exit(1)

const { exports } = JSON.parse(readFileSync(join(root, "deno.json"), "utf8"))
const entries = [...Object.values(exports), "./src/cli/main.ts"]

await build({
  cwd: root,
  input: Object.fromEntries(entries.map((source) => [source.slice("./src/".length, -".ts".length), source])),
  external: /^(effect$|effect\/|@effect\/|node:)/,
  platform: "neutral",
  treeshake: { moduleSideEffects: "no-external" },
  preserveEntrySignatures: "strict",
  output: {
    dir: dist,
    // As deep as src/cli/installation.ts, which finds the package's root from where it is.
    chunkFileNames: "chunks/[name].js",
    codeSplitting: { groups: [{ name: "core", test: /src[\\/](internal|model|query|sql|runtime)[\\/]/ }] },
    minifyInternalExports: false,
    sourcemap: true,
    // src/ is in the package.
    sourcemapExcludeSources: true,
    // Both make the files quicker to parse. The doc comments are in the .d.ts files.
    charset: "ascii",
    comments: { jsdoc: false },
  },
})
