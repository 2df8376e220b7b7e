import { spawn } from "node:child_process"
import process from "node:process"
import { text } from "node:stream/consumers"
import { fileURLToPath } from "node:url"

const fromRoot = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** The command runs on whichever runtime the tests do, so that the three runs of the suite cover all three. */
const [runtime, ...runtimeArgs] = "Deno" in globalThis
  ? ["deno", "run", "-A"]
  : ["Bun" in globalThis ? "bun" : "node", "--conditions=effect-record-source"]

/** Spares each Node process the stripping of types. */
const compileCache = fromRoot("node_modules/.cache/compiled")

export interface Outcome {
  readonly code: number | null
  readonly stdout: string
  readonly stderr: string
}

/** Starts the command as a real process. */
export const start = (cwd: string, args: ReadonlyArray<string>, env: Readonly<Record<string, string>> = {}) =>
  spawn(fromRoot(`node_modules/.bin/${runtime}`), [...runtimeArgs, fromRoot("src/cli/main.ts"), ...args], {
    cwd,
    env: { ...process.env, DATABASE_URL: "", NO_COLOR: "1", NODE_COMPILE_CACHE: compileCache, ...env },
  })

export const outcomeOf = async (child: ReturnType<typeof start>): Promise<Outcome> => {
  const closed = new Promise<number | null>((resolve) => child.on("close", resolve))
  const [stdout, stderr, code] = await Promise.all([text(child.stdout), text(child.stderr), closed])
  return { code, stdout, stderr }
}

/** Runs a command line, whose words have no spaces in them, to its end. */
export const commandIn =
  (cwd: string, env: Readonly<Record<string, string>> = {}) => (line: string, stdin = ""): Promise<Outcome> => {
    const child = start(cwd, line.split(" ").filter(Boolean), env)
    child.stdin.end(stdin)
    return outcomeOf(child)
  }
