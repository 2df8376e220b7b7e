import { fault } from "../errors.ts"
import { condition } from "./conditions.ts"
import { limits } from "./limits.ts"
import type { Scanner } from "./Scanner.ts"
import type { Condition, Get, Join, Range, Sort } from "./tree.ts"
import { column, wholeNumber } from "./values.ts"

const arrow = /<-|->/y

const joins = (s: Scanner): Array<Join> => {
  const found: Array<Join> = []
  while (s.peek(arrow)) {
    if (found.length === limits.joins) fault(s.at, `A statement has at most ${limits.joins} joins.`)
    found.push({
      kind: s.take(arrow) === "<-" ? "left" : "inner",
      table: s.qualifiedName("a table"),
      via: s.peek("(") ? s.between("(", ")", () => column(s)) : undefined,
    })
  }
  return found
}

const rowRange = (s: Scanner): Range => {
  const from = wholeNumber(s)
  s.expect("..")
  const { at } = s
  const to = wholeNumber(s)
  return to >= from ? { from, to } : fault(at, "A range cannot end before it starts.")
}

const clauses = (s: Scanner): Pick<Get, "where" | "sorts" | "range"> => {
  const where: Array<Condition> = []
  const sorts: Array<Sort> = []
  let range: Range | undefined
  const clause = (): void => {
    const sign = s.take(/[+-]/y)
    if (sign) sorts.push({ column: column(s), descending: sign === "-" })
    else if (s.peek(/\d/y)) range = range === undefined ? rowRange(s) : fault(s.at, "A statement has one range.")
    else where.push(condition(s))
  }
  while (s.peek("[")) s.between("[", "]", () => s.separated(",", clause))
  return { where, sorts, range }
}

export const get = (s: Scanner, distinct: boolean): Get => ({
  _tag: "Get",
  distinct,
  table: s.qualifiedName("a table"),
  joins: joins(s),
  columns: s.take(":") && !s.peek("[") ? s.marked("'", () => s.qualifiedName("a column")) : [{ at: s.at, name: "_" }],
  ...clauses(s),
})
