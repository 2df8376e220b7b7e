import { condition, junction } from "./conditions.ts"
import type { Scanner } from "./Scanner.ts"
import type { Add, Assignment, Condition, Del, Name, Update } from "./tree.ts"
import { column, value } from "./values.ts"

const target = (s: Scanner): Name => {
  const table = s.qualifiedName("a table")
  s.take(":")
  return table
}

const assignment = (s: Scanner): Assignment => {
  const name = column(s)
  if (!s.take(/=(?!=)/y)) s.expected(`one "=", which sets the column`)
  return { column: name, value: value(s) }
}

const assignments = (s: Scanner): Array<Assignment> => s.between("[", "]", () => s.separated(",", () => assignment(s)))

const rows = (s: Scanner): Condition | "all" => {
  if (!s.peek("[")) s.expected("a filter in brackets, or [ true ] for every row")
  return s.between("[", "]", () => s.take(/true\b/y) ? "all" : junction("And", s.separated(",", () => condition(s))))
}

export const add = (s: Scanner): Add => ({ _tag: "Add", table: target(s), values: assignments(s) })

export const set = (s: Scanner): Update => ({ _tag: "Set", table: target(s), values: assignments(s), where: rows(s) })

export const del = (s: Scanner): Del => ({ _tag: "Del", table: target(s), where: rows(s) })
