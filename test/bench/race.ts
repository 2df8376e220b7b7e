import { createHash } from "node:crypto"
import { type DatabaseName, inTurn, type Library } from "./data.ts"
import * as Driver from "./libraries/driver.ts"
import * as Drizzle from "./libraries/drizzle.ts"
import * as EffectClient from "./libraries/effect-client.ts"
import * as EffectRecord from "./libraries/effect-record.ts"
import * as Kysely from "./libraries/kysely.ts"
import * as SqlModel from "./libraries/sqlmodel.ts"
import { createTables, normalized, workloads } from "./workloads.ts"

const libraries: Record<string, (database: DatabaseName, url: string) => Library | Promise<Library>> = {
  "effect-record": EffectRecord.open,
  "drizzle": (database, url) => Drizzle.open(database, url, false),
  "drizzle-prepared": (database, url) => Drizzle.open(database, url, true),
  "kysely": Kysely.open,
  "sqlmodel": (database, url) => SqlModel.open(database, url, false),
  "sqlmodel-resolvers": (database, url) => SqlModel.open(database, url, true),
  "driver": Driver.open,
  "effect-client": EffectClient.open,
}

export interface Cell {
  readonly database: DatabaseName
  readonly workload: string
  /** Each library's times, in milliseconds. */
  readonly samples: Record<string, Array<number>>
}

export interface Selection {
  readonly rounds: number
  readonly workloads: ReadonlyArray<string> | undefined
  readonly libraries: ReadonlyArray<string> | undefined
}

/** A workload that is over sooner is run more often, so that its median is as steady. */
const millisPerRound = 150

const measure = async (
  database: DatabaseName,
  workload: string,
  entrants: Array<[string, Library]>,
  rounds: number,
): Promise<Cell> => {
  const { prepare, outcome } = workloads[workload]
  const samples: Cell["samples"] = {}
  let expected: string | undefined
  // Round 0 warms up, and checks that all libraries give the same.
  for (let round = 0; round <= rounds; round++) {
    for (const at of entrants.keys()) {
      const [name, library] = entrants[(at + round) % entrants.length]
      for (let spent = 0; spent < millisPerRound;) {
        const timed = await prepare(library, database)
        if (timed === undefined) break
        const start = performance.now()
        const result = await timed()
        const ms = performance.now() - start
        if (round > 0) (samples[name] ??= []).push(ms)
        else if (spent === 0) {
          const digest = createHash("sha256").update(
            JSON.stringify(normalized(outcome ? await outcome(library) : result)),
          ).digest("hex")
          if (digest !== (expected ??= digest)) {
            throw new Error(`${name} differs from ${entrants[0][0]} in ${workload} on ${database}.`)
          }
        }
        spent += ms
      }
    }
  }
  return {
    database,
    workload,
    samples: Object.fromEntries(entrants.flatMap(([name]) => samples[name] ? [[name, samples[name]]] : [])),
  }
}

/** Runs the libraries by turns, so that a slow spell of the machine falls on all alike. */
export const race = async (database: DatabaseName, url: string, selection: Selection, report: (cell: Cell) => void) => {
  const chosen = Object.entries(libraries).filter(([name]) => selection.libraries?.includes(name) ?? true)
  const entrants = await inTurn(
    chosen,
    async ([name, open]): Promise<[string, Library]> => [name, await open(database, url)],
  )
  try {
    // On SQLite, each has a database of its own, in memory.
    await inTurn(
      database === "sqlite" ? entrants : entrants.slice(0, 1),
      ([, library]) => createTables(library, database),
    )
    for (const workload of selection.workloads ?? Object.keys(workloads)) {
      report(await measure(database, workload, entrants, selection.rounds))
    }
  } finally {
    await inTurn(entrants, ([, library]) => library.close())
  }
}
