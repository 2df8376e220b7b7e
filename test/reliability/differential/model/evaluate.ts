import type { Call, Ordering, Row, Term, Type } from "../syntax.ts"
import { aggregates } from "./aggregates.ts"
import { arithmetic, castNumber, decimalText, isArithmetic, noteFactors } from "./numbers.ts"
import { textFunctions } from "./text.ts"
import { compare, compareNullLast, convert, isEqual, toDate, widened } from "./values.ts"
import { visibleRows, type World } from "./world.ts"

export interface Scope {
  /** By table. One is missing on the outer side of a join. */
  readonly rows: Readonly<Record<string, Row | undefined>>
  readonly incoming?: Row
  readonly group?: ReadonlyArray<Scope>
  /** The value of each of the query's windows for this row. */
  readonly windows?: ReadonlyMap<Term, unknown>
}

type Functions = Record<string, (...args: Array<never>) => unknown>

const not = (value: unknown) => value === null ? null : !value
const and = (...parts: Array<unknown>) => parts.includes(false) ? false : parts.includes(null) ? null : true
const comparison = (holds: (order: number) => boolean) => (a: unknown, b: unknown) =>
  a === null || b === null ? null : holds(compare(a, b))
const [gte, lte] = [comparison((order) => order >= 0), comparison((order) => order <= 0)]
const isIn = (item: unknown, list: Array<unknown>) =>
  item === null ? list.includes(null) || (list.length === 0 ? false : null) : list.some((each) => isEqual(item, each))
const sorted = (values: Array<unknown>) => values.filter((value) => value !== null).sort(compare)

const takingNull: Functions = {
  all: () => true,
  and,
  or: (...parts) => not(and(...parts.map(not))),
  not,
  eq: comparison((order) => order === 0),
  neq: comparison((order) => order !== 0),
  gt: comparison((order) => order > 0),
  lt: comparison((order) => order < 0),
  gte,
  lte,
  between: (item, low, high) => and(gte(item, low), lte(item, high)),
  distinctFrom: (a, b) => compareNullLast(a, b) !== 0,
  isNull: (item) => item === null,
  isNotNull: (item) => item !== null,
  in: isIn,
  notIn: (item, list) => not(isIn(item, list)),
  coalesce: (...values) => values.find((value) => value !== null) ?? null,
  least: (...values) => sorted(values).at(0) ?? null,
  greatest: (...values) => sorted(values).at(-1) ?? null,
  case: (condition, then, otherwise) => condition === true ? then : otherwise,
}

const jsonTypes: Record<string, (value: unknown) => boolean> = {
  int: Number.isSafeInteger,
  float: Number.isFinite,
  text: (value) => typeof value === "string",
  boolean: (value) => typeof value === "boolean",
}

const jsonPath = (type: Type, json: unknown, [step]: Array<string | number>) => {
  const found = typeof json === "object" && Array.isArray(json) === (typeof step === "number")
    ? (json as Row)[step]
    : null
  return jsonTypes[type.kind](found) ? found : null
}

const cast = (world: World, from: Type, to: Type, value: unknown) => {
  if (to.kind === "text") return from.kind === "decimal" ? decimalText(value, from.scale!) : String(value)
  return to.kind === "date" ? toDate(value).toISOString().slice(0, 10) : castNumber(world, to, value)
}

/** These give NULL for a NULL argument. */
const strict: Functions = {
  ...textFunctions,
  year: (time) => toDate(time).getUTCFullYear(),
  month: (time) => toDate(time).getUTCMonth() + 1,
  day: (time) => toDate(time).getUTCDate(),
}

const apply = (world: World, { name, args, type }: Call, values: Array<unknown>) => {
  const isWithNull = args[1]?.op === "value" && args[1].value === null
  if (isWithNull && (name === "eq" || name === "neq")) return (values[0] === null) === (name === "eq")
  if (name in takingNull) return convert(type, takingNull[name](...values as Array<never>))
  if (values.includes(null)) return null
  if (name === "mul" && type.kind === "decimal") noteFactors(world, values, args.map((arg) => arg.type))
  if (isArithmetic(name)) return arithmetic(world, name, type, values)
  if (name === "cast") return cast(world, args[0].type, type, values[0])
  if (name === "jsonPath") return jsonPath(type, values[0], values[1] as Array<string>)
  return strict[name](...values as Array<never>)
}

export const isChildOf = (parent: Row, child: Row) => isEqual(parent.id, child.parentId)

/** With SQL's three values: a filter gives `true`, `false` or `null`. */
export const evaluate = (world: World, term: Term, scope: Scope): unknown => {
  switch (term.op) {
    case "value":
      return Array.isArray(term.value) && term.type.single
        ? term.value.map((item) => widened(term.type, item))
        : widened(term.type, term.value)
    case "column":
      return widened(term.type, scope.rows[term.table]?.[term.field] ?? null)
    case "incoming":
      return widened(term.type, scope.incoming?.[term.field] ?? null)
    case "quantified": {
      const results = visibleRows(world, "children")
        .filter((child) => isChildOf(scope.rows.parents!, child))
        .map((child) => holds(world, term.filter, { rows: { children: child } }))
      return term.name === "every" ? !results.includes(false) : results.includes(true) === (term.name === "some")
    }
    case "window":
      return scope.windows!.get(term)
    case "call": {
      if (!(term.name in aggregates)) return apply(world, term, term.args.map((arg) => evaluate(world, arg, scope)))
      const [arg] = term.args
      const values = scope.group!.map((each) => arg ? evaluate(world, arg, each) : 1).filter((value) => value !== null)
      return aggregates[term.name](values, world, term.type, arg?.type)
    }
  }
}

export const holds = (world: World, filter: Term | undefined, scope: Scope) =>
  filter === undefined || evaluate(world, filter, scope) === true

export const sortedBy = (world: World, scopes: ReadonlyArray<Scope>, orderBy: ReadonlyArray<Ordering>) =>
  scopes
    .map((scope) => ({ scope, values: orderBy.map(({ term }) => evaluate(world, term, scope)) }))
    .sort((a, b) =>
      orderBy.reduce(
        (order, { descending }, at) => order || compareNullLast(a.values[at], b.values[at]) * (descending ? -1 : 1),
        0,
      )
    )
    .map(({ scope }) => scope)
