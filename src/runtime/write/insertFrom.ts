import * as Effect from "effect/Effect"
import { type Definition, isUuidGenerated } from "../../model/internal/definition.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import { withSettledLimit } from "../../query/internal/subquery.ts"
import { compile } from "../../sql/internal/render/compiler.ts"
import { renderInsertSelect } from "../../sql/internal/render/insert.ts"
import { completed, selectedFields } from "../../sql/internal/writes/insertFrom.ts"
import { forResult } from "../connection/call.ts"
import { all } from "../read/queries.ts"
import { runPlan, type Session, type Work } from "../session.ts"
import { atomically, together } from "../transaction/transaction.ts"
import { insert } from "./insert.ts"
import { syncIncrement } from "./insertRows.ts"
import { isWatched } from "./observe.ts"
import { suppliedBy } from "./supply.ts"

/** Gives the number of rows. They stay in the database, unless each needs a UUID, an observer or a check. */
export const insertFrom = (session: Session, definition: Definition, query: Select): Work<number> => {
  const { dialect, provider } = session
  const selected = selectedFields(definition, query)
  const unchecked = [...selected].flatMap(([field, node]) => node.codec === field.codec ? [] : [{ field, node }])
  if (
    isWatched(definition, unchecked) || (definition.tenant !== undefined && selected.has(definition.tenant)) ||
    definition.fields.some((field) => isUuidGenerated(field) && !selected.has(field))
  ) {
    const copy = (rows: ReadonlyArray<unknown>) =>
      Effect.as(insert(session, definition, rows, { returning: "none", isBatch: true }), rows.length)
    return atomically(provider, Effect.flatMap(all(session, query), copy))
  }
  const { fields, select } = completed(definition, withSettledLimit(query), suppliedBy(session))
  const compiled = compile(dialect, (c) => renderInsertSelect(c, definition, fields, select))
  const plan = { ...compiled, operation: "INSERT", table: definition.name, definition, writes: true }
  const write = Effect.map(runPlan(session, plan, forResult), dialect.affectedRows)
  return selected.has(definition.primaryKey[0])
    ? together(provider, Effect.tap(write, syncIncrement(session, definition)))
    : write
}
