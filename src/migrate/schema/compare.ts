import * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import { type Definition, sameTable } from "../../model/internal/definition.ts"
import { checked, type Session, type Work } from "../../runtime/session.ts"
import { engineOf } from "./dialects/index.ts"
import { inspecting, liveTables, liveViews } from "./live.ts"
import { type Difference, type Table, without } from "./model.ts"
import { reconcile } from "./reconcile.ts"
import { matchTables, type Renames } from "./renames.ts"
import { relativeTo, wantedTable } from "./wanted.ts"

export interface Comparison {
  readonly difference: Difference
  /** All that the database has, in the schemas that the entities name. */
  readonly existing: ReadonlyArray<Table>
  /** The tables that several entities name. Only the first of those is compared. */
  readonly shared: ReadonlyArray<Table>
}

export const compare = (session: Session, definitions: ReadonlyArray<Definition>, renames: Renames): Work<Comparison> =>
  inspecting(
    session,
    Effect.gen(function* () {
      const current = yield* engineOf(session.dialect).currentSchema(session)
      const schemas = definitions.flatMap((definition) => relativeTo(current, definition).schema ?? [])
      const existing = yield* liveTables(session, current, schemas)
      const views = yield* liveViews(session, schemas)
      const ofTables = definitions.filter((each) => !views.some((view) => sameTable(view, relativeTo(current, each))))
      const all = yield* Effect.forEach(ofTables, (definition) => wantedTable(session, current, definition))
      const wanted = Arr.dedupeWith(all, sameTable)
      const matches = yield* checked(() => matchTables(existing, wanted, renames))
      const difference = {
        created: without(wanted, matches.map((match) => match.wanted)),
        dropped: [],
        changed: matches.map((match) => reconcile(match, matches, existing)),
        undoes: false,
      }
      return { difference, existing, shared: Arr.dedupeWith(without(all, wanted), sameTable) }
    }),
  )
