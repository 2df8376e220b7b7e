import { Effect } from "effect"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"

const bun = fileURLToPath(new URL("../../../node_modules/.bin/bun", import.meta.url))

/** Runs a script for no longer than the scope. Under Bun, which loads the sources in a third of Node's time. */
export const startScript = Effect.fnUntraced(function* (script: URL, ...args: Array<string | number>) {
  const child = yield* Effect.acquireRelease(
    Effect.sync(() => spawn(bun, ["--conditions=effect-record-source", fileURLToPath(script), ...args.map(String)])),
    (child) => Effect.sync(() => child.kill("SIGKILL")),
  )
  let errors = ""
  child.stderr.on("data", (chunk) => errors += chunk)
  const closed = once(child, "close")
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  return {
    /** The next line that it prints, as JSON. */
    read: Effect.promise(async () => {
      const { done, value } = await lines.next()
      if (done) throw new Error(`The script ended with ${await closed}: ${errors}`)
      return JSON.parse(value)
    }),
    /** The signal that ended it, or its exit code. */
    end: Effect.promise(() => closed.then(([code, signal]) => signal ?? code)),
  }
})
