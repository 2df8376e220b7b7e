import process from "node:process"
import { createInterface } from "node:readline"
import { Sandbox } from "./sandbox.ts"

export interface Supervised {
  /** Printed once everything is up. */
  readonly url: string
  /** A line on standard input runs the command of that name. The name is printed back when it is done. */
  readonly commands?: Record<string, () => Promise<unknown>>
}

/**
 * The body of a script that `launch` starts. It cleans up when its standard input closes, so the servers go even if
 * the test run is killed.
 */
export const supervise = async (name: string, start: (sandbox: Sandbox) => Promise<Supervised>): Promise<void> => {
  const sandbox = new Sandbox(name)
  let stopping = false
  const stop = async (error?: unknown) => {
    if (stopping) return
    stopping = true
    if (error !== undefined) console.error(error)
    await sandbox.dispose()
    process.exit(error === undefined ? 0 : 1)
  }

  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop())
  process.stdout.on("error", () => stop())
  const lines = createInterface({ input: process.stdin }).on("close", () => stop())[Symbol.asyncIterator]()

  try {
    const { url, commands = {} } = await start(sandbox)
    console.log(url)
    for await (const line of lines) {
      await commands[line]()
      console.log(line)
    }
  } catch (error) {
    await stop(error)
  }
}
