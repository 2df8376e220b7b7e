import * as Effect from "effect/Effect"
import type { Definition, Field } from "../../model/internal/definition.ts"
import { forValues } from "../../runtime/connection/call.ts"
import { runPlan, type Session, type Work } from "../../runtime/session.ts"
import { compile, type Compiler } from "../../sql/internal/render/compiler.ts"
import { runners } from "../dialects/index.ts"

/** What an import does about the columns that the database fills, which an entity does not tell apart. */
export interface Generated {
  /** These take no value. */
  readonly computed: ReadonlyArray<Field>
  /** Its inserts may give a value to a column that is GENERATED ALWAYS. */
  readonly session: Session
  /** Moves the counters past the imported values. */
  readonly sync: Work<unknown>
}

export const generatedIn = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
): Effect.fn.Return<Generated, unknown, unknown> {
  const { dialect, dialect: { syncIncrement } } = session
  const ask = (render: (c: Compiler) => string) =>
    runPlan(
      session,
      { ...compile(dialect, render), operation: "SELECT", table: definition.name, writes: false },
      forValues,
    )
  const { generatedColumns, overriding } = runners[dialect.name]
  const candidates = definition.fields.filter(({ generated }) => generated === "database" || generated === "increment")
  const columns = candidates.length === 0 ? [] : yield* ask((c) => generatedColumns(definition, c.bind))
  const thatAre = (...kinds: ReadonlyArray<unknown>) =>
    candidates.filter(({ column }) =>
      columns.some(([name, kind]) => String(name).toLowerCase() === column.toLowerCase() && kinds.includes(kind))
    )
  return {
    computed: thatAre("computed"),
    session: thatAre("always").length === 0 ? session : { ...session, dialect: { ...dialect, overriding } },
    sync: syncIncrement === undefined ? Effect.void : Effect.forEach(
      thatAre("always", "counted"),
      (field) => ask((c) => syncIncrement(c.tableName(definition), field, c.bind)),
    ),
  }
})
