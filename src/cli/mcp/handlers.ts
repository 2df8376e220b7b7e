import * as Effect from "effect/Effect"
import { messageOf } from "../../migrate/messageOf.ts"
import { withDatabase } from "../database.ts"
import { loadEntities, loadEntity } from "../entities.ts"
import { mistake, withoutPasswords } from "../errors.ts"
import { Settings } from "../settings.ts"
import { outcomeOf, planFor, sqlOf } from "../statements.ts"
import * as Sources from "./code/sources.ts"
import { describe } from "./describe.ts"
import { explain, type Page } from "./manual.ts"
import { Refusal, rowLimit, tools } from "./tools.ts"

export interface Project {
  readonly pages: ReadonlyArray<Page>
  readonly settings: Settings["Service"]
  /** Fixed when the server starts, so that a client cannot choose another. */
  readonly tenant: string | undefined
}

// Each call opens the database for itself, so the server starts, and serves the manual, without one.
const connected = withDatabase()

export const handlers = ({ pages, settings, tenant }: Project) => {
  const answer = (work: Effect.Effect<string, unknown, Settings>): Effect.Effect<string, Refusal> =>
    work.pipe(
      Effect.provideService(Settings, settings),
      Effect.mapError((error) => new Refusal({ message: withoutPasswords(messageOf(error)) })),
    )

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
      answer(fields ? Sources.entityFromFields(table, fields) : connected(Sources.entityFromTable(table))),

    write_filter: ({ table, fields }) =>
      answer(fields ? Sources.filterFromFields(table, fields) : Sources.filterFromEntity(table)),

    write_lookup: ({ table, entries }) =>
      answer(entries ? Sources.lookupFromEntries(table, entries) : connected(Sources.lookupFromRows(table, tenant))),

    show_sql: ({ query, parameters = [], dialect }) =>
      answer(Effect.gen(function* () {
        const statements = yield* sqlOf(yield* planFor(query, parameters), dialect, tenant)
        return statements.join("\n")
      })),

    run_query: ({ query, parameters = [], limit = rowLimit.usual }) =>
      answer(Effect.gen(function* () {
        const plan = yield* planFor(query, parameters)
        if (plan.writes) return yield* mistake("Only get can be run here. show_sql shows what a write would do.")
        const { _tag, ...result } = yield* connected(outcomeOf(plan, tenant, { maxRows: limit }))
        return JSON.stringify(result)
      })),
  })
}
