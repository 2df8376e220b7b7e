import type { ColumnType } from "../../../model/ColumnType.ts"
import type { Node } from "../../../model/internal/tree/ast.ts"
import { scaleOf, widestDecimal } from "../../../model/internal/values/types.ts"
import type { Bounded } from "../../dialects/Dialect.ts"

// How large a number can get, by types alone. A dialect checks for overflow only where there can be one.

/** More than any table has. */
const maxRows = 1e13

const largestOfType = (type: ColumnType): number =>
  type.kind === "integer"
    ? 2 ** type.bits
    : type.kind === "decimal"
    ? 10 ** (type.precision - type.scale)
    : type.kind === "boolean"
    ? 1
    : Infinity

/** A bound decimal need not fit the column whose type it has. */
const largestValue = (type: ColumnType): number =>
  Math.max(largestOfType(type), type.kind === "decimal" ? largestOfType(widestDecimal) : 0)

const largestAmong = (nodes: ReadonlyArray<Node>): number => Math.max(...nodes.map(largestOf))

/** No value of the node is further from zero. */
export const largestOf = (node: Node): number => {
  const { args, codec: { type } } = node
  switch (node._tag) {
    case "Column":
    case "Incoming":
      return node.field.table === undefined ? Infinity : largestOfType(type)
    case "Value":
    case "Placeholder":
      return largestValue(type)
    case "JsonPath":
      return largestOfType(type)
    case "Cast":
      // Rounding can carry into another digit.
      return 2 * Math.max(1, largestOf(args[0]))
    case "Case":
      return largestAmong(args.filter((_, at) => at % 2 === 1 || at === args.length - 1))
    case "BuiltIn":
      return ["abs", "coalesce", "least", "greatest"].includes(node.name) ? largestAmong(args) : 2 ** 32
    case "Aggregate":
      if (node.name === "count" || args.length === 0) return maxRows
      return largestOf(args[0]) * (node.name === "sum" ? maxRows : 1)
    case "Arithmetic": {
      const [left, right] = args.map(largestOf)
      if (node.operator === "%") return Math.min(left, right)
      if (node.operator === "/") return type.kind === "float" ? Infinity : left * 10 ** scaleOf(args[1].codec.type)
      return node.operator === "*" ? left * right : left + right
    }
    default:
      return Infinity
  }
}

export const bounded = (sql: string, node: Node): Bounded => ({
  sql,
  type: node.codec.type,
  largest: () => largestOf(node),
})
