import type { ColumnType } from "../../../model/ColumnType.ts"
import {
  type Check,
  columnOf,
  type Definition,
  type Field,
  type Index,
  isCounted,
  type Reference,
} from "../../../model/internal/definition.ts"
import { targetOf } from "../../../model/internal/entity.ts"
import { invalid, unsupported } from "../../../model/internal/failure.ts"
import { derivedName } from "../../../model/internal/names.ts"
import type { Node } from "../../../model/internal/tree/ast.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { isUint64 } from "../../../model/internal/values/types.ts"
import type { Compiler } from "../render/compiler.ts"
import { renderCondition, renderOperand } from "../render/expression.ts"
import { columnList, inOwnScope } from "../render/update.ts"

// The parts of CREATE TABLE.

export const primaryKeyName = (definition: Definition): string => derivedName(definition.name, "pkey")

/** The check that holds a column to its literals, or to its type where the database's own type is wider. */
export const columnCheckName = (definition: Definition, field: Field): string =>
  derivedName(definition.name, field.column, field.codec.literals === undefined ? "type" : "check")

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

/** An integer that refers to a key takes the key's size, without which MySQL refuses the foreign key. */
const asStored = (definition: Definition, field: Field, seen: ReadonlyArray<Field> = []): Field => {
  const reference = definition.references.find((each) => each.field === field)
  if (reference === undefined || field.codec.type.kind !== "integer" || seen.includes(field)) return field
  const target = targetOf(definition, reference)
  const { type } = asStored(target, target.key[0], [...seen, field]).codec
  return type.kind === field.codec.type.kind ? { ...field, codec: { ...field.codec, type } } : field
}

export const columnDefinition = (c: Compiler, definition: Definition, field: Field): string => {
  const { dialect } = c
  const fallback = defaultOf(c, definition, field)
  return [
    dialect.quote(field.column),
    dialect.columnType(asStored(definition, field), definition),
    !field.codec.nullable && "NOT NULL",
    isCounted(definition, field) ? dialect.increment : fallback !== undefined && `DEFAULT (${fallback})`,
  ].filter(Boolean).join(" ")
}

const constraint = (c: Compiler, name: string, body: string): string => `CONSTRAINT ${c.dialect.quote(name)} ${body}`

const uncheckable = (c: Compiler, definition: Definition): Array<Field> =>
  c.dialect.checksOwnWrites ? [] : definition.fields.filter((field) =>
    isCounted(definition, field) ||
    definition.references.some((each) => each.field === field && each.onDelete === "set null")
  )

const checkCondition = (c: Compiler, definition: Definition, { name, condition: node }: Check): string => {
  const field = uncheckable(c, definition).find((field) =>
    Nodes.contains(node, (each) => each._tag === "Column" && each.field === field)
  )
  return field === undefined ? condition(c, definition, node) : unsupported(
    `${definition.name}: the check "${name}" reads "${field.name}", which the database sets. MySQL does not allow that.`,
  )
}

const checksOf = (c: Compiler, definition: Definition): Array<{ name: string; sql: string }> => [
  ...definition.fields.flatMap((field) => {
    const { literals, type } = field.codec
    if (uncheckable(c, definition).includes(field)) return []
    if (type.kind === "text" && type.enum !== undefined && c.dialect.hasEnums) return []
    if (literals !== undefined) {
      const allowed = Nodes.isIn([columnOf(definition.table, field)], literals.map((literal) => [literal]))
      return [{ name: columnCheckName(definition, field), sql: condition(c, definition, allowed) }]
    }
    const sql = isCounted(definition, field) ? undefined : c.dialect.limits(asStored(definition, field), definition)
    return sql === undefined ? [] : [{ name: columnCheckName(definition, field), sql }]
  }),
  ...definition.checks.map((check) => ({ name: check.name, sql: checkCondition(c, definition, check) })),
]

export const indexesOf = (c: Compiler, definition: Definition) => {
  const render = (unique: boolean) => ({ name, fields, where }: Index) =>
    c.dialect.index({
      table: definition,
      name,
      unique,
      fields,
      columns: columnList(c, fields),
      where: where && condition(c, definition, where),
    })
  return [...definition.unique.map(render(true)), ...definition.indexes.map(render(false))]
}

/** Types of one name are stored alike on every database. */
export const referenceKind = (type: ColumnType): string =>
  isUint64(type)
    ? "Column.Uint64"
    : type.kind === "decimal"
    ? `Column.Decimal(${type.precision}, ${type.scale})`
    : type.kind

/** What follows FOREIGN KEY. */
export const foreignKeyClause = (c: Compiler, definition: Definition, reference: Reference): string => {
  const { field, onDelete } = reference
  const target = targetOf(definition, reference)
  const problem = (text: string) => invalid(definition.name, `"${field.name}" refers to ${target.name}, ${text}.`)
  if (target.key.length > 1) problem("whose key is composite")
  const [own, theirs] = [field, target.key[0]].map(({ codec: { type } }) => referenceKind(type))
  if (own !== theirs) problem(`whose key is ${theirs}`)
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
