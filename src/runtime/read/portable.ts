import type { Types } from "../../model/Entity.ts"
import type { Definition, Field } from "../../model/internal/definition.ts"
import type { Simplify } from "../../model/internal/typeLevel.ts"
import { fromPortable } from "../../model/internal/values/portable.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import { decodeCells, decodeField, undecodable } from "./decode.ts"

// Rows from the JSON that audit records and events hold. Each function throws `DecodeError`.

export const cellFrom = ({ name }: Definition, field: Field, value: unknown): Stored => {
  try {
    return fromPortable(field.codec, value)
  } catch (thrown) {
    return undecodable(name, field.name, thrown)
  }
}

export const cellsFrom = (definition: Definition, values: Readonly<Record<string, unknown>>): Array<Stored> =>
  definition.fields.map((field) =>
    Object.hasOwn(values, field.name) ? cellFrom(definition, field, values[field.name]) : null
  )

/** The row; or, if some fields are hidden, a plain object of the others. */
export type Shown<T extends Types, Hidden> = [Hidden] extends [never] ? T["row"]
  : Simplify<Omit<T["fields"], Hidden & PropertyKey>>

export const decodeShown = (
  definition: Definition,
  cells: ReadonlyArray<Stored>,
  hidden: ReadonlyArray<Field>,
): unknown =>
  hidden.length === 0 ? decodeCells(definition, cells) : Object.fromEntries(
    definition.fields.filter((field) => !hidden.includes(field)).map((
      field,
    ) => [field.name, decodeField(definition.name, field, cells[field.index])]),
  )
