import { fault } from "../errors.ts"
import { limits } from "./limits.ts"
import type { Scanner } from "./Scanner.ts"
import type { Condition, Operator } from "./tree.ts"
import { column, singleQuoted, value } from "./values.ts"

// Each comes before any that it starts with.
const operators: ReadonlyArray<Operator> = ["==", "!=", "<=", ">=", "<", ">", "~"]

const comparison = (s: Scanner): Condition => ({
  _tag: "Compare",
  column: column(s),
  operator: operators.find((each) => s.take(each)) ?? s.expected(`one of ${operators.join(" ")}`),
  operand: s.peek("'") && !s.peek(singleQuoted) ? { _tag: "Column", column: column(s) } : value(s),
})

const junctions = 'Conditions are joined by one "&" for and, or one "|" for or.'

const atom = (s: Scanner, depth: number): Condition => {
  if (s.peek(/[&|]/y)) fault(s.at, junctions)
  if (!s.peek("(")) return comparison(s)
  if (depth === limits.depth) fault(s.at, `Brackets nest at most ${limits.depth} deep.`)
  return s.between("(", ")", () => condition(s, depth + 1))
}

export const junction = (_tag: "And" | "Or", parts: ReadonlyArray<Condition>): Condition =>
  parts.length === 1 ? parts[0] : { _tag, parts }

/** `&` binds tighter than `|`. */
export const condition = (s: Scanner, depth = 0): Condition => {
  const whole = junction("Or", s.separated("|", () => junction("And", s.separated("&", () => atom(s, depth)))))
  return s.peek(/(?:and|or)\b/iy) ? fault(s.at, junctions) : whole
}
