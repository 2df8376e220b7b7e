import { BigDecimal } from "effect"
import type { Term } from "../syntax.ts"
import { aggregates } from "./aggregates.ts"
import { evaluate, type Scope } from "./evaluate.ts"
import type { World } from "./world.ts"

const withoutArithmetic = ["isNull", "isNotNull", "in", "notIn", "count", "countDistinct"]
const rankings = ["rowNumber", "rank", "denseRank", "lag", "lead", "firstValue", "lastValue"]
const equalities = ["eq", "neq", "distinctFrom"]

export const partsOf = (term: Term): Array<Term> =>
  term.op === "call"
    ? [term, ...term.args.flatMap(partsOf)]
    : term.op === "quantified"
    ? [term, ...partsOf(term.filter)]
    : term.op === "window"
    ? [term, ...[term.value, ...term.partitionBy, ...term.orderBy.map((each) => each.term)].flatMap(partsOf)]
    : [term]

const computesWithText = (term: Term) =>
  term.op === "call" && [term, ...term.args].some(({ type }) => type.wide) && !withoutArithmetic.includes(term.name) &&
  !(equalities.includes(term.name) && term.args[0].op === "column" && term.args[1].op === "value")

const isWideDecimal = (value: unknown) =>
  BigDecimal.isBigDecimal(value) && String(BigDecimal.normalize(BigDecimal.abs(value)).value).length > 15

/** A list, as of `in`, has no type that says how wide its items are. */
const listsWideDecimal = (term: Term) =>
  term.op === "call" && !term.args[0]?.type.wide &&
  term.args.some((arg) => arg.op === "value" && Array.isArray(arg.value) && arg.value.some(isWideDecimal))

const ordersByWideDecimal = (term: Term) =>
  term.op === "window" && term.orderBy.some(({ term: { type } }) => type.wide && type.kind === "decimal")

const isPerRow = (term: Term) =>
  partsOf(term).every((part) =>
    part.op !== "quantified" && part.op !== "incoming" && part.op !== "window" &&
    !(part.op === "call" && (part.name in aggregates || rankings.includes(part.name)))
  )

const isNumeric = ({ op, type }: Term) => op === "call" && ["int", "bigint", "float", "decimal"].includes(type.kind)

/** Notes the limits that a term can meet. A database is free to compute it for rows that it then leaves out. */
export const noteLimitsOf = (world: World, term: Term | undefined) => {
  const parts = term === undefined ? [] : partsOf(term)
  if (parts.some(computesWithText) || parts.some(ordersByWideDecimal) || parts.some(listsWideDecimal)) {
    world.differences.add("SQLite's numbers")
  }
  for (const part of parts.filter(isNumeric).filter(isPerRow)) {
    const tables = new Set(partsOf(part).flatMap((each) => each.op === "column" ? [each.table] : []))
    const scopes = [...tables].reduce<Array<Scope>>(
      (scopes, table) =>
        scopes.flatMap(({ rows }) =>
          [undefined, ...world.stored[table]].map((row) => ({ rows: { ...rows, [table]: row } }))
        ),
      [{ rows: {} }],
    )
    for (const scope of scopes) evaluate(world, part, scope)
  }
}
