import * as Effect from "effect/Effect"
import type { PlatformError } from "effect/PlatformError"
import { Stdio } from "effect/Stdio"
import * as Stream from "effect/Stream"
import { Settings } from "./settings.ts"

type Printing<R = never> = Effect.Effect<void, PlatformError, Stdio | R>

const write = (to: "stdout" | "stderr", text: string): Printing =>
  Stdio.use((stdio) => Stream.run(Stream.succeed(text), stdio[to]()))

/** Results go to standard output, and nothing else does, so that it can be piped. */
export const print = (text: string): Printing => write("stdout", text.endsWith("\n") ? text : `${text}\n`)

export const note = (text: string): Printing => write("stderr", `${text}\n`)

/** Prints a command's result: the data under `--json`, and otherwise the lines. */
export const report = (data: unknown, lines: ReadonlyArray<string>): Printing<Settings> =>
  Settings.use(({ json }) =>
    json ? print(JSON.stringify(data, null, 2)) : lines.length > 0 ? print(lines.join("\n")) : Effect.void
  )

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count.toLocaleString("en-US")} ${count === 1 ? noun : plural}`

/** Rows with their cells in columns. */
export const aligned = (rows: ReadonlyArray<ReadonlyArray<string>>): Array<string> => {
  const widths = rows[0]?.map((_, at) => rows.reduce((width, row) => Math.max(width, row[at].length), 0))
  return rows.map((row) => row.map((cell, at) => cell.padEnd(widths[at])).join("  ").trimEnd())
}

/** Shows a count of rows on a line that rewrites itself, if a terminal is watching. */
export const withProgress = Effect.fnUntraced(function* <A, E, R>(
  work: (show: (rows: number) => Effect.Effect<void>) => Effect.Effect<A, E, R>,
): Effect.fn.Return<A, E, R | Stdio> {
  const stdio = yield* Stdio
  if (!(yield* stdio.stderrIsTerminal)) return yield* work(() => Effect.void)
  const rewrite = (text: string) =>
    Effect.ignore(Effect.provideService(write("stderr", `\r\x1b[K${text}`), Stdio, stdio))
  return yield* Effect.ensuring(work((rows) => rewrite(counted(rows, "row"))), rewrite(""))
})
