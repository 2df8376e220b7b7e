import * as Effect from "effect/Effect"
import type { Definition, Field } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { Cells, Stored } from "../../model/internal/values/stored.ts"
import { fieldsNamed } from "../../sql/internal/writes/upsert.ts"
import { decodeCells, decodeField, decoding } from "../read/decode.ts"
import type { Work } from "../session.ts"

/** What a write gives back for each row. */
export interface Returning {
  readonly fields: ReadonlyArray<Field>
  /** Throws `DecodeError`. */
  readonly decode: (cells: ReadonlyArray<Stored>) => unknown
}

const picking = ({ name }: Definition, fields: ReadonlyArray<Field>): Returning => ({
  fields,
  decode: (cells) =>
    Object.fromEntries(fields.map((field) => [field.name, decodeField(name, field, cells[field.index])])),
})

export const returningKeys = (definition: Definition): Returning => {
  const { key, name } = definition
  return key.length > 1
    ? picking(definition, key)
    : { fields: key, decode: (cells) => decodeField(name, key[0], cells[key[0].index]) }
}

/** `undefined` for `"none"`. */
export const returningOf = (definition: Definition, option: unknown): Returning | undefined => {
  if (option === "none") return undefined
  if (option === "keys") return returningKeys(definition)
  if (option === "rows") return { fields: definition.fields, decode: (cells) => decodeCells(definition, cells) }
  return Array.isArray(option) && option.length > 0
    ? picking(definition, fieldsNamed(definition, "returning", option))
    : invalid(definition.name, `returning is "keys", "rows", "none" or a list of fields.`)
}

export const returned = (returning: Returning | undefined, rows: ReadonlyArray<Cells>): Work<unknown> =>
  returning === undefined ? Effect.succeed(rows.length) : decoding(() => rows.map(returning.decode))
