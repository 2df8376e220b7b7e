import type { Node, Select } from "../../model/internal/ast.ts"
import { columnOf, type Definition, type Field } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import { makeExpr } from "../../model/internal/handles.ts"
import * as Nodes from "../../model/internal/nodes.ts"
import { columnNamed, operand } from "../../model/internal/operand.ts"
import { flat, outputsOf, resolvedShape } from "../../query/internal/shape.ts"
import { assignable } from "./patch.ts"
import { fillerOf, type Supplied } from "./rows.ts"

/** The fields that a query gives values for, by their names. */
export const selectedFields = (definition: Definition, select: Select): Map<Field, Node> =>
  new Map(
    outputsOf(resolvedShape(select)).map(({ path, node }) => {
      const { field } = columnNamed(definition.table, path)
      return [field, assignable(definition, field, operand(columnOf(definition.table, field), makeExpr(node)))]
    }),
  )

export const isUuidGenerated = ({ generated }: Field): boolean => generated === "uuidv7" || generated === "uuidv4"

/** The query, with the values added that the library supplies. */
export const completed = (
  definition: Definition,
  select: Select,
  supplied: Supplied,
): { fields: Array<Field>; select: Select } => {
  const values = selectedFields(definition, select)
  for (const field of definition.fields) {
    // The tenant is always the current one, whatever the query selects.
    if (values.has(field) && field !== definition.tenant) continue
    if (isUuidGenerated(field)) invalid(definition.name, `"${field.name}" needs a UUID for each row. Select one.`)
    const value = fillerOf(definition, field, supplied)?.(undefined)
    if (value !== undefined && value !== null) values.set(field, Nodes.value(field.codec, value))
  }
  return { fields: [...values.keys()], select: { ...select, shape: flat([...values.values()]) } }
}
