import * as Effect from "effect/Effect"
import type { Session } from "../../runtime/session.ts"
import type { Asked } from "./ask.ts"
import type { Creation } from "./dialects/Engine.ts"
import { engineOf } from "./dialects/index.ts"
import { allTables, isMigrationsTable } from "./live.ts"
import { reversed } from "./model.ts"

const creating = (items: ReadonlyArray<Creation>): Array<string> => items.map((item) => item.create)

const dropping = (items: ReadonlyArray<Creation>): Array<string> => items.flatMap((item) => item.drop ?? []).reverse()

/** The statements that make an empty database like this one, and that empty it again. */
export const dump = (session: Session): Asked<{ up: Array<string>; down: Array<string> }> =>
  Effect.gen(function* () {
    const { dialect } = session
    const engine = engineOf(dialect)
    const tables = (yield* allTables(session)).filter((table) => !isMigrationsTable(table))
    const { before, after } = yield* engine.surroundings(session)
    // Without their types, the columns bring no enums along, which are among the surroundings.
    const created = tables.map((table) => ({
      ...table,
      columns: table.columns.map((column) => ({ ...column, type: undefined })),
    }))
    const difference = { created, dropped: [], changed: [], undoes: false }
    return {
      up: [
        ...creating(before),
        ...engine.statements(dialect, difference, []),
        ...creating(after),
        ...tables.flatMap((table) => table.otherStatements),
      ],
      down: [...dropping(after), ...engine.statements(dialect, reversed(difference), []), ...dropping(before)],
    }
  })
