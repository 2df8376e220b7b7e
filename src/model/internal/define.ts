import * as Arr from "effect/Array"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { ColumnType } from "../ColumnType.ts"
import { InvalidDefinition } from "../errors.ts"
import type { Node, TableNode } from "./ast.ts"
import { type Codec, codecOf, rowParser } from "./codec.ts"
import type { Definition, Field, Generated, Index, OnDelete, Reference, SoftDelete } from "./definition.ts"
import { about, isCompileError, quoteAll, Rejected } from "./failure.ts"
import { isEmbedded, isExpr, makeColumnRefs } from "./handles.ts"
import { derivedName, nameProblem, snakeCase } from "./names.ts"
import * as Nodes from "./nodes.ts"
import { conditionOn, operand } from "./operand.ts"
import { isLive, withTable } from "./tables.ts"
import { indexedLength } from "./types.ts"

type Names = ReadonlyArray<string>
type ByField<A> = Readonly<Record<string, A | undefined>>
type Thunk = CallableFunction

interface IndexOptions {
  readonly fields: Names
  readonly name?: string | undefined
  readonly where?: unknown
  readonly live?: boolean | undefined
}

/** `Entity.Options` without its types. */
export interface UntypedOptions {
  readonly table: string
  readonly schema?: string | undefined
  readonly primaryKey?: string | Names | undefined
  readonly generated?: ByField<Generated> | undefined
  readonly defaults?: ByField<unknown> | undefined
  readonly unique?: ReadonlyArray<Names | IndexOptions> | undefined
  readonly indexes?: ReadonlyArray<Names | IndexOptions> | undefined
  readonly checks?: ByField<unknown> | undefined
  readonly references?: ByField<Thunk | { readonly to: Thunk; readonly onDelete?: OnDelete | undefined }> | undefined
  readonly naming?: "snake" | "preserve" | undefined
  readonly rename?: ByField<string> | undefined
  readonly version?: string | undefined
  readonly createdAt?: string | undefined
  readonly updatedAt?: string | undefined
  readonly softDelete?: string | { readonly field: string; readonly deleted: boolean } | undefined
  readonly tenant?: string | undefined
}

export interface StructSchema extends Schema.Constraint {
  readonly fields: Schema.Struct.Fields
}

const wrong = (problem: string): never => {
  throw new Rejected(problem)
}

const own = <A>(record: ByField<A> | undefined, name: string): A | undefined =>
  record !== undefined && Object.hasOwn(record, name) ? record[name] : undefined

const checkedName = (what: string, name: string): string => {
  const problem = nameProblem(name)
  return problem === undefined ? name : wrong(`${what} ${problem}`)
}

const optionNames: Readonly<Record<keyof UntypedOptions, true>> = {
  table: true,
  schema: true,
  primaryKey: true,
  generated: true,
  defaults: true,
  unique: true,
  indexes: true,
  checks: true,
  references: true,
  naming: true,
  rename: true,
  version: true,
  createdAt: true,
  updatedAt: true,
  softDelete: true,
  tenant: true,
}

/** The checker misses a misspelt option in an object that was built elsewhere, and it would be silently ignored. */
const checkOptions = (options: UntypedOptions): void => {
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(optionNames, name)) {
      wrong(`there is no option "${name}". The options are ${quoteAll(Object.keys(optionNames))}.`)
    }
  }
  if (![undefined, "snake", "preserve"].includes(options.naming)) wrong(`naming must be "snake" or "preserve".`)
}

const asIndexOptions = (index: Names | IndexOptions): IndexOptions =>
  Predicate.hasProperty(index, "fields") ? index : { fields: index }

const isMillis = (type: ColumnType): boolean =>
  type.kind === "timestamp" || (type.kind === "integer" && type.bits >= 53)

const defaultNode = (field: Field, value: unknown): Node => {
  if (isExpr(value) || isEmbedded(value)) return operand(Nodes.column(field.table!.name, field), value)
  try {
    return Nodes.value(field.codec, field.codec.encode(value))
  } catch (thrown) {
    throw thrown instanceof Rejected
      ? new Rejected(`the default of "${field.name}" is not valid. ${thrown.reason}.`)
      : thrown
  }
}

const defineFields = (schema: StructSchema, options: UntypedOptions, indexed: ReadonlySet<unknown>): Array<Field> => {
  const table = { name: options.table, schema: options.schema }
  const taken = new Map<string, string>()
  return Object.entries(schema.fields).map(([name, fieldSchema], index) => {
    if (name === "__proto__") wrong(`a field cannot be named "__proto__". Give it another name, and use rename.`)
    if (!Schema.isSchema(fieldSchema)) {
      wrong(`"${name}" is not a schema. Call one that takes a size: Column.Varchar(255).`)
    }
    const column = checkedName(
      "a column's name",
      own(options.rename, name) ?? (options.naming === "preserve" ? name : snakeCase(name)),
    )
    // MySQL and SQLite ignore case in column names.
    const rival = taken.get(column.toLowerCase())
    if (rival !== undefined) wrong(`"${rival}" and "${name}" are both stored in the column "${column}". Rename one.`)
    taken.set(column.toLowerCase(), name)

    const codec: Codec = codecOf(
      fieldSchema,
      (type) =>
        // A type that has its length stays the same object, by which a password is known.
        // `Column.Text` has the property, and says by it that it wants no length.
        indexed.has(name) && (type.kind === "text" || type.kind === "bytes") && !("length" in type)
          ? { ...type, length: indexedLength }
          : type,
    )
    const field: Field = { name, column, index, codec, table, generated: own(options.generated, name) }
    const fallback = own(options.defaults, name)
    return fallback === undefined ? field : { ...field, default: defaultNode(field, fallback) }
  })
}

const checkGenerated = (field: Field, primaryKey: ReadonlyArray<Field>): void => {
  const { name, generated, codec: { type } } = field
  if (generated === undefined || generated === "database") return
  if (field.default !== undefined) wrong(`"${name}" is both generated and given a default. Keep one of the two.`)
  if (generated === "increment") {
    if (type.kind !== "integer" || primaryKey.length > 1 || primaryKey[0].name !== name) {
      wrong(`"${name}" is generated by increment, so it must be an integer and the whole primary key.`)
    }
    if (type.kind === "integer" && type.bits === 64 && type.unsigned) {
      wrong(`"${name}" is generated by increment, which stops at 2^63. Use Column.Int64.`)
    }
  } else if (generated !== "uuidv7" && generated !== "uuidv4") {
    wrong(`"${name}" is generated by "${generated}". Use "uuidv7", "uuidv4", "increment" or "database".`)
  } else if (type.kind !== "uuid" && !(type.kind === "text" && (type.length ?? 36) >= 36)) {
    wrong(`"${name}" is generated as a UUID, so it must be Column.Uuid or text of 36 characters.`)
  }
}

const conditionFrom = (table: TableNode, condition: unknown): Node =>
  conditionOn(table, typeof condition === "function" ? condition(makeColumnRefs(table)) : condition)

const saysLive = (where: Node, { field, flag }: SoftDelete): boolean => {
  const [left, right] = where.args
  if (left?._tag !== "Column" || left.field !== field) return false
  return flag === undefined
    ? where._tag === "IsNull"
    : where._tag === "Compare" && where.operator === "=" && right._tag === "Value" && right.value === !flag
}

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
  if (!Predicate.hasProperty(schema, "fields")) wrong("the schema must be a Schema.Class or a Schema.Struct.")
  checkOptions(options)
  const name = checkedName("the table's name", options.table)
  const keyOption = options.primaryKey ?? ["id", "code"].find((field) => field in schema.fields) ??
    wrong(`there is no field "id" or "code" to be the key. Name the key in primaryKey.`)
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

  const fieldNamed = (option: string, field: string): Field =>
    fields.find((each) => each.name === field) ??
      wrong(`${option} names "${field}", which is not a field. The fields are ${quoteAll(Object.keys(schema.fields))}.`)
  const keyFields = (option: string, names: Names): Array<Field> => {
    if (!Array.isArray(names) || names.length === 0 || new Set(names).size < names.length) {
      wrong(`${option} takes lists of one or more different fields, such as ["a", "b"].`)
    }
    return names.map((each) => {
      const field = fieldNamed(option, each)
      return field.codec.type.kind === "json" ? wrong(`"${each}" is JSON, which cannot be in ${option}.`) : field
    })
  }
  const role = (option: string, field: string | undefined, needs: string, test: (codec: Codec) => boolean) => {
    const found = field === undefined ? undefined : fieldNamed(option, field)
    return found === undefined || test(found.codec)
      ? found
      : wrong(`"${field}" is the ${option}, so it must be ${needs}.`)
  }
  for (const option of ["generated", "defaults", "rename"] as const) {
    for (const field of Object.keys(options[option] ?? {})) fieldNamed(option, field)
  }

  const primaryKey = keyFields("primaryKey", keyNames)
  for (const field of primaryKey) if (field.codec.nullable) wrong(`"${field.name}" is a key, so it cannot be nullable.`)
  for (const field of fields) checkGenerated(field, primaryKey)

  for (const option of ["version", "updatedAt"] as const) {
    if (keyNames.some((key) => key === options[option])) {
      wrong(`"${options[option]}" is the ${option}, so it cannot also be in the primary key.`)
    }
  }

  const time = "a timestamp, or an integer that holds milliseconds"
  const deletion = typeof options.softDelete === "string"
    ? role("softDelete", options.softDelete, `nullable, and ${time}`, (codec) => codec.nullable && isMillis(codec.type))
    : role(
      "softDelete",
      options.softDelete?.field,
      "a boolean",
      (codec) => !codec.nullable && codec.type.kind === "boolean",
    )
  const softDelete = deletion &&
    { field: deletion, flag: typeof options.softDelete === "object" ? options.softDelete.deleted : undefined }
  const tenant = role("tenant", options.tenant, "a value that is not nullable", (codec) => !codec.nullable)

  const bare = withTable({
    name,
    schema: options.schema === undefined ? undefined : checkedName("the schema's name", options.schema),
    fields,
    primaryKey,
    key: primaryKey.length > 1 ? primaryKey.filter((field) => field !== tenant) : primaryKey,
    unique: [],
    indexes: [],
    checks: [],
    references: Object.entries(options.references ?? {}).map(([fieldName, option]): Reference => {
      const field = fieldNamed("references", fieldName)
      const { to, onDelete } = typeof option === "function" ? { to: option, onDelete: undefined } : option ?? {}
      if (typeof to !== "function") return wrong(`the reference of "${fieldName}" must be a function: () => Entity.`)
      if (![undefined, "cascade", "restrict", "set null", "no action"].includes(onDelete)) {
        wrong(`onDelete of "${fieldName}" must be "cascade", "restrict", "set null" or "no action".`)
      }
      if (onDelete === "set null" && !field.codec.nullable) wrong(`"${fieldName}" must be nullable for "set null".`)
      return { name: derivedName(name, field.column, "fkey"), field, target: (): unknown => to(), onDelete }
    }),
    version: role(
      "version",
      options.version,
      "an integer",
      (codec) => !codec.nullable && codec.type.kind === "integer",
    ),
    createdAt: role("createdAt", options.createdAt, time, (codec) => isMillis(codec.type)),
    updatedAt: role("updatedAt", options.updatedAt, time, (codec) => isMillis(codec.type)),
    softDelete,
    tenant,
    hasRowChecks: hasRowChecks(schema),
    decode: rowParser(schema),
    assemble: assemblerOf(schema),
    observers: [],
    companions: [],
  })

  const defineIndex = (option: "unique" | "indexes") => (index: IndexOptions): Index => {
    const listed = keyFields(option, index.fields)
    const all = option === "unique" && tenant !== undefined && !listed.includes(tenant) ? [tenant, ...listed] : listed
    const conditions = index.where === undefined ? [] : [conditionFrom(bare.table, index.where)]
    if (index.live) conditions.push(isLive(bare.table, softDelete ?? wrong("a live key needs the softDelete option.")))
    const where = conditions.length === 0 ? undefined : Nodes.and(conditions)
    return {
      name: checkedName(
        "an index's name",
        index.name ?? derivedName(name, ...all.map((field) => field.column), option === "unique" ? "key" : "idx"),
      ),
      fields: all,
      where,
      live: where !== undefined && softDelete !== undefined && saysLive(where, softDelete),
    }
  }

  const definition = withTable({
    ...bare,
    unique: unique.map(defineIndex("unique")),
    indexes: indexes.map(defineIndex("indexes")),
    checks: Object.entries(options.checks ?? {}).map(([check, condition]) => ({
      name: checkedName("a check's name", check),
      condition: conditionFrom(bare.table, condition),
    })),
  })
  const names = [...definition.unique, ...definition.indexes, ...definition.checks].map((each) => each.name)
  const twice = names.find((each, index) => names.indexOf(each) !== index)
  return twice === undefined ? definition : wrong(`two indexes or checks are named "${twice}". Give each its own name.`)
}

/** Checks an entity's options against its schema. Throws `InvalidDefinition`. */
export const define = (schema: StructSchema, options: UntypedOptions): Definition => {
  try {
    return resolve(schema, options)
  } catch (thrown) {
    if (thrown instanceof Rejected) throw new InvalidDefinition(about(options.table, thrown.reason))
    throw isCompileError(thrown) ? new InvalidDefinition({ entity: options.table, message: thrown.message }) : thrown
  }
}
