import { execFile } from "node:child_process"
import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { delimiter, join } from "node:path"
import process from "node:process"
import { fileURLToPath } from "node:url"

export const checkout = fileURLToPath(new URL("../..", import.meta.url))

export const readJson = (...path: Array<string>) => JSON.parse(readFileSync(join(...path), "utf8"))

// `npm run` passes on the checkout's settings, under which "effect-record" would be the source and not the build.
const inherited = Object.entries(process.env)
  .filter(([name]) =>
    !/^(NODE_OPTIONS|DATABASE_URL|npm_config_(node_options|local_prefix)|npm_package_.*)$/
      .test(name)
  )

const env = {
  ...Object.fromEntries(inherited),
  PATH: join(checkout, "node_modules/.bin") + delimiter + process.env.PATH,
  NO_COLOR: "1",
}

/** Gives the command's standard output, or fails with all that it printed. */
export const run = (
  cwd: string,
  [command, ...args]: ReadonlyArray<string>,
  variables?: Readonly<Record<string, string>>,
): Promise<string> =>
  new Promise((resolve, reject) => {
    execFile(
      command,
      args,
      { cwd, env: { ...env, ...variables }, maxBuffer: Infinity },
      (error, stdout) => {
        if (error) reject(new Error(error.message + stdout))
        else resolve(stdout)
      },
    ).stdin?.end()
  })

export const write = (
  directory: string,
  files: Readonly<Record<string, string | object>>,
): void => {
  mkdirSync(directory, { recursive: true })
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(
      join(directory, name),
      typeof content === "string" ? content : JSON.stringify(content),
    )
  }
}

/** Makes a user's project, with the package from `source`, Effect, the SQLite driver and `more` of Effect's packages. */
export const install = (
  directory: string,
  source: string,
  more: ReadonlyArray<string> = [],
): Promise<unknown> => {
  // Effect's packages share one version.
  const { version } = readJson(checkout, "node_modules/effect/package.json")
  const peers = ["effect", "@effect/sql-sqlite-node", ...more].map((name) => `${name}@${version}`)
  write(directory, { "package.json": { private: true, type: "module" } })
  return run(directory, [
    "npm",
    "install",
    "--prefer-offline",
    "--no-audit",
    source,
    ...peers,
  ])
}
