import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import type { Entity } from "../../model/Entity.ts"
import type { DecodeError } from "../../model/errors.ts"
import { isHashed } from "../../model/internal/hashed.ts"
import { toPortable } from "../../model/internal/values/portable.ts"
import { decoding, undecodable } from "../../runtime/read/decode.ts"
import type { Outcome } from "../Plan.ts"
import { type Name, spelling } from "../syntax/tree.ts"
import { type Column, columnsOf, readableColumn, tablesFor } from "./names.ts"

/** A column of the result. */
export interface Output extends Column {
  readonly label: string
}

export const redacted = "<redacted>"

/** Every column but the passwords. */
export const everyOutput = (entity: Entity, prefix = ""): Array<Output> =>
  columnsOf(entity).flatMap((column) => isHashed(column.field) ? [] : { ...column, label: prefix + column.field.name })

export const outputsOf = (tables: ReadonlyArray<Entity>, names: ReadonlyArray<Name>): Array<Output> => {
  const outputs = names.flatMap((name) =>
    name.name === "_"
      ? tablesFor(tables, name).flatMap((entity) => everyOutput(entity, entity === tables[0] ? "" : `${entity.table}.`))
      : { ...readableColumn(tables, name), label: spelling(name) }
  )
  return [...new Map(outputs.map((output) => [output.label, output])).values()]
}

const cell = ({ entity, field, label }: Output, row: unknown): unknown => {
  const value = Predicate.hasProperty(row, label) ? row[label] : undefined
  if (value === null || value === undefined) return null
  if (Redacted.isRedacted(Option.isOption(value) ? Option.getOrNull(value) : value)) return redacted
  try {
    return toPortable(field.codec, field.codec.encodeOperand(value))
  } catch (thrown) {
    return undecodable(entity.table, field.name, thrown)
  }
}

export const rowsOutcome = (
  outputs: ReadonlyArray<Output>,
  rows: ReadonlyArray<unknown>,
  maxRows = Infinity,
): Effect.Effect<Outcome, DecodeError> =>
  Effect.suspend(() =>
    decoding((): Outcome => ({
      _tag: "Rows",
      columns: outputs.map(({ label }) => label),
      rows: rows.slice(0, maxRows).map((row) =>
        Object.fromEntries(outputs.map((each) => [each.label, cell(each, row)]))
      ),
      truncated: rows.length > maxRows,
    }))
  )
