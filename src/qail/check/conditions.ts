import type { Entity } from "../../model/Entity.ts"
import { makeExpr } from "../../model/internal/tree/handles.ts"
import { nodeOf } from "../../model/internal/tree/operand.ts"
import { textCodec } from "../../model/internal/values/codec.ts"
import * as Filter from "../../query/Filter.ts"
import { blaming, fault } from "../errors.ts"
import type { Condition, Operator } from "../syntax/tree.ts"
import { readableColumn, refOf } from "./names.ts"
import { type Parameters, toCompare } from "./values.ts"

type Comparison = Extract<Condition, { _tag: "Compare" }>

const comparisons: Readonly<Record<Exclude<Operator, "~">, Filter.Operator>> = {
  "==": Filter.eq,
  "!=": Filter.neq,
  "<": Filter.lt,
  "<=": Filter.lte,
  ">": Filter.gt,
  ">=": Filter.gte,
}

const compare = (tables: ReadonlyArray<Entity>, { column, operator, operand }: Comparison, parameters: Parameters) => {
  const left = readableColumn(tables, column)
  if (operator !== "~") {
    const right = operand._tag === "Column"
      ? refOf(readableColumn(tables, operand.column))
      : toCompare(left.field, operand, parameters)
    return comparisons[operator]<unknown, never>(refOf(left), right)
  }
  const { name, codec: { type } } = left.field
  if (type.kind !== "text") fault(column.at, `~ needs text, and "${name}" is ${type.kind}.`)
  const part = operand._tag === "Column"
    ? refOf(readableColumn(tables, operand.column))
    : String(toCompare({ name, codec: textCodec }, operand, parameters) ?? fault(operand.at, "~ needs text, not null."))
  return Filter.contains(refOf(left), part, { ignoreCase: true })
}

export const filterOf = (
  tables: ReadonlyArray<Entity>,
  condition: Condition,
  parameters: Parameters,
): Filter.Filter => {
  if (condition._tag === "Compare") {
    // A filter carries its error until it is run. `nodeOf` brings it out while its place is known.
    return blaming(condition.column.at, () => makeExpr(nodeOf(compare(tables, condition, parameters))))
  }
  const parts = condition.parts.map((part) => filterOf(tables, part, parameters))
  return condition._tag === "And" ? Filter.and(...parts) : Filter.or(...parts)
}
