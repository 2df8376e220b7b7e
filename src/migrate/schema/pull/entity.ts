import { labelOf, sameTable } from "../../../model/internal/definition.ts"
import { derivedName, snakeCase } from "../../../model/internal/names.ts"
import { isDeclarable } from "../live.ts"
import { canBeDeclared, type ForeignKey, type Index, type Table } from "../model.ts"
import { mentions } from "../terms.ts"
import { call, type Code, list, object, objectIfAny, prefixed, text } from "./code.ts"
import { fieldOf, rawSql } from "./fields.ts"
import { camelCase, namer } from "./names.ts"

/** A table that can be an entity, with its names in code. */
export interface Named {
  readonly table: Table
  readonly name: string
  /** By column, for those that a field can hold. */
  readonly fields: ReadonlyMap<string, string>
}

export interface Link {
  readonly key: ForeignKey
  readonly field: string
  readonly target: Named
}

export const named = (table: Table, name: string): Named => {
  // Every object has a `constructor`, which the compiler would hold against a field of that name.
  const free = namer(Object.getOwnPropertyNames(Object.prototype))
  const columns = table.columns.filter((column) => column.type !== undefined)
  return { table, name, fields: new Map(columns.map((column) => [column.name, free(camelCase(column.name))])) }
}

/** The foreign keys that become `references`: at most one for each field. */
export const linksOf = ({ table, fields }: Named, all: ReadonlyArray<Named>): Array<Link> =>
  [...fields].flatMap(([column, field]) => {
    const tables = all.map((each) => each.table)
    const key = table.foreignKeys.find((key) => key.columns[0] === column && isDeclarable(table, key, tables))
    const target = key && all.find((each) => sameTable(each.table, key.target))
    return key && target ? [{ key, field, target }] : []
  })

const referenceOf = ({ key: { onDelete }, target }: Link): Code => {
  const to = `() => ${target.name}`
  return onDelete === "no action" ? to : object([["to", to], ["onDelete", text(onDelete)]])
}

export const entityOf = (entity: Named, all: ReadonlyArray<Named>): { code: Code; unmapped: Array<string> } => {
  const { table, fields } = entity
  const tables = all.map((each) => each.table)
  const columns = table.columns.flatMap((column) => {
    const [name, field] = [fields.get(column.name), fieldOf(table, column, tables)]
    return name === undefined || field === undefined ? [] : [{ ...field, name, column: column.name }]
  })
  const untyped = table.columns.filter((column) => !fields.has(column.name))
  const links = linksOf(entity, all)
  const key = table.primaryKey?.columns ?? []
  const fieldList = (names: ReadonlyArray<string>) => list(names.map((name) => text(fields.get(name) ?? name)))
  const byField = (value: (field: typeof columns[number]) => Code | undefined, tall?: boolean) =>
    objectIfAny(columns.map((field) => [field.name, value(field)]), tall)

  const indexOf = ({ name, unique, columns, where }: Index): Code => {
    // MySQL lets tables share the name of an index, and the others do not.
    const isShared = tables.some((other) => other !== table && other.indexes.some((index) => index.name === name))
    const isPlain = name === undefined || isShared ||
      name === derivedName(table.name, ...columns, unique ? "key" : "idx")
    return isPlain && where === undefined ? fieldList(columns) : object([
      ["fields", fieldList(columns)],
      ["name", isPlain ? undefined : text(name)],
      ["where", where && rawSql(where.sql)],
    ])
  }
  const indexes = (unique: boolean): Code | undefined => {
    const those = table.indexes.filter((index) => index.unique === unique && canBeDeclared(table, index))
    return those.length === 0 ? undefined : list(those.map(indexOf))
  }
  const checks = table.checks.filter((check) =>
    check.limits === undefined && !columns.some((field) => field.implies === check) &&
    !untyped.some(({ name }) => mentions(check.condition, name))
  )
  const checkName = namer(table.checks.flatMap((check) => check.name ?? []))

  const options = object([
    ["table", text(table.name)],
    ["schema", table.schema && text(table.schema)],
    [
      "primaryKey",
      key.length > 1 ? fieldList(key) : fields.get(key[0]) === "id" ? undefined : text(fields.get(key[0]) ?? key[0]),
    ],
    ["generated", byField(({ generated }) => generated && text(generated))],
    ["defaults", byField((field) => field.default)],
    ["unique", indexes(true)],
    ["indexes", indexes(false)],
    [
      "checks",
      objectIfAny(checks.map((c) => [c.name ?? checkName(derivedName(table.name, "check")), rawSql(c.condition.sql)])),
    ],
    ["references", objectIfAny(links.map((link) => [link.field, referenceOf(link)]))],
    ["rename", byField(({ name, column }) => snakeCase(name) === column ? undefined : text(column))],
  ], true)
  const struct = call("Schema.Struct", byField((field) => field.schema, true) ?? "{}")
  return {
    code: prefixed(`export const ${entity.name} = `, call("Entity.make", struct, options)),
    unmapped: [
      ...untyped.map(({ name, sqlType }) =>
        `${labelOf(table)}.${name}: no field can hold ${sqlType ? `the type ${sqlType}` : "a column without a type"}.`
      ),
      ...table.foreignKeys.filter((key) => !links.some((link) => link.key === key)).map(({ columns, target }) =>
        `${labelOf(table)}: an entity cannot declare the foreign key from (${columns.join(", ")}) to ${
          labelOf(target)
        }.`
      ),
    ],
  }
}
