// `bun worker.ts <url> <times>` prints how an increment without retry ends, and then increments so often with retry.
import { Effect } from "effect"
import * as Sqlite from "effect-record/sqlite"
import { writeSync } from "node:fs"
import process from "node:process"
import { increment } from "./counter.ts"

const [url, times] = process.argv.slice(2)

await Effect.gen(function* () {
  const ending = yield* Effect.match(increment({}), { onSuccess: () => "ok", onFailure: ({ _tag }) => _tag })
  yield* Effect.sync(() => writeSync(1, `${JSON.stringify(ending)}\n`))
  yield* Effect.replicateEffect(increment({ retry: 100 }), Number(times))
}).pipe(Effect.provide(Sqlite.layer({ url, busyTimeout: 0 })), Effect.runPromise)
