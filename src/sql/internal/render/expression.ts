import * as Equal from "effect/Equal"
import type { ColumnType } from "../../../model/ColumnType.ts"
import { invalid, reasonOf, unsupported } from "../../../model/internal/failure.ts"
import { limits } from "../../../model/internal/limits.ts"
import type { Node, NodeOf, Ordering, Select, Window } from "../../../model/internal/tree/ast.ts"
import { Late, mapInput } from "../../../model/internal/tree/late.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { namedArg } from "../../../model/internal/tree/operand.ts"
import * as Types from "../../../model/internal/values/types.ts"
import { codecIn, isGrouped, isLimited, isSameNode, outputsOf, resolvedShape } from "../../../query/internal/shape.ts"
import type { Bounded } from "../../dialects/Dialect.ts"
import { parsePattern } from "../../dialects/pattern.ts"
import { tuple } from "../../dialects/standard.ts"
import { fragmentOf } from "../fragment.ts"
import type { Compiler } from "./compiler.ts"
import { bounded } from "./magnitude.ts"
import { renderSubquery } from "./select.ts"

export const withinLength = (sql: string): string =>
  sql.length <= limits.sqlLength ? sql : unsupported(
    `An expression or a fragment can be at most ${limits.sqlLength} characters of SQL. Nest it less deeply.`,
  )

/** A node as a condition: without brackets of its own. */
export const renderCondition = (c: Compiler, node: Node): string => {
  const grouped = c.scope?.groups?.find(([group]) => isSameNode(group, node))
  if (grouped !== undefined) return grouped[1]
  // Only through fragments can it be this deep. The compiler adds levels of its own, so there is room to spare.
  if (++c.depth > limits.depth * 2) {
    invalid(undefined, `There can be at most ${limits.depth} levels of nesting in an expression.`)
  }
  const sql = render(c, node)
  c.depth--
  return withinLength(sql)
}

/** A node in a form that can stand anywhere. */
export const renderValue = (c: Compiler, node: Node): string =>
  Nodes.isPredicate(node) ? `(${renderCondition(c, node)})` : renderCondition(c, node)

const twoValued: ReadonlySet<Node["_tag"]> = new Set(["All", "IsNull", "IsTrue", "Distinct", "Exists"] as const)

/** As `renderValue`, where a condition is a boolean, and so never NULL. */
export const renderResult = (c: Compiler, node: Node): string =>
  Nodes.isPredicate(node) && !twoValued.has(node._tag) ? `(${renderValue(c, node)} IS TRUE)` : renderValue(c, node)

/** A node beside a column, where a parameter needs no type of its own. */
export const renderOperand = (c: Compiler, node: Node): string =>
  node._tag === "Value"
    ? c.dialect.param(node.codec.type, c.bindStored(node.codec.type, node.value))
    : renderResult(c, node)

const typed = (c: Compiler, node: Node): Bounded => bounded(renderResult(c, node), node)

const labelsOf = ({ codec: { type } }: Node): ReadonlyArray<string> | undefined =>
  type.kind === "text" ? type.enum?.values : undefined

const isEnum = (node: Node): boolean => labelsOf(node) !== undefined

/** A value of the node's type, in a form that `<` puts in the order of ORDER BY. A cursor needs the two to agree. */
const ranked = ({ dialect: { enumPlaces } }: Compiler, node: Node, sql: string): string => {
  const labels = enumPlaces && labelsOf(node)
  return labels ? enumPlaces.placeOf(sql, labels) : sql
}

/** As `renderResult`, with an enum as the text that it is to a function or beside other text. */
const renderPlain = (c: Compiler, node: Node): string =>
  isEnum(node) ? c.dialect.typed(Types.text, renderResult(c, node)) : renderResult(c, node)

/** The SQL of a node that fills a column of this type, along with others. */
export const filling = (c: Compiler, sql: string, node: Node, type: ColumnType): string =>
  isEnum(node) && !Equal.equals(node.codec.type, type)
    ? c.dialect.typed(Types.text, sql)
    : c.dialect.widened(bounded(sql, node), type)

const plain = (c: Compiler, node: Node): Bounded => bounded(renderPlain(c, node), node)

/** The two sides of a comparison. */
const renderSides = (c: Compiler, left: Node, right: Node): [string, string] =>
  right._tag === "Value" || right._tag === "Fragment" || Equal.equals(left.codec.type, right.codec.type)
    ? [renderResult(c, left), renderOperand(c, right)]
    : [renderPlain(c, left), renderPlain(c, right)]

export const checkComparable = (c: Compiler, nodes: ReadonlyArray<Node>, ordered: boolean): void => {
  const types = nodes.map((node) => node.codec.type)
  if (types[0].kind === "json") {
    unsupported("The databases disagree on how JSON compares and sorts. Use a value inside it, with Expr.jsonPath.")
  }
  c.dialect.checkComparable(types, ordered)
}

export const renderOrdering = (c: Compiler, { node, descending, notNull }: Ordering): string => {
  checkComparable(c, [node], true)
  const nullable = codecIn(c.scope?.outer ?? new Set(), node).nullable
  const sql = renderResult(c, node)
  // A table's own column sorts rightly as it is, and may have an index.
  const isStored = node._tag === "Column" && node.field.table !== undefined
  const { groupOrder } = c.dialect
  const key = isStored ? sql : ranked(c, node, groupOrder && c.scope?.groups ? groupOrder(sql) : sql)
  return c.dialect.orderBy(key, descending, nullable && !notNull)
}

/** SQLite nests each AND and OR, and stops at a depth of 1,000. Brackets keep a list shallow, the more the deeper it is. */
const longestRun = (depth: number): number => depth < 4 ? 50 : 2

const junction = (parts: ReadonlyArray<string>, word: string, maxRun: number): string => {
  if (parts.length <= maxRun) return parts.join(word)
  const runs = Array.from(
    { length: Math.ceil(parts.length / maxRun) },
    (_, run) => parts.slice(run * maxRun, (run + 1) * maxRun),
  )
  return junction(runs.map((run) => `(${run.join(word)})`), word, maxRun)
}

export const renderAll = (c: Compiler, conditions: ReadonlyArray<Node>, word = " AND "): string => {
  const isNested = (node: Node) => conditions.length > 1 && (node._tag === "And" || node._tag === "Or")
  const parts = conditions.map((node) => isNested(node) ? renderValue(c, node) : renderCondition(c, node))
  return junction(parts, word, longestRun(c.depth))
}

const renderCompare = (c: Compiler, { operator, args }: NodeOf<"Compare">): string => {
  const [left, right] = [args.slice(0, args.length / 2), args.slice(args.length / 2)]
  left.forEach((node, index) => checkComparable(c, [node, right[index]], operator !== "="))
  const sides = left.map((node, index) => {
    const [other, both] = [right[index], renderSides(c, node, right[index])]
    const isByOrder = isEnum(node) && operator !== "=" && operator !== "<>" &&
      (other._tag === "Value" || Equal.equals(node.codec.type, other.codec.type))
    return isByOrder ? both.map((sql) => ranked(c, node, sql)) : both
  })
  return `${tuple(sides.map(([sql]) => sql))} ${operator} ${tuple(sides.map(([, sql]) => sql))}`
}

const renderIn = (c: Compiler, { args, rows }: NodeOf<"In">): string => {
  for (const node of args) checkComparable(c, [node], false)
  const operands = args.map((node) => renderResult(c, node))
  if (c.inline && !(rows instanceof Late)) {
    const tuples = rows.map((row) =>
      tuple(args.map((node, index) => renderOperand(c, Nodes.value(node.codec, row[index] ?? null))))
    )
    return tuples.length === 0 ? "1 = 0" : `${tuple(operands)} IN (${tuples.join(", ")})`
  }
  const columns = args.map((node, index) => ({
    index,
    type: node.codec.type,
    like: node._tag === "Column" ? node.field : undefined,
  }))
  return c.dialect.inRows(operands, { rows, columns, inUpsert: c.inUpsert }, c.bind)
}

const renderMatch = (c: Compiler, { args: [subject, search], mode, ignoreCase }: NodeOf<"Match">): string => {
  const { dialect } = c
  if (search._tag === "Value") {
    const pattern = mapInput(search.value, (text) => text === null ? null : parsePattern(mode, String(text)))
    const seeks = subject._tag === "Column" && !isEnum(subject) && !c.inline &&
      (mode === "like" || mode === "startsWith")
    return dialect.match(renderResult(c, subject), pattern, ignoreCase, c.bind, seeks)
  }
  const call = (name: "lower" | "length", sql: string) => dialect.builtIn(name, [{ sql, type: Types.text }], c.bind)
  const [text, part] = [subject, search].map((node) =>
    ignoreCase ? call("lower", renderPlain(c, node)) : renderPlain(c, node)
  )
  if (mode === "like") return dialect.like(text, part)
  if (mode !== "endsWith") return `${dialect.position(text, part)} ${mode === "contains" ? "> 0" : "= 1"}`
  return `${dialect.position(`SUBSTR(${text}, ${call("length", text)} - ${call("length", part)} + 1)`, part)} = 1`
}

/** The keys of GROUP BY or PARTITION BY, each with whatever else the database needs to tell its values apart. */
export const renderKeys = (c: Compiler, keys: ReadonlyArray<Node>): string => {
  const forms = keys.map((key) => typed(c, key)).flatMap((
    key,
  ) => [key.sql, c.dialect.builtIn("identity", [key], c.bind)])
  return [...new Set(forms)].join(", ")
}

const frameEdge = (offset: number): string =>
  offset === 0
    ? "CURRENT ROW"
    : `${Number.isFinite(offset) ? Math.abs(offset) : "UNBOUNDED"} ${offset < 0 ? "PRECEDING" : "FOLLOWING"}`

const renderWindow = (c: Compiler, { partitionBy, orderBy, rows }: Window): string => {
  for (const node of partitionBy) checkComparable(c, [node], false)
  const clauses = [
    partitionBy.length > 0 && `PARTITION BY ${renderKeys(c, partitionBy)}`,
    orderBy.length > 0 && `ORDER BY ${orderBy.map((ordering) => renderOrdering(c, ordering)).join(", ")}`,
    rows !== undefined && `ROWS BETWEEN ${frameEdge(rows[0])} AND ${frameEdge(rows[1])}`,
  ]
  return ` OVER (${clauses.filter(Boolean).join(" ")})`
}

/** MariaDB refuses LAG and LEAD without an order, which a window lacks if there is only one row. */
const withSomeOrder = (window: Window): Window =>
  window.orderBy.length > 0 ? window : { ...window, orderBy: [{ node: Nodes.all, descending: false }] }

const renderAggregate = (c: Compiler, { name, args, distinct, window, codec }: NodeOf<"Aggregate">): string => {
  if (distinct && window !== undefined) invalid(undefined, "No database counts distinct values over a window.")
  // All rows tie. MariaDB refuses to rank them, and by a constant it upsets the order of other windows.
  if ((name === "rank" || name === "dense_rank") && window?.orderBy.length === 0) {
    return render(c, Nodes.value(codec, 1))
  }
  const shifts = name === "lag" || name === "lead"
  const over = window === undefined ? "" : renderWindow(c, shifts ? withSomeOrder(window) : window)
  switch (name) {
    case "count":
      if (distinct) checkComparable(c, args, false)
      return `COUNT(${distinct ? "DISTINCT " : ""}${args.length === 0 ? "*" : renderResult(c, args[0])})${over}`
    case "min":
    case "max":
    case "sum":
    case "avg": {
      checkComparable(c, args, true)
      const [{ enumPlaces }, labels, value] = [c.dialect, labelsOf(args[0]), typed(c, args[0])]
      if (labels === undefined) return c.dialect.aggregate(name, value, over, codec.type)
      // It is picked in the enum's order, and is text from then on.
      return enumPlaces
        ? enumPlaces.labelAt(`${name.toUpperCase()}(${enumPlaces.placeOf(value.sql, labels)})${over}`, labels)
        : c.dialect.typed(Types.text, c.dialect.aggregate(name, value, over, codec.type))
    }
    default: {
      if (window === undefined) invalid(undefined, `${name.toUpperCase()} needs a window. Put it in Expr.over.`)
      // The offset of LAG and LEAD cannot be a parameter everywhere. It is a checked whole number.
      const list = args.map((arg, index) => index > 0 && arg._tag === "Value" ? String(arg.value) : renderPlain(c, arg))
      return `${name.toUpperCase()}(${list.join(", ")})${over}`
    }
  }
}

const renderBuiltIn = (c: Compiler, { name, args, codec: { type } }: NodeOf<"BuiltIn">): string => {
  const isChoice = name === "least" || name === "greatest" || name === "coalesce"
  if (name === "coalesce") checkAlike(c, type, args, false)
  else if (isChoice) checkComparable(c, args, true)
  const operands = args.map((arg) => plain(c, arg))
  const widened = (operand: Bounded) => ({ ...operand, sql: c.dialect.widened(operand, type) })
  return c.dialect.builtIn(name, isChoice ? operands.map(widened) : operands, c.bind)
}

const renderCase = (c: Compiler, { args, codec }: Node): string => {
  const alternative = (node: Node) => c.dialect.widened(plain(c, node), codec.type)
  let sql = "CASE"
  for (let at = 0; at < args.length - 1; at += 2) {
    sql += ` WHEN ${renderCondition(c, args[at])} THEN ${alternative(args[at + 1])}`
  }
  return `${sql} ELSE ${alternative(args[args.length - 1])} END`
}

const renderPlaceholder = (c: Compiler, { name, codec }: NodeOf<"Placeholder">): string => {
  const value = new Late((args) => {
    try {
      return codec.encodeOperand(namedArg(args, name))
    } catch (thrown) {
      return invalid(undefined, `The parameter "${name}" is not valid. ${reasonOf(thrown)}.`)
    }
  })
  return c.dialect.typed(codec.type, c.bindStored(codec.type, value))
}

/** The alternatives of a choice must be stored alike, or SQLite would mix text with numbers. */
const checkAlike = (c: Compiler, type: ColumnType, nodes: ReadonlyArray<Node>, ordered: boolean): void =>
  c.dialect.checkComparable([type, ...nodes.map((node) => node.codec.type)], ordered)

const isOneRow = (select: Select): boolean =>
  isGrouped(select) && select.groupBy.length + select.having.length === 0 && !isLimited(select)

const render = (c: Compiler, node: Node): string => {
  const { dialect } = c
  const { args, codec: { type } } = node
  switch (node._tag) {
    case "Column":
      return c.column(node)
    case "Value":
      return dialect.typed(type, c.bindStored(type, node.value))
    case "Placeholder":
      return renderPlaceholder(c, node)
    case "Invalid":
      throw node.error
    case "Fields":
      return invalid(undefined, "A filter object has no table here. Use Filter.eq and a column instead.")
    case "All":
      return "1 = 1"
    case "And":
      return args.length === 0 ? "1 = 1" : renderAll(c, args)
    case "Or":
      return args.length === 0 ? "1 = 0" : renderAll(c, args, " OR ")
    case "Not":
      return args[0]._tag === "IsNull"
        ? `${renderResult(c, args[0].args[0])} IS NOT NULL`
        : `NOT ${renderValue(c, args[0])}`
    case "IsNull":
      return `${renderResult(c, args[0])} IS NULL`
    case "IsTrue":
      return `${renderValue(c, args[0])} IS TRUE`
    case "Distinct":
      checkComparable(c, args, false)
      return dialect.distinct(...renderSides(c, args[0], args[1]))
    case "Compare":
      return renderCompare(c, node)
    case "In":
      return renderIn(c, node)
    case "InQuery":
      checkComparable(c, [args[0], outputsOf(resolvedShape(node.select))[0].node], false)
      // The two mean the same of one row. With IN, MariaDB can take a NULL time there for another value.
      return `${renderResult(c, args[0])} ${isOneRow(node.select) ? "=" : "IN"} (${renderSubquery(c, node)})`
    case "Exists":
      return `EXISTS (${renderSubquery(c, node)})`
    case "Scalar":
      return `(${renderSubquery(c, node)})`
    case "Match":
      return renderMatch(c, node)
    case "Arithmetic":
      return dialect.arithmetic(node.operator, typed(c, args[0]), typed(c, args[1]), type)
    case "BuiltIn":
      return renderBuiltIn(c, node)
    case "Call":
      return `${node.name}(${args.map((arg) => renderOperand(c, arg)).join(", ")})`
    case "Aggregate": {
      const [sql, [start, end]] = [renderAggregate(c, node), node.window?.rows ?? [0, 0]]
      return dialect.framesLoneRow && (start > 0 || end < 0)
        ? `CASE WHEN COUNT(*) OVER () > 1 THEN ${sql} ELSE ${node.name === "count" ? 0 : "NULL"} END`
        : sql
    }
    case "Case":
      checkAlike(c, type, args.filter((_, at) => at % 2 === 1 || at === args.length - 1), false)
      return renderCase(c, node)
    case "Cast":
      return dialect.cast(plain(c, args[0]), type)
    case "JsonPath":
      return dialect.jsonPath(renderResult(c, args[0]), node.path, type, c.bind)
    case "Incoming":
      return c.inUpsert
        ? dialect.incoming(dialect.quote(node.field.column))
        : invalid(undefined, "Expr.incoming belongs in the update of an upsert.")
    case "ExactTime":
      return dialect.exactTime(renderResult(c, args[0]))
    case "Fragment": {
      const sql = fragmentOf(node.fragment).render(c)
      // A comment at its end must not swallow what follows.
      return /--|#/.test(sql) ? `(${sql}\n)` : `(${sql})`
    }
  }
}
