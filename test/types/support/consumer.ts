import { spawnSync } from "node:child_process"
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"

export const root = fileURLToPath(new URL("../../..", import.meta.url))

/** Source text, by path. */
export type Files = Readonly<Record<string, string>>

/** What tsc prints. Throws it if there is an error. */
export const tsc = (directory: string, ...flags: Array<string>): string => {
  const args = [join(root, "node_modules/typescript/bin/tsc"), "--project", directory, "--pretty", "false", ...flags]
  const run = spawnSync(join(root, "node_modules/node/bin/node"), args, { cwd: directory, encoding: "utf8" })
  if (run.status !== 0) throw new Error(`tsc failed:\n${run.error ?? run.stdout + run.stderr}`)
  return run.stdout
}

const compilerOptions = {
  target: "es2023",
  lib: ["esnext"],
  module: "nodenext",
  types: [],
  strict: true,
  skipLibCheck: true,
  allowImportingTsExtensions: true,
  noEmit: true,
}

/** A folder of projects that see what a user does: the package's declaration files, through its exports map. */
export const makeConsumer = () => {
  // Inside the clone, where Effect resolves.
  mkdirSync(join(root, ".scratch"), { recursive: true })
  const directory = mkdtempSync(join(root, ".scratch", "consumer-"))
  const installed = join(directory, "node_modules", "effect-record")
  const declarations = join(installed, "dist", "modules")
  tsc(root, "--noEmit", "false", "--noCheck", "--emitDeclarationOnly", "--outDir", declarations)
  cpSync(join(root, "package.json"), join(installed, "package.json"))
  writeFileSync(join(directory, "package.json"), JSON.stringify({ type: "module" }))

  /** Writes a project, and gives its folder. */
  const project = (files: Files): string => {
    const folder = mkdtempSync(join(directory, "project-"))
    for (const [path, text] of Object.entries({ ...files, "tsconfig.json": JSON.stringify({ compilerOptions }) })) {
      mkdirSync(dirname(join(folder, path)), { recursive: true })
      writeFileSync(join(folder, path), text)
    }
    return folder
  }

  return { directory, declarations, project, remove: () => rmSync(directory, { recursive: true, force: true }) }
}

export type Consumer = ReturnType<typeof makeConsumer>

/** The work of checking a project. One thread, since each further checker repeats some of it. */
export const checkingCost = (project: string) => {
  const report = tsc(project, "--extendedDiagnostics", "--singleThreaded")
  const figure = (label: string) => {
    const [, value] = new RegExp(`^${label}:\\s+([\\d.]+)`, "m").exec(report) ?? []
    if (value === undefined) throw new Error(`tsc did not report "${label}":\n${report}`)
    return Number(value)
  }
  return {
    instantiations: figure("Instantiations"),
    types: figure("Types"),
    checkSeconds: figure("Check time"),
    totalSeconds: figure("Total time"),
    megabytes: figure("Memory used") / 1024,
  }
}
