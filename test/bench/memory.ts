// `memory.ts DATABASE URL write|read` moves two million rows, and prints the most heap that it saw in use.
import { Effect, Stream } from "effect"
import process from "node:process"
import { Ddl, Repo } from "../../src/index.ts"
import { Transfer } from "../../src/migrate/index.ts"
import { Copies, type DatabaseName, item, typed } from "./data.ts"
import { layerFor } from "./libraries/effect-record.ts"

const [database, url, step] = process.argv.slice(2)
const total = 2_000_000

let peak = 0
const sampled = <A extends { id: number }>(row: A) => {
  if (row.id % 10_000 === 0) peak = Math.max(peak, process.memoryUsage().heapUsed)
  return row
}

const write = Repo.execute(Ddl.createTables([Copies])).pipe(
  Effect.andThen(Transfer.insertStream(Copies, Stream.map(Stream.range(1, total), (id) => sampled(typed(item(id)))))),
  Effect.andThen(Repo.count(Copies)),
)
const read = Stream.runCount(Stream.map(Repo.stream(Copies), sampled))

const count = await Effect.runPromise(
  Effect.provide(step === "write" ? write : read, layerFor(database as DatabaseName, url)),
)
if (count !== total) throw new Error(`${count} rows instead of ${total}.`)
console.log(`${Math.round(peak / 2 ** 20)} MB`)
