import * as Schema from "effect/Schema"
import { call, type Code, list, object, prefixed, print, text } from "../../../migrate/schema/pull/code.ts"
import * as Lookup from "../../../runtime/Lookup.ts"
import { constantFor } from "./module.ts"

export const EntryDescription = Schema.Struct({
  code: Schema.String,
  name: Schema.optionalKey(Schema.String),
  description: Schema.optionalKey(Schema.NullOr(Schema.String)),
  active: Schema.optionalKey(Schema.Boolean),
})

export type EntryDescription = typeof EntryDescription.Type

const entryCode = ({ code, name, description, active }: EntryDescription): Code =>
  !name && !description && active !== false ? text(code) : object([
    ["code", text(code)],
    ["name", name ? text(name) : undefined],
    ["description", description ? text(description) : undefined],
    ["active", active === false ? "false" : undefined],
  ])

/** The lookup is made here too, so that a wrong one is refused and not written. Throws `InvalidDefinition`. */
export const lookupCode = (table: string, entries: ReadonlyArray<EntryDescription>, schema?: string): string => {
  Lookup.make(table, entries)
  const options = schema === undefined ? [] : [`{ schema: ${text(schema)} }`]
  const lookup = call("Lookup.make", text(table), list(entries.map(entryCode)), ...options)
  return print(prefixed(`export const ${constantFor(table)} = `, lookup))
}
