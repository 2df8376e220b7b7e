import {
  type Check,
  type Definition,
  type Field,
  type Index,
  type Reference,
  type SoftDelete,
  withinTenant,
} from "../definition.ts"
import { reject } from "../failure.ts"
import { derivedName } from "../names.ts"
import type { Node, TableNode } from "../tree/ast.ts"
import { makeColumnRefs } from "../tree/handles.ts"
import * as Nodes from "../tree/nodes.ts"
import { conditionOn } from "../tree/operand.ts"
import { isLive } from "../tree/tables.ts"
import { fieldNamed, keyFields } from "./fields.ts"
import { checkedName, type IndexOptions, type UntypedOptions } from "./options.ts"

const conditionFrom = (table: TableNode, condition: unknown): Node =>
  conditionOn(table, typeof condition === "function" ? condition(makeColumnRefs(table)) : condition)

const saysLive = (where: Node, { field, flag }: SoftDelete): boolean => {
  const [left, right] = where.args
  if (left?._tag !== "Column" || left.field !== field) return false
  return flag === undefined
    ? where._tag === "IsNull"
    : where._tag === "Compare" && where.operator === "=" && right._tag === "Value" && right.value === !flag
}

export const defineIndex = (definition: Definition, option: "unique" | "indexes", index: IndexOptions): Index => {
  const { name, table, softDelete } = definition
  const listed = keyFields(definition.fields, option, index.fields)
  const fields = option === "unique" ? withinTenant(definition, listed) : listed
  const conditions = index.where === undefined ? [] : [conditionFrom(table, index.where)]
  if (index.live) conditions.push(isLive(table, softDelete ?? reject("a live key needs the softDelete option.")))
  const where = conditions.length === 0 ? undefined : Nodes.and(conditions)
  return {
    name: checkedName(
      "an index's name",
      index.name ?? derivedName(name, ...fields.map((field) => field.column), option === "unique" ? "key" : "idx"),
    ),
    fields,
    where,
    live: where !== undefined && softDelete !== undefined && saysLive(where, softDelete),
  }
}

export const defineChecks = (table: TableNode, { checks }: UntypedOptions): Array<Check> =>
  Object.entries(checks ?? {}).map(([name, condition]) => ({
    name: checkedName("a check's name", name),
    condition: conditionFrom(table, condition),
  }))

export const defineReferences = (
  fields: ReadonlyArray<Field>,
  { table, references }: UntypedOptions,
): Array<Reference> =>
  Object.entries(references ?? {}).map(([name, option]) => {
    const field = fieldNamed(fields, "references", name)
    const { to, onDelete } = typeof option === "function" ? { to: option, onDelete: undefined } : option ?? {}
    if (typeof to !== "function") return reject(`the reference of "${name}" must be a function: () => Entity.`)
    if (![undefined, "cascade", "restrict", "set null", "no action"].includes(onDelete)) {
      reject(`onDelete of "${name}" must be "cascade", "restrict", "set null" or "no action".`)
    }
    if (onDelete === "set null" && !field.codec.nullable) reject(`"${name}" must be nullable for "set null".`)
    return { name: derivedName(table, field.column, "fkey"), field, target: (): unknown => to(), onDelete }
  })

export const checkNamesDiffer = ({ unique, indexes, checks }: Definition): void => {
  const names = [...unique, ...indexes, ...checks].map(({ name }) => name)
  const twice = names.find((name, index) => names.indexOf(name) !== index)
  if (twice !== undefined) reject(`two indexes or checks are named "${twice}". Give each its own name.`)
}
