// `npm run test:long -- --seeds 1-500 --databases pg,mysql,sqlite`, which are the defaults.
import { Effect, Layer } from "effect"
import process from "node:process"
import { parseArgs } from "node:util"
import { noMysql, startServers } from "../../support/servers.ts"
import { check } from "./check.ts"
import { scenario } from "./generate/scenario.ts"
import { scratchDatabase } from "./scratch.ts"
import { endingOf, shares } from "./tally.ts"

const casesPerSeed = 200
const lanes = 2

const { values: options } = parseArgs({
  options: { seeds: { type: "string", default: "1-500" }, databases: { type: "string" } },
})
const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(options.seeds) ?? []
if (!(Number(first) <= Number(last))) throw new Error(`--seeds takes a number or a range, such as 7 or 1-500.`)

const { databases, stop } = await startServers(options.databases?.split(","))

const print = (title: string, names: ReadonlyArray<string>, total: number) => {
  console.log(`\n${title}`)
  for (const { name, count, percent } of shares(names, total)) {
    console.log(`${String(count).padStart(8)} ${percent.toFixed(2).padStart(6)}%  ${name}`)
  }
}

const endings: Array<string> = []
const excuses: Array<string> = []
let disagreements = 0
let nextSeed = Number(first)

const connect = Effect.forEach(
  databases,
  ({ name, server }) =>
    server === undefined
      ? Effect.die(noMysql)
      : Effect.map(Layer.build(scratchDatabase(name, server)), (context) => ({ name, context })),
)

/** Takes seeds until none is left, on databases of its own. */
const lane = Effect.fnUntraced(function* (targets: Effect.Success<typeof connect>) {
  while (nextSeed <= Number(last)) {
    const generated = scenario(nextSeed++, casesPerSeed)
    const results = yield* Effect.forEach(
      targets,
      ({ name, context }) => Effect.provide(check(name, generated), context),
      { concurrency: "unbounded" },
    )
    endings.push(...generated.cases.slice(0, Math.min(...results.map(({ checked }) => checked))).map(endingOf))
    for (const [at, { excused, disagreement }] of results.entries()) {
      excuses.push(...excused.map((excuse) => `${targets[at].name}: ${excuse}`))
      if (disagreement === undefined) continue
      disagreements++
      console.log(`${disagreement}\n`)
    }
    if (generated.seed % 10 === 0) console.log(`Seed ${generated.seed} is done.\n`)
  }
})

await Effect.replicateEffect(connect, lanes).pipe(
  Effect.flatMap((all) => Effect.forEach(all, lane, { concurrency: "unbounded" })),
  Effect.scoped,
  Effect.runPromise,
).finally(stop)

print("How the cases end", endings, endings.length)
print("Errors that docs/databases.md allows in place of the model's answer", excuses, endings.length)
const names = databases.map(({ name }) => name).join(", ")
console.log(`\n${endings.length} cases on the model and ${names}: ${disagreements} disagreements.`)
process.exitCode = disagreements === 0 ? 0 : 1
