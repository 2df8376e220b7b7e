import * as BigDecimal from "effect/BigDecimal"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { type Definition, type Field, isCounted, isUuidGenerated } from "../../model/internal/definition.ts"
import { unsupported } from "../../model/internal/failure.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { isFieldObject } from "../../model/internal/tree/operand.ts"
import { scaleOf } from "../../model/internal/values/types.ts"
import { unsealed, withSettledLimit } from "../../query/internal/subquery.ts"
import { compile } from "../../sql/internal/render/compiler.ts"
import { renderInsertSelect } from "../../sql/internal/render/insert.ts"
import { completed, roundedFields, selectedFields } from "../../sql/internal/writes/insertFrom.ts"
import { storedInteger } from "../../sql/internal/writes/rows.ts"
import { forResult } from "../connection/call.ts"
import { all, exists } from "../read/queries.ts"
import { catching, checked, runPlan, type Session, type Work } from "../session.ts"
import { atomically, together } from "../transaction/transaction.ts"
import { insert } from "./insert.ts"
import { syncIncrement } from "./insertRows.ts"
import { isWatched } from "./observe.ts"
import { suppliedBy } from "./supply.ts"

const rounded = (value: unknown, scale: number): unknown =>
  Option.isOption(value)
    ? Option.map(value, (inner) => rounded(inner, scale))
    : BigDecimal.isBigDecimal(value)
    ? BigDecimal.round(value, { scale, mode: "half-from-zero" })
    : value

/** The row as the database would have stored it. */
const roundedRow = (fields: ReadonlyArray<Field>, row: unknown): unknown => {
  if (!isFieldObject(row)) return row
  const copy = { ...row }
  for (const { name, codec } of fields) copy[name] = rounded(row[name], scaleOf(codec.type))
  return copy
}

/** Fails if the query gives an increment key of 0, which the database would replace with the next number. */
const refuseZero = (session: Session, definition: Definition, query: Select): Work<unknown> => {
  const [key] = definition.primaryKey
  if (!session.dialect.incrementsOnZero || !isCounted(definition, key)) return Effect.void
  const { select } = unsealed(withSettledLimit(query))
  const node = selectedFields(definition, select).get(key)!
  const isZero = Nodes.compare("=", node, Nodes.value(key.codec, storedInteger(key, 0n)))
  const problem = `${definition.name}: MySQL would store the next number for a "${key.name}" of 0. Use another key.`
  return Effect.flatMap(
    catching(() => exists(session, { ...select, where: [...select.where, isZero] })),
    (found) => found ? checked(() => unsupported(problem)) : Effect.void,
  )
}

/** Gives the number of rows. They stay in the database, unless each needs a UUID, an observer or a check. */
export const insertFrom = (session: Session, definition: Definition, query: Select): Work<number> => {
  const { dialect, provider } = session
  const selected = selectedFields(definition, query)
  const unchecked = [...selected].flatMap(([field, node]) => node.codec === field.codec ? [] : [{ field, node }])
  if (
    isWatched(definition, unchecked) || (definition.tenant !== undefined && selected.has(definition.tenant)) ||
    definition.fields.some((field) => isUuidGenerated(field) && !selected.has(field))
  ) {
    const tooLong = roundedFields(definition, query)
    const copy = (found: ReadonlyArray<unknown>) => {
      const rows = tooLong.length === 0 ? found : found.map((row) => roundedRow(tooLong, row))
      return Effect.as(insert(session, definition, rows, { returning: "none", isBatch: true }), rows.length)
    }
    return atomically(provider, Effect.flatMap(all(session, query), copy))
  }
  const { fields, select } = completed(definition, withSettledLimit(query), suppliedBy(session))
  const compiled = compile(dialect, (c) => renderInsertSelect(c, definition, fields, select))
  const plan = { ...compiled, operation: "INSERT", table: definition.name, definition, writes: true }
  const write = Effect.map(runPlan(session, plan, forResult), dialect.affectedRows)
  return selected.has(definition.primaryKey[0])
    ? together(
      provider,
      refuseZero(session, definition, query).pipe(
        Effect.andThen(write),
        Effect.tap(syncIncrement(session, definition)),
      ),
    )
    : write
}
