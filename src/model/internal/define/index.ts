import * as Arr from "effect/Array"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { InvalidDefinition } from "../../errors.ts"
import type { Definition } from "../definition.ts"
import { about, isCompileError, reject, Rejected } from "../failure.ts"
import { withTable } from "../tree/tables.ts"
import { rowParser } from "../values/schemaCodec.ts"
import { checkNamesDiffer, defineChecks, defineIndex, defineReferences } from "./constraints.ts"
import { checkGenerated, defineFields, fieldNamed, keyFields } from "./fields.ts"
import { asIndexOptions, checkedName, checkOptions, type StructSchema, type UntypedOptions } from "./options.ts"
import { defineRoles } from "./roles.ts"

const hasRowChecks = ({ ast }: StructSchema): boolean =>
  ast.checks !== undefined || (ast.encoding ?? []).some((link) => link.to.checks !== undefined)

const assemblerOf = (schema: StructSchema): Definition["assemble"] => {
  const { ast } = schema
  const mayLackKey = ({ ast }: Schema.Constraint) =>
    SchemaAST.isOptional(ast) || SchemaAST.isOptional(SchemaAST.toEncoded(ast))
  if (hasRowChecks(schema) || Object.values(schema.fields).some(mayLackKey)) return undefined
  if (ast._tag === "Objects") return ast.encoding === undefined ? (fields) => fields : undefined
  return typeof schema === "function"
    ? (fields) => Reflect.construct(schema, [fields, { disableChecks: true }])
    : undefined
}

const resolve = (schema: StructSchema, options: UntypedOptions): Definition => {
  if (!Predicate.hasProperty(schema, "fields")) reject("the schema must be a Schema.Class or a Schema.Struct.")
  checkOptions(options)
  const name = checkedName("the table's name", options.table)
  const keyOption = options.primaryKey ?? ["id", "code"].find((field) => field in schema.fields) ??
    reject(`there is no field "id" or "code" to be the key. Name the key in primaryKey.`)
  const keyNames = typeof keyOption === "string" ? [keyOption] : keyOption
  const unique = Arr.ensure(options.unique ?? []).map(asIndexOptions)
  const indexes = Arr.ensure(options.indexes ?? []).map(asIndexOptions)
  const fields = defineFields(
    schema,
    options,
    new Set([
      ...keyNames,
      ...[...unique, ...indexes].flatMap((index) => index.fields),
      ...Object.keys(options.references ?? {}),
      options.tenant,
    ]),
  )

  for (const option of ["generated", "defaults", "rename"] as const) {
    for (const field of Object.keys(options[option] ?? {})) fieldNamed(fields, option, field)
  }

  const primaryKey = keyFields(fields, "primaryKey", keyNames)
  for (const { name, codec } of primaryKey) if (codec.nullable) reject(`"${name}" is a key, so it cannot be nullable.`)
  for (const field of fields) checkGenerated(field, primaryKey)
  const roles = defineRoles(fields, keyNames, options)

  // Indexes and checks can have conditions, which need the table's columns.
  const bare = withTable({
    name,
    schema: options.schema === undefined ? undefined : checkedName("the schema's name", options.schema),
    fields,
    primaryKey,
    key: primaryKey.length > 1 ? primaryKey.filter((field) => field !== roles.tenant) : primaryKey,
    unique: [],
    indexes: [],
    checks: [],
    references: defineReferences(fields, options),
    ...roles,
    hasRowChecks: hasRowChecks(schema),
    decode: rowParser(schema),
    assemble: assemblerOf(schema),
    observers: [],
    companions: [],
  })
  const definition = withTable({
    ...bare,
    unique: unique.map((index) => defineIndex(bare, "unique", index)),
    indexes: indexes.map((index) => defineIndex(bare, "indexes", index)),
    checks: defineChecks(bare.table, options),
  })
  checkNamesDiffer(definition)
  return definition
}

/** Checks an entity's options against its schema. Throws `InvalidDefinition`. */
export const define = (schema: StructSchema, options: UntypedOptions): Definition => {
  try {
    return resolve(schema, options)
  } catch (thrown) {
    if (thrown instanceof Rejected) throw new InvalidDefinition(about(options?.table, thrown.reason))
    throw isCompileError(thrown) ? new InvalidDefinition({ entity: options.table, message: thrown.message }) : thrown
  }
}
