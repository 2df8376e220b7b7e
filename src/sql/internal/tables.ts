import type { Node } from "../../model/internal/ast.ts"
import { columnOf, type Definition, type Field, type Index, type Reference } from "../../model/internal/definition.ts"
import { EntityTypeId, isEntity } from "../../model/internal/entity.ts"
import { invalid } from "../../model/internal/failure.ts"
import { derivedName } from "../../model/internal/names.ts"
import * as Nodes from "../../model/internal/nodes.ts"
import type { Compiler } from "./compiler.ts"
import { renderCondition, renderOperand } from "./expression.ts"
import { columnList, inOwnScope } from "./update.ts"

// The parts of CREATE TABLE.

export const primaryKeyName = (definition: Definition): string => derivedName(definition.name, "pkey")

/** The check that holds a column to its type where the database's own type is wider. */
export const typeCheckName = (definition: Definition, field: Field): string =>
  derivedName(definition.name, field.column, "type")

export const literalCheckName = (definition: Definition, field: Field): string =>
  derivedName(definition.name, field.column, "check")

const constant = (c: Compiler, definition: Definition, render: () => string): string =>
  c.with({ inline: true }, () => inOwnScope(c, definition, false, render))

const condition = (c: Compiler, definition: Definition, node: Node): string =>
  constant(c, definition, () => renderCondition(c, node))

const defaultOf = (c: Compiler, definition: Definition, field: Field): string | undefined => {
  const { softDelete } = definition
  const { default: node, codec: { type } } = field
  if (node?._tag === "Value") return constant(c, definition, () => c.bindStored(type, node.value))
  if (node !== undefined) return constant(c, definition, () => renderOperand(c, node))
  // So that rows inserted by hand-written SQL are live and have a version.
  if (field === definition.version) return "1"
  if (field === softDelete?.field && softDelete.flag !== undefined) return softDelete.flag ? "FALSE" : "TRUE"
  return field.generated === "database" && type.kind === "uuid" ? c.dialect.randomUuid : undefined
}

export const columnDefinition = (c: Compiler, definition: Definition, field: Field): string => {
  const { dialect } = c
  const fallback = defaultOf(c, definition, field)
  return [
    dialect.quote(field.column),
    dialect.columnType(field, definition.primaryKey.length === 1 && definition.primaryKey[0] === field),
    !field.codec.nullable && "NOT NULL",
    isCounted(definition, field) ? dialect.increment : fallback !== undefined && `DEFAULT (${fallback})`,
  ].filter(Boolean).join(" ")
}

/** An integer key that is left to the database, with no default to say how, is counted up. */
export const isCounted = ({ primaryKey }: Definition, field: Field): boolean =>
  field.generated === "increment" || (field.generated === "database" && field.default === undefined &&
    field.codec.type.kind === "integer" && primaryKey.length === 1 && primaryKey[0] === field)

const constraint = (c: Compiler, name: string, body: string): string => `CONSTRAINT ${c.dialect.quote(name)} ${body}`

export const checksOf = (c: Compiler, definition: Definition): Array<{ name: string; sql: string }> => [
  ...definition.fields.flatMap((field) => {
    const { type, literals } = field.codec
    if (literals !== undefined) {
      const allowed = Nodes.isIn([columnOf(definition.table, field)], literals.map((literal) => [literal]))
      return [{ name: literalCheckName(definition, field), sql: condition(c, definition, allowed) }]
    }
    // MySQL allows no check on an increment column.
    const sql = isCounted(definition, field) ? undefined : c.dialect.limits(type, c.dialect.quote(field.column))
    return sql === undefined ? [] : [{ name: typeCheckName(definition, field), sql }]
  }),
  ...definition.checks.map((check) => ({ name: check.name, sql: condition(c, definition, check.condition) })),
]

export const indexesOf = (c: Compiler, definition: Definition) => {
  const render = (unique: boolean) => ({ name, fields, where }: Index) =>
    c.dialect.index({
      table: definition,
      name,
      unique,
      columns: columnList(c, fields),
      where: where && condition(c, definition, where),
    })
  return [...definition.unique.map(render(true)), ...definition.indexes.map(render(false))]
}

export const targetOf = (definition: Definition, { field, target }: Reference): Definition => {
  const entity = target()
  return isEntity(entity)
    ? entity[EntityTypeId]
    : invalid(definition.name, `the reference of "${field.name}" must return an entity.`)
}

/** What follows FOREIGN KEY. */
export const foreignKeyClause = (c: Compiler, definition: Definition, reference: Reference): string => {
  const { field, onDelete } = reference
  const target = targetOf(definition, reference)
  const problem = (text: string) => invalid(definition.name, `"${field.name}" refers to ${target.name}, ${text}.`)
  if (target.key.length > 1) problem("whose key is composite")
  if (target.key[0].codec.type.kind !== field.codec.type.kind) problem(`whose key is ${target.key[0].codec.type.kind}`)
  const fields = target.primaryKey.map((key) =>
    key === target.key[0] ? field : definition.tenant ?? problem("whose key holds a tenant, so it needs a tenant too")
  )
  return `(${columnList(c, fields)}) REFERENCES ${c.dialect.referenceTarget(definition, target)} ` +
    `(${columnList(c, target.primaryKey)})${onDelete === undefined ? "" : ` ON DELETE ${onDelete.toUpperCase()}`}`
}

export const createTable = (c: Compiler, definition: Definition, references: ReadonlyArray<Reference>): string => {
  const { fields, primaryKey } = definition
  const keyIsInline = c.dialect.incrementIsKey && isCounted(definition, primaryKey[0])
  const parts = [
    ...fields.map((field) => columnDefinition(c, definition, field)),
    ...(keyIsInline ? [] : [constraint(c, primaryKeyName(definition), `PRIMARY KEY (${columnList(c, primaryKey)})`)]),
    ...indexesOf(c, definition).flatMap((index) => "inline" in index ? index.inline : []),
    ...checksOf(c, definition).map(({ name, sql }) => constraint(c, name, `CHECK (${sql})`)),
    ...references.map((each) => constraint(c, each.name, `FOREIGN KEY ${foreignKeyClause(c, definition, each)}`)),
  ]
  return `CREATE TABLE IF NOT EXISTS ${c.tableName(definition)} (\n  ${parts.join(",\n  ")}\n)${c.dialect.tableOptions}`
}
