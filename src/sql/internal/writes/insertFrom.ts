import {
  columnOf,
  type Definition,
  definitionOf,
  type Field,
  isUuidGenerated,
} from "../../../model/internal/definition.ts"
import { invalid } from "../../../model/internal/failure.ts"
import type { Node, Select } from "../../../model/internal/tree/ast.ts"
import { makeExpr } from "../../../model/internal/tree/handles.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { columnNamed, operand } from "../../../model/internal/tree/operand.ts"
import { flat, outputsOf, resolvedShape, tablesOf } from "../../../query/internal/shape.ts"
import { unsealed } from "../../../query/internal/subquery.ts"
import { assignable } from "./patch.ts"
import { checkTenant, fillerOf, type Supplied } from "./rows.ts"

/** The fields that a query gives values for, by their names. */
export const selectedFields = (definition: Definition, select: Select): Map<Field, Node> =>
  new Map(
    outputsOf(resolvedShape(select)).map(({ path, node }) => {
      const { field } = columnNamed(definition.table, path)
      return [field, assignable(definition, field, operand(columnOf(definition.table, field), makeExpr(node)))]
    }),
  )

/** Those of them whose value is not stored as it is selected. */
const conversions = (definition: Definition, select: Select): Array<[Field, Node]> => {
  const outputs = outputsOf(resolvedShape(select))
  return [...selectedFields(definition, select)].filter(([, node], at) => node !== outputs[at].node)
}

/** The fields that get a decimal with more places than they hold. */
export const roundedFields = (definition: Definition, select: Select): Array<Field> =>
  conversions(definition, select).flatMap(([field, node]) => node._tag === "Cast" ? [field] : [])

/** One statement cannot look at each row, so it takes only a tenant that is known to be the current one. */
const checkSelectedTenant = (definition: Definition, select: Select, node: Node, supplied: Supplied): void => {
  if (Nodes.isConstant(node)) return checkTenant(definition, node.value, supplied)
  const isScoped = node._tag === "Column" &&
    tablesOf(select).some((table) => table.alias === node.table && definitionOf(table)?.tenant === node.field)
  if (isScoped) return
  invalid(
    definition.name,
    `the query's "${definition.tenant?.name}" could be another tenant. Leave it out, or use Repo.insertFrom, which checks each row.`,
  )
}

/** The query, with the values added that the library supplies. */
export const completed = (
  definition: Definition,
  query: Select,
  supplied: Supplied,
): { fields: Array<Field>; select: Select } => {
  const tenant = definition.tenant && selectedFields(definition, query).get(definition.tenant)
  if (tenant !== undefined) checkSelectedTenant(definition, query, tenant, supplied)
  // DISTINCT is about the values as they are selected: rows that differ only until they are rounded are still two.
  const select = query.distinct && conversions(definition, query).length > 0 ? unsealed(query).select : query
  const values = selectedFields(definition, select)
  for (const field of definition.fields) {
    if (values.has(field)) continue
    if (isUuidGenerated(field)) invalid(definition.name, `"${field.name}" needs a UUID for each row. Select one.`)
    const value = fillerOf(definition, field, supplied)?.(undefined)
    if (value !== undefined && value !== null) values.set(field, Nodes.value(field.codec, value))
  }
  return { fields: [...values.keys()], select: { ...select, shape: flat([...values.values()]) } }
}
