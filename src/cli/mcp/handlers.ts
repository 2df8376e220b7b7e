import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { sqliteFileOf } from "../../drivers/options.ts"
import { messageOf } from "../../migrate/messageOf.ts"
import type { Parameter } from "../../qail/Qail.ts"
import { withDatabase } from "../database.ts"
import { loadEntities, loadEntity } from "../entities.ts"
import { mistake, withoutPasswords } from "../errors.ts"
import { Settings } from "../settings.ts"
import { outcomeOf, planFor, sqlOf } from "../statements.ts"
import { childAsker } from "./apart.ts"
import * as Sources from "./code/sources.ts"
import { describe } from "./describe.ts"
import { explain, type Page } from "./manual.ts"
import { Refusal, rowLimit, tools } from "./tools.ts"

export interface Project {
  readonly pages: ReadonlyArray<Page>
  readonly settings: Settings["Service"]
  /** Fixed when the server starts, so that a client cannot choose another. */
  readonly tenant: string | undefined
  /** How long a call may use the database. */
  readonly seconds: number
}

interface QueryRequest {
  readonly query: string
  readonly parameters?: ReadonlyArray<Parameter>
  readonly limit?: number
}

// Each call opens the database for itself, so the server starts, and serves the manual, without one.
const connected = withDatabase()

const answering =
  ({ settings }: Project) => (work: Effect.Effect<string, unknown, Settings>): Effect.Effect<string, Refusal> =>
    work.pipe(
      Effect.provideService(Settings, settings),
      Effect.mapError((error) => new Refusal({ message: withoutPasswords(messageOf(error)) })),
    )

export const runQuery =
  (project: Project) =>
  ({ query, parameters = [], limit = rowLimit.usual }: QueryRequest): Effect.Effect<string, Refusal> =>
    answering(project)(Effect.gen(function* () {
      const plan = yield* planFor(query, parameters)
      if (plan.writes) return yield* mistake("Only get can be run here. show_sql shows what a write would do.")
      const { _tag, ...result } = yield* connected(outcomeOf(plan, project.tenant, { maxRows: limit }))
      return JSON.stringify(result)
    }))

export const handlers = (project: Project) => {
  const { pages, settings, tenant, seconds } = project
  const answer = answering(project)
  const inTime = (work: Effect.Effect<string, Refusal>) =>
    Effect.timeoutOrElse(work, {
      duration: Duration.seconds(seconds),
      orElse: () => answer(mistake(`The query was stopped after ${seconds} seconds. Narrow it, or raise --timeout.`)),
    })
  const rowsFor = sqliteFileOf(settings.url ?? "") === undefined ? runQuery(project) : childAsker()

  return tools.toLayer({
    explain: ({ topic }) => {
      const text = explain(pages, topic)
      const known = pages.map(({ name }) => name).join(", ")
      return answer(text ? Effect.succeed(text) : mistake(`The manual has nothing on that. Its pages are ${known}.`))
    },

    describe_entities: ({ table }) =>
      answer(Effect.gen(function* () {
        const entities = table === undefined ? yield* loadEntities : [yield* loadEntity(table)]
        return JSON.stringify(entities.map(describe))
      })),

    write_entity: ({ table, fields }) =>
      inTime(answer(fields ? Sources.entityFromFields(table, fields) : connected(Sources.entityFromTable(table)))),

    write_filter: ({ table, fields }) =>
      answer(fields ? Sources.filterFromFields(table, fields) : Sources.filterFromEntity(table)),

    write_lookup: ({ table, entries }) =>
      inTime(
        answer(entries ? Sources.lookupFromEntries(table, entries) : connected(Sources.lookupFromRows(table, tenant))),
      ),

    show_sql: ({ query, parameters = [], dialect }) =>
      answer(Effect.gen(function* () {
        const statements = yield* sqlOf(yield* planFor(query, parameters), dialect, tenant)
        return statements.join("\n")
      })),

    run_query: (request) => inTime(rowsFor(request)),
  })
}
