import { type ChildProcess, spawn, type SpawnOptions, spawnSync } from "node:child_process"
import { once } from "node:events"
import * as fs from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { tmpdir } from "node:os"
import { basename, join } from "node:path"
import process from "node:process"

const isRoot = process.getuid?.() === 0
// No server should run as root, and root's own TMPDIR may be closed to the user "nobody".
const user = isRoot ? { uid: 65534, gid: 65534 } : undefined

/** A server's process, which can end abruptly and come back with the same arguments and files. */
export interface Daemon {
  crash(): Promise<void>
  start(): Promise<void>
}

/** A temporary directory, and the programs that run in it as an unprivileged user. */
export class Sandbox {
  readonly #directory: string
  readonly #running = new Set<() => Promise<void>>()
  #disposed = false

  constructor(name: string) {
    this.#directory = fs.mkdtempSync(join(isRoot ? "/tmp" : tmpdir(), `effect-record-${name}-`))
    this.own(this.#directory)
  }

  path(name: string): string {
    return join(this.#directory, name)
  }

  /** Hands a file, or a directory with all that it holds, to the user that the programs run as. */
  own(path: string): void {
    if (user === undefined) return
    const inside = fs.statSync(path).isDirectory() ? fs.readdirSync(path, { recursive: true, encoding: "utf8" }) : []
    for (const file of ["", ...inside]) fs.lchownSync(join(path, file), user.uid, user.gid)
  }

  /** Writes a file that only the programs' user can read, and returns its path. */
  write(name: string, text: string): string {
    const path = this.path(name)
    fs.writeFileSync(path, text, { mode: 0o600 })
    this.own(path)
    return path
  }

  /** What a program prints for `--version`, if the programs' user can run it. */
  versionOf(program: string): string | undefined {
    const { status, stdout } = spawnSync(program, ["--version"], { ...user, cwd: this.#directory, encoding: "utf8" })
    return status === 0 ? stdout : undefined
  }

  requireProgram(program: string): void {
    if (this.versionOf(program) !== undefined) return
    const hint = isRoot ? ` Servers run as the user "nobody", who must be able to reach it.` : ""
    throw new Error(`Cannot run ${program}.${hint}`)
  }

  /** Runs a program to its end. */
  async run(command: string, args: ReadonlyArray<string>): Promise<void> {
    await this.#spawn(command, args, "SIGKILL")
  }

  /** Starts a server, and resolves when it prints `ready`. `signal` ends it at once. */
  async daemon(
    command: string,
    args: ReadonlyArray<string>,
    { ready, signal = "SIGKILL" }: { ready: string; signal?: NodeJS.Signals },
  ): Promise<Daemon> {
    let kill = await this.#spawn(command, args, signal, ready)
    return { crash: () => kill(), start: async () => void (kill = await this.#spawn(command, args, signal, ready)) }
  }

  /** Ends every program and deletes the directory. */
  async dispose(): Promise<void> {
    this.#disposed = true
    await Promise.all([...this.#running].map((kill) => kill()))
    fs.rmSync(this.#directory, { recursive: true, force: true, maxRetries: 5 })
  }

  /** Resolves, with a way to kill it, when the command prints `ready` or, without one, when it succeeds. */
  #spawn(command: string, args: ReadonlyArray<string>, signal: NodeJS.Signals, ready?: string) {
    return new Promise<() => Promise<void>>((resolve, reject) => {
      if (this.#disposed) return
      const cwd = this.#directory
      const env = { PATH: process.env.PATH, LC_ALL: "C", TMPDIR: cwd }
      const options: SpawnOptions = { ...user, env, cwd, detached: true, stdio: ["ignore", "pipe", "pipe"] }
      const child = spawn(command, args, options)
      const kill = () => killGroup(child, signal)
      this.#running.add(kill)
      let log = ""
      const onOutput = (chunk: unknown) => {
        log = log.slice(-8000) + chunk
        if (ready !== undefined && log.includes(ready)) resolve(kill)
      }
      child.stdout?.on("data", onOutput)
      child.stderr?.on("data", onOutput)
      child.on("error", reject)
      child.on("close", (code) => {
        this.#running.delete(kill)
        if (code === 0 && ready === undefined) resolve(kill)
        else reject(new Error(`${basename(command)} ended with code ${code}:\n${log}`))
      })
    })
  }
}

const killGroup = async (child: ChildProcess, signal: NodeJS.Signals) => {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return
  process.kill(-child.pid, signal)
  await once(child, "close")
}

/** Tries again if another process takes the port between our probe and the server's start. */
export const onFreePort = async <A>(start: (port: number) => Promise<A>, attempts = 3): Promise<A> => {
  const probe = createServer().listen(0, "127.0.0.1")
  await once(probe, "listening")
  const { port } = probe.address() as AddressInfo
  await once(probe.close(), "close")
  try {
    return await start(port)
  } catch (error) {
    if (attempts === 1 || !String(error).includes("already in use")) throw error
    return onFreePort(start, attempts - 1)
  }
}
