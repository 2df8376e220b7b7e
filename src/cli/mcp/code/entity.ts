import * as Schema from "effect/Schema"
import { call, type Code, list, object, objectIfAny, prefixed, print, text } from "../../../migrate/schema/pull/code.ts"
import { InvalidDefinition } from "../../../model/errors.ts"
import { define } from "../../../model/internal/define/index.ts"
import type { Definition, Generated } from "../../../model/internal/definition.ts"
import { namedTypes } from "../../../qail/check/types.ts"
import { constantFor } from "./module.ts"

const flag = (description: string) => Schema.optionalKey(Schema.Boolean.annotate({ description }))

export const FieldDescription = Schema.Struct({
  name: Schema.NonEmptyString,
  type: Schema.Literals([...namedTypes.keys()]),
  sizes: Schema.optionalKey(
    Schema.Array(Schema.Int).annotate({ description: "[length] for varchar; [precision, scale] for decimal" }),
  ),
  values: Schema.optionalKey(
    Schema.NonEmptyArray(Schema.String).annotate({ description: "The only values that a text field takes" }),
  ),
  nullable: flag("It can be NULL"),
  primaryKey: flag("It is the key, or a part of it. The default is the field id, else code"),
  unique: flag("No two rows have the same value"),
})

export type FieldDescription = typeof FieldDescription.Type

export interface WrittenEntity {
  readonly constant: string
  readonly definition: Definition
  readonly code: string
}

const wrong = (message: string): never => {
  throw new InvalidDefinition({ message })
}

interface Typed {
  readonly schema: Schema.Top
  readonly code: Code
}

const presentType = ({ name, type, sizes, values }: FieldDescription): Typed => {
  if (values !== undefined) {
    if (type !== "text") wrong(`"${name}" has values, so its type must be text.`)
    return { schema: Schema.Literals(values), code: call("Schema.Literals", list(values.map(text))) }
  }
  const named = namedTypes.get(type)!
  const chosen = sizes ?? named.sizes
  if (chosen.length !== named.sizes.length) wrong(`"${name}" is ${type}, which takes ${named.sizes.length} sizes.`)
  return { schema: named.schema(...chosen), code: named.code(...chosen) }
}

const typeOf = (field: FieldDescription): Typed => {
  const { schema, code } = presentType(field)
  return field.nullable ? { schema: Schema.NullOr(schema), code: call("Schema.NullOr", code) } : { schema, code }
}

/** The entity is defined here too, so that a wrong one is refused and not written. Throws `InvalidDefinition`. */
export const entityCode = (table: string, fields: ReadonlyArray<FieldDescription>): WrittenEntity => {
  const names = fields.map(({ name }) => name)
  if (new Set(names).size < names.length) wrong("Two fields have the same name.")
  const types = fields.map((field) => [field.name, typeOf(field)] as const)
  const key = fields.flatMap(({ name, primaryKey }) => primaryKey ? name : [])
  const unique = fields.flatMap(({ name, unique }) => unique ? [[name]] : [])
  const generated = fields.flatMap(({ name, type }): Array<[string, Generated]> =>
    type === "serial"
      ? [[name, "increment"]]
      : type === "uuid" && name === "id" && key.every((each) => each === name)
      ? [[name, "uuidv7"]]
      : []
  )
  const definition = define(Schema.Struct(Object.fromEntries(types.map(([name, { schema }]) => [name, schema]))), {
    table,
    primaryKey: key.length > 0 ? key : undefined,
    generated: Object.fromEntries(generated),
    unique,
  })

  const constant = constantFor(table)
  const struct = call("Schema.Struct", object(types.map(([name, { code }]) => [name, code]), true))
  const options = object([
    ["table", text(table)],
    ["primaryKey", key.length > 0 ? list(key.map(text)) : undefined],
    ["generated", objectIfAny(generated.map(([name, how]) => [name, text(how)]))],
    ["unique", unique.length > 0 ? list(unique.map((names) => list(names.map(text)))) : undefined],
  ])
  const code = print(prefixed(`export const ${constant} = `, call("Entity.make", struct, options)))
  return { constant, definition, code }
}
