// Runs a command with the project's own Node, Bun, Deno and tsc, installing them first if they are missing.
// Plain JavaScript, because the Node that starts it may be too old for TypeScript.
import { spawn, spawnSync } from "node:child_process"
import { existsSync, readFileSync } from "node:fs"
import { delimiter, join } from "node:path"
import process from "node:process"
import { fileURLToPath } from "node:url"

const root = fileURLToPath(new URL("..", import.meta.url))
const bin = join(root, "node_modules", ".bin")
const shell = process.platform === "win32"
const read = (path) => existsSync(join(root, path)) ? JSON.parse(readFileSync(join(root, path), "utf8")) : undefined

const { dependencies, devDependencies } = read("package.json")
const locked = read("package-lock.json").packages
const isInstalled = (name) => {
  const version = read(`node_modules/${name}/package.json`)?.version
  return version !== undefined && version === locked[`node_modules/${name}`]?.version
}

if (!Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled) || !existsSync(join(bin, "node"))) {
  if (process.env.EFFECT_RECORD_INSTALLING) {
    // The install runs `prepare`, which comes back here.
    console.error("The installed packages do not match package-lock.json. Run `npm install`.")
    process.exit(1)
  }
  console.error("Installing dependencies...")
  const { status, error } = spawnSync("npm", ["install", "--no-save", "--include=dev", "--dry-run=false"], {
    cwd: root,
    env: { ...process.env, EFFECT_RECORD_INSTALLING: "1" },
    stdio: ["ignore", 2, 2],
    shell,
  })
  if (error) console.error(`Could not run npm: ${error.message}`)
  if (status !== 0) process.exit(status ?? 1)
}

const [command, ...args] = process.argv.slice(2)
const env = {
  ...process.env,
  PATH: bin + delimiter + process.env.PATH,
  // `bun run` and `deno task` do not take this from .npmrc.
  NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --conditions=effect-record-source`,
}
const child = spawn(join(bin, command), args, { env, stdio: "inherit", shell })
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => child.kill(signal))
child.on("exit", (code) => process.exit(code ?? 1))
