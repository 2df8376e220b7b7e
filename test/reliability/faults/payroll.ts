// `bun payroll.ts <url> <first id>` pays a batch and prints its ids. It prints those of a second batch, and is killed
// halfway through that one, with one account debited and the other not yet credited.
import { Effect, Schedule } from "effect"
import { writeSync } from "node:fs"
import process from "node:process"
import { payBatch } from "./bank.ts"
import { layerAt } from "./layer.ts"

const [url, firstId] = process.argv.slice(2)
const size = 10

const pay = (from: number, fatalId?: number) =>
  payBatch(
    Array.from({ length: size }, (_, at) => ({ id: from + at, payer: 0, payee: 1, cents: 7 })),
    ({ id }) => Effect.sync(() => void (id === fatalId && process.kill(process.pid, "SIGKILL"))),
  ).pipe(Effect.retry({ while: ({ _tag }) => _tag === "TransactionConflict", schedule: Schedule.spaced(1) }))

const print = (from: number) => writeSync(1, `${JSON.stringify(Array.from({ length: size }, (_, at) => from + at))}\n`)

await Effect.gen(function* () {
  const [paid, doomed] = [Number(firstId), Number(firstId) + size]
  yield* pay(paid)
  print(paid)
  print(doomed)
  yield* pay(doomed, doomed + size / 2)
}).pipe(Effect.provide(await layerAt(url)), Effect.runPromise)
