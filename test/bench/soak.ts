// `soak.ts [--lists] [--databases pg,sqlite]`: runs that are too long for CI, and fail if something keeps growing.
import { Effect, Schema, Stream } from "effect"
import process from "node:process"
import { parseArgs } from "node:util"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { Audit } from "../../src/audit/index.ts"
import { Events } from "../../src/events/index.ts"
import { ConnProvider, Ddl, Entity, Expr, Filter, Query, Repo, StatementLog, Tenant } from "../../src/index.ts"
import { startServers } from "../support/servers.ts"
import type { DatabaseName } from "./data.ts"
import { layerFor } from "./libraries/effect-record.ts"
import { scratchDatabase } from "./scratch.ts"

const optional = Array.from({ length: 16 }, (_, index) => `f${index}`)
const Notes = Entity.make(
  Schema.Struct({
    ...Object.fromEntries(
      optional.map((name) => [name, Schema.NullOr(Schema.Int)]),
    ),
    id: Schema.Int,
    team: Schema.String,
    likes: Schema.Int,
  }),
  { table: "notes", tenant: "team" },
)
const Watched = Notes.pipe(Audit.track(), Events.publish())
const { id, likes } = Notes.columns

const operationsPerRound = 100
/** Nine operations of a round are of a kind each. The rest are gets, which merge. */
const steps = Array.from({ length: operationsPerRound - 9 }, (_, step) => step)

/** Each round has a tenant, an actor, a query and a patch that no earlier one had. */
const round = (n: number) =>
  Effect.gen(function* () {
    const events = yield* Events.subscribe(Watched)
    yield* Repo.insert(Watched, { id: n, likes: 0 })
    yield* Stream.runHead(events)
    const patch = Object.fromEntries(
      optional.filter((_, bit) => n >> bit & 1).map((name) => [name, n]),
    )
    yield* ConnProvider.withTransaction(
      Repo.update(Notes, n, { ...patch, likes: 1 }),
    )
    yield* Repo.update(Notes, n, { likes: Expr.add(likes, 1) }).pipe(
      Effect.andThen(Repo.insert(Notes, { id: n, likes: 0 })),
      ConnProvider.withTransaction,
      Effect.flip,
    )
    const other = Query.alias(Notes, `notes${n}`)
    yield* Repo.all(
      Query.from(other).pipe(
        Query.where({ id: n }),
        Query.select({ [`likes${n}`]: other.columns.likes }),
      ),
    )
    yield* Repo.count(
      Notes,
      Filter.in(id, Array.from({ length: n % 50 }, (_, step) => n + step)),
    )
    yield* Effect.flip(Repo.all(Notes, { [`field${n}`]: 1 }))
    yield* Effect.forEach(steps, (step) => Repo.find(Notes, n - step), {
      concurrency: "unbounded",
    })
    yield* Repo.delete(Notes, n)
  }).pipe(
    Effect.scoped,
    Audit.withActor({ actorId: `actor ${n}` }),
    Effect.provideService(Tenant, `team ${n}`),
  )

const liveMegabytes = (): number => {
  setFlagsFromString("--expose-gc")
  runInNewContext("gc")()
  const { heapUsed, external } = process.memoryUsage()
  return (heapUsed + external) / 2 ** 20
}

/** A leak of three bytes an operation would pass this. */
const allowedGrowth = 2.5

const soak = (name: DatabaseName, url: string) =>
  Effect.gen(function* () {
    yield* Repo.execute(Ddl.createTables([Watched]))
    const perTenth = 100_000 / operationsPerRound
    const samples: Array<number> = []
    for (let tenth = 0; tenth < 10; tenth++) {
      const rounds = Array.from(
        { length: perTenth },
        (_, index) => tenth * perTenth + index,
      )
      yield* Effect.forEach(rounds, round, { concurrency: 8, discard: true })
      samples.push(liveMegabytes())
      const resident = Math.round(process.memoryUsage.rss() / 2 ** 20)
      console.log(
        `${name}: ${((tenth + 1) * 100_000).toLocaleString("en")} operations, ${
          samples[tenth].toFixed(1)
        } MB live, ${resident} MB resident`,
      )
    }
    if (samples[9] - samples[1] > allowedGrowth) {
      return yield* Effect.die(`${name}: the heap keeps growing.`)
    }
  }).pipe(Effect.provide(layerFor(name, url)), Effect.runPromise)

/** SQLite has no count to ask for, so the texts of the statements are counted on all three. */
const listLengths = (name: DatabaseName, url: string) =>
  Effect.gen(function* () {
    yield* Repo.execute(Ddl.createTables([Notes]))
    const texts = new Set<string>()
    const list: Array<number> = []
    yield* Effect.whileLoop({
      while: () => list.push(list.length) <= 20_000,
      // The server prepares the statement, and need not read the list.
      body: () => Repo.count(Notes, Filter.and(Filter.or(), Filter.in(id, list))),
      step: () => {},
    }).pipe(
      Effect.provide(
        StatementLog.listen(({ sql }) => Effect.sync(() => void texts.add(sql))),
      ),
    )
    console.log(`${name}: 20,000 lengths of a list, ${texts.size} statement`)
    if (texts.size !== 1) {
      return yield* Effect.die(
        `${name}: the statement depends on the length of a list.`,
      )
    }
  }).pipe(
    Effect.provideService(Tenant, "team"),
    Effect.provide(layerFor(name, url)),
    Effect.runPromise,
  )

const { values: { lists, databases } } = parseArgs({
  options: { lists: { type: "boolean" }, databases: { type: "string", default: "pg,mysql,sqlite" } },
})
const servers = await startServers(databases.split(","))
try {
  for (const { name, server } of servers.databases) {
    await (lists ? listLengths : soak)(name, await scratchDatabase(name, server))
  }
} finally {
  await servers.stop()
}
