import * as NodeChildProcessSpawner from "@effect/platform-node-shared/NodeChildProcessSpawner"
import * as NodeFileSystem from "@effect/platform-node-shared/NodeFileSystem"
import * as NodePath from "@effect/platform-node-shared/NodePath"
import * as NodeTerminal from "@effect/platform-node-shared/NodeTerminal"
import { ConfigProvider, Console, Effect, Layer, Semaphore, Sink, Stdio, Stream } from "effect"
import { Buffer } from "node:buffer"
import { spawn } from "node:child_process"
import process from "node:process"
import { text } from "node:stream/consumers"
import { fileURLToPath } from "node:url"
import { format } from "node:util"
import { app } from "../../src/cli/app.ts"

export interface Outcome {
  readonly code: number | null
  readonly stdout: string
  readonly stderr: string
}

type Environment = Readonly<Record<string, string | undefined>>

/** Runs a command line to its end. As one string, its words have no spaces in them. */
type Command = (line: string | ReadonlyArray<string>, stdin?: string) => Promise<Outcome>

const wordsOf = (line: string | ReadonlyArray<string>) =>
  typeof line === "string" ? line.split(" ").filter(Boolean) : line

const fromRoot = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** The command runs on whichever runtime the tests do, so that the three runs of the suite cover all three. */
const [runtime, ...runtimeArgs] = "Deno" in globalThis
  ? ["deno", "run", "-A"]
  : ["Bun" in globalThis ? "bun" : "node", "--conditions=effect-record-source"]

export const executable = {
  command: fromRoot(`node_modules/.bin/${runtime}`),
  args: [...runtimeArgs, fromRoot("src/cli/main.ts")],
}

/** The command as a real process, which takes a second to start. */
export const processIn = (cwd: string, added: Environment = {}): Command => async (line, stdin = "") => {
  const env = { ...process.env, DATABASE_URL: "", NO_COLOR: "1", ...added }
  const child = spawn(executable.command, [...executable.args, ...wordsOf(line)], { cwd, env })
  const closed = new Promise<number | null>((resolve) => child.on("close", resolve))
  child.stdin.end(stdin)
  const [stdout, stderr, code] = await Promise.all([text(child.stdout), text(child.stderr), closed])
  return { code, stdout, stderr }
}

const platform = Layer.provideMerge(
  NodeChildProcessSpawner.layer,
  Layer.mergeAll(NodeFileSystem.layer, NodePath.layer, NodeTerminal.layer),
)

const recorder = () => {
  const chunks: Array<Buffer> = []
  return {
    sink: () => Sink.forEach((chunk: string | Uint8Array) => Effect.sync(() => chunks.push(Buffer.from(chunk)))),
    log: (...values: Array<unknown>) => void chunks.push(Buffer.from(`${format(...values)}\n`)),
    text: () => Buffer.concat(chunks).toString(),
  }
}

/** The working directory and the environment belong to the whole process, so commands take turns. */
const turns = Semaphore.makeUnsafe(1)

/** Gives what it replaces. */
const enter = (cwd: string, env: Environment): [string, Environment] => {
  const left: [string, Environment] = [
    process.cwd(),
    Object.fromEntries(Object.keys(env).map((name) => [name, process.env[name]])),
  ]
  process.chdir(cwd)
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined) delete process.env[name]
    else process.env[name] = value
  }
  return left
}

/** The same command, inside this process. */
export const commandIn = (cwd: string, added: Environment = {}): Command => async (line, stdin = "") => {
  const [out, err] = [recorder(), recorder()]
  const stdio = Stdio.layerTest({
    args: Effect.succeed(wordsOf(line)),
    stdin: Stream.succeed(new TextEncoder().encode(stdin)),
    stdout: out.sink,
    stderr: err.sink,
  })
  const run = app.pipe(
    Effect.provide([platform, stdio]),
    Effect.provideService(Console.Console, { ...console, log: out.log, error: err.log }),
  )
  const code = await Effect.runPromise(turns.withPermit(Effect.acquireUseRelease(
    Effect.sync(() => enter(cwd, { DATABASE_URL: undefined, ...added })),
    () => Effect.provideService(run, ConfigProvider.ConfigProvider, ConfigProvider.fromEnv()),
    (left) => Effect.sync(() => enter(...left)),
  )))
  return { code, stdout: out.text(), stderr: err.text() }
}
