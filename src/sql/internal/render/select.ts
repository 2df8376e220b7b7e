import { columnsOf, definitionOf, type Field } from "../../../model/internal/definition.ts"
import { invalid } from "../../../model/internal/failure.ts"
import { limits } from "../../../model/internal/limits.ts"
import type { Node, NodeOf, Select, SetOperator } from "../../../model/internal/tree/ast.ts"
import { atMost } from "../../../model/internal/tree/extent.ts"
import { type Input, mapInput } from "../../../model/internal/tree/late.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { integerCodec } from "../../../model/internal/values/codec.ts"
import { bigInteger } from "../../../model/internal/values/types.ts"
import {
  flat,
  isAggregate,
  isGrouped,
  isLimited,
  isSameNode,
  isSealed,
  keepsUnmatchedOnRight,
  leaf,
  outerAliases,
  type Output,
  outputsOf,
  resolvedShape,
  tablesOf,
} from "../../../query/internal/shape.ts"
import { slice } from "../../../query/internal/step.ts"
import { checkDistinct, lift, partsOf, totallyOrdered, withSettledWindows } from "../../../query/internal/subquery.ts"
import { hasWindow } from "../../../query/internal/windows.ts"
import type { Compiler, Scope } from "./compiler.ts"
import {
  checkComparable,
  filling,
  renderAll,
  renderCondition,
  renderKeys,
  renderOrdering,
  renderResult,
} from "./expression.ts"
import { renderFrom } from "./from.ts"
import { noteOrders, readsSubquery } from "./traits.ts"
import { largestOf } from "./magnitude.ts"

/** Writes one entry of a select list. */
export type Lister = (sql: string, output: Output, index: number) => string

/** These parts of a query are worked out for each row, before there are groups or windows. */
export const checkRowwise = (select: Select, nodes: ReadonlyArray<Node>, part: string): void => {
  if (!nodes.some((node) => Nodes.contains(node, ({ _tag }) => _tag === "Aggregate"))) return
  invalid(select.from.alias, `${part} cannot hold an aggregate or a window. Use Query.having, or a subquery.`)
}

/** SQL gives an aggregate of outer columns alone to the outer query, with another result on each database. */
const checkOwnRows = (select: Select, aggregate: Node): void => {
  const leavesOf = (node: Node): Array<Node> =>
    node._tag === "Column" || node._tag === "Fragment" ? [node] : partsOf(node).flatMap(leavesOf)
  const isOuter = (node: Node) =>
    node._tag === "Column" && select.correlated.includes(node.table) &&
    !tablesOf(select).some(({ alias }) => alias === node.table)
  const leaves = select.correlated.length === 0 ? [] : leavesOf(aggregate)
  if (leaves.length === 0 || !leaves.every(isOuter)) return
  invalid(select.from.alias, "an aggregate in a subquery must read a column of the subquery's own tables.")
}

/** PostgreSQL refuses a column that is neither grouped nor aggregated. The others would pick any row's value. */
const checkGrouping = (select: Select, nodes: ReadonlyArray<Node>): void => {
  const isKey = (node: Node) => select.groupBy.some((key) => isSameNode(key, node))
  const loose = new Set(
    tablesOf(select).filter((table) => {
      const definition = definitionOf(table)
      // A tenant in the primary key is the same in every row.
      return definition === undefined || !columnsOf(table, definition.key).every(isKey)
    }).map((table) => table.alias),
  )
  const check = (node: Node): void => {
    if (isAggregate(node)) {
      checkOwnRows(select, node)
      return checkRowwise(select, node.args, "An aggregate")
    }
    if (isKey(node)) return
    if (node._tag === "Column" && loose.has(node.table)) {
      invalid(node.table, `"${node.field.name}" must be in Query.groupBy, or inside an aggregate such as Expr.max.`)
    }
    partsOf(node).forEach(check)
  }
  nodes.forEach(check)
}

/** The group keys, with the other columns of each table whose primary key is among them, which not all engines infer. */
const groupKeys = (select: Select, nodes: ReadonlyArray<Node>): Array<Node> => {
  const keys = [...select.groupBy]
  const own = new Map(tablesOf(select).map((table) => [table.alias, table]))
  // Not every JSON type can be grouped by. It is needed only once a table may have become a subquery, with no key.
  const takesJson = select.joins.some(keepsUnmatchedOnRight)
  const add = (node: Node): void => {
    if (isAggregate(node) || keys.some((key) => isSameNode(key, node))) return
    const table = node._tag === "Column" ? own.get(node.table) : undefined
    if (table !== undefined) {
      if (takesJson || node.codec.type.kind !== "json") keys.push(node)
      // The engine infers it, but only from the whole key, tenant included.
      else columnsOf(table, definitionOf(table)?.primaryKey ?? []).forEach(add)
    }
    partsOf(node).forEach(add)
  }
  nodes.forEach(add)
  return keys
}

/** In HAVING, MySQL cannot see the columns inside a computed key. Its minimum is the same value. */
const renderHaving = (c: Compiler, select: Select): string => {
  if (select.having.some(hasWindow)) {
    invalid(select.from.alias, "Query.having cannot hold a window. Use a subquery.")
  }
  const visit = (node: Node): Node => {
    if (node.args.length === 0 || isAggregate(node)) return node
    return select.groupBy.some((key) => isSameNode(key, node))
      ? { _tag: "Aggregate", args: [node], codec: node.codec, name: "min", distinct: false }
      : { ...node, args: node.args.map(visit) }
  }
  return renderAll(c, select.having.map(visit))
}

const renderCount = (c: Compiler, count: Input<number>): string =>
  c.dialect.rowCount(c.bindStored(bigInteger, mapInput(count, BigInt)))

const renderLock = (c: Compiler, select: Select, scope: Scope): string => {
  if (select.lock === undefined) return ""
  const tables = tablesOf(select).filter((table) => table.origin._tag === "Entity" && !scope.outer?.has(table.alias))
  return tables.length === 0 || isSealed({ ...select, limit: undefined, offset: undefined })
    ? invalid(select.from.alias, "only rows of an entity can be locked: no groups, windows, distinct rows or subquery.")
    : c.dialect.lock(select.lock, tables.map((table) => c.dialect.quote(table.alias)))
}

const renderClauses = (
  c: Compiler,
  select: Select,
  scope: Scope,
  outputs: ReadonlyArray<Output>,
  list: Lister,
): string => {
  atMost(limits.selected, outputs.length, "selected values in a query")
  checkRowwise(select, select.where, "A filter")
  checkRowwise(select, select.groupBy, "Query.groupBy")
  const from = renderFrom(c, select, scope)
  const where = [...from.conditions, ...select.where]
  let sql = ` FROM ${from.sql}${where.length > 0 ? ` WHERE ${renderAll(c, where)}` : ""}`
  if (isGrouped(select)) {
    const used = [...outputs, ...select.orderBy].map(({ node }) => node).concat(select.having)
    checkGrouping(select, used)
    for (const key of select.groupBy) checkComparable(c, [key], false)
    scope.groups = groupKeys(select, used).map((node) => [node, renderCondition(c, node)])
    if (scope.groups.length > 0) sql += ` GROUP BY ${renderKeys(c, scope.groups.map(([node]) => node))}`
    if (select.having.length > 0) sql += ` HAVING ${renderHaving(c, select)}`
    const { groupKey } = c.dialect
    if (groupKey) scope.groups = scope.groups.map(([node, key]) => [node, node._tag === "Column" ? key : groupKey(key)])
  }
  noteOrders(c, select, outputs)
  if (select.orderBy.length > 0) sql += ` ORDER BY ${select.orderBy.map((each) => renderOrdering(c, each)).join(", ")}`
  if (isLimited(select)) {
    sql += ` LIMIT ${renderCount(c, select.limit ?? Number.MAX_SAFE_INTEGER)}`
    if (select.offset !== undefined) sql += ` OFFSET ${renderCount(c, select.offset)}`
  }
  const columns = outputs.map((output, index) => list(renderResult(c, output.node), output, index))
  return `SELECT ${select.distinct ? "DISTINCT " : ""}${columns.join(", ")}${sql}${renderLock(c, select, scope)}`
}

/** DISTINCT first and ORDER BY around it, since what is ordered by must otherwise be listed letter for letter. */
const orderedOutside = (select: Select, outputs: ReadonlyArray<Output>): { select: Select; outputs: Array<Output> } => {
  const nodes = outputs.map(({ node }) => node)
  checkDistinct(select, nodes, select.orderBy.map(({ node }) => node))
  const { select: around, outside } = lift({ ...select, limit: undefined, offset: undefined }, nodes)
  const orderBy = select.orderBy.map((ordering) => ({ ...ordering, node: outside(ordering.node) }))
  return {
    select: { ...around, orderBy, limit: select.limit, offset: select.offset },
    outputs: outputs.map((output) => ({ ...output, node: outside(output.node) })),
  }
}

/** The groups in a subquery, and the windows around it. With both in one SELECT, MariaDB loses rows and their order. */
const groupedInside = (select: Select, outputs: ReadonlyArray<Output>) => {
  const used = [...outputs, ...select.orderBy].map(({ node }) => node)
  if (!isGrouped(select) || !used.some(hasWindow)) return { select, outputs }
  // A condition would lose its NULL on the way out.
  const staysOutside = (node: Node) =>
    node._tag === "Value" || hasWindow(node) ||
    (Nodes.isPredicate(node) && !Nodes.isOpaque(node) && !select.groupBy.some((key) => isSameNode(key, node)))
  const inputsOf = (node: Node): Array<Node> => staysOutside(node) ? Nodes.childrenOf(node).flatMap(inputsOf) : [node]
  const inputs = used.flatMap(inputsOf)
  const { distinct, limit, offset } = select
  const groups = { ...select, distinct: false, limit: undefined, offset: undefined }
  const { select: around, outside } = lift(groups, inputs.length > 0 ? inputs : [Nodes.all])
  const moved = (node: Node): Node => staysOutside(node) ? Nodes.mapChildren(node, moved) : outside(node)
  const orderBy = select.orderBy.map((ordering) => ({ ...ordering, node: moved(ordering.node) }))
  return {
    select: { ...around, distinct, orderBy, limit, offset },
    outputs: outputs.map((output) => ({ ...output, node: moved(output.node) })),
  }
}

const named = (c: Compiler): Lister => (sql, { name, node }) =>
  node._tag === "Column" && sql.endsWith(`.${c.dialect.quote(name)}`) ? sql : `${sql} AS ${c.dialect.quote(name)}`

/** Declares the CTEs that are met while rendering, unless a SELECT around this one will. */
const withCtes = (c: Compiler, render: () => string): string => {
  if (c.ctes !== undefined) return render()
  const ctes = c.ctes = new Map()
  const sql = render()
  c.ctes = undefined
  if (ctes.size === 0) return sql
  return `WITH ${[...ctes.keys()].some((cte) => cte.step) ? "RECURSIVE " : ""}${[...ctes.values()].join(", ")} ${sql}`
}

export const renderSelect = (c: Compiler, query: Select, list: Lister = named(c)): string => {
  if (query.error !== undefined) throw query.error
  const ordersDistinct = query.distinct && query.orderBy.length > 0
  const inner = ordersDistinct ? query : withSettledWindows(query)
  const all = outputsOf(resolvedShape(inner))
  const { select, outputs } = ordersDistinct ? orderedOutside(inner, all) : groupedInside(inner, all)
  const scope: Scope = {
    parent: c.scope,
    tables: new Map(),
    outer: outerAliases(select),
    correlated: select.correlated,
  }
  return withCtes(c, () => c.with({ scope, lenient: false }, () => renderClauses(c, select, scope, outputs, list)))
}

/** A selected value. An integer that can outgrow a number is read as a bigint is, so that the driver does not refuse it. */
export const wired = (c: Compiler, sql: string, node: Node): string => {
  const { type } = node.codec
  return c.dialect.wire(type.kind === "integer" && largestOf(node) > 2 ** 53 ? bigInteger : type, sql)
}

/** A SELECT whose rows the library reads by position. */
export const renderRead = (c: Compiler, select: Select): string =>
  renderSelect(c, select, (sql, { node }) => wired(c, sql, node))

/** The same rows, in no order and with no LIMIT of their own, as a union's members and MySQL's IN need them. */
const unordered = (select: Select, inSubquery = isLimited(select)): Select => {
  if (select.error !== undefined) throw select.error
  if (!inSubquery) return { ...select, orderBy: [] }
  const outputs = outputsOf(resolvedShape(select))
  const { select: around, outside } = lift(select, outputs.map(({ node }) => node))
  return { ...around, shape: { _tag: "Group", entries: outputs.map(({ name, node }) => [name, leaf(outside(node))]) } }
}

export const renderMember = (c: Compiler, select: Select, convert: (sql: string, index: number) => string): string =>
  renderSelect(c, unordered(select), (sql, _, index) => convert(sql, index))

/** A member of a union or its like, whose columns are `fields`. */
export const renderSetMember = (
  c: Compiler,
  select: Select,
  fields: ReadonlyArray<Field>,
  operator: SetOperator,
): string => {
  // SQLite loses the WHERE of a right or a full join that stands directly in a UNION ALL.
  const member = unordered(select, isLimited(select) || select.joins.some(keepsUnmatchedOnRight))
  return renderSelect(c, member, (sql, output, index) => {
    const column = filling(c, sql, output.node, fields[index].codec.type)
    return named(c)(operator.startsWith("UNION") ? column : c.dialect.setColumn?.(column) ?? column, output, index)
  })
}

const firstRowOf = (select: Select): Select => {
  if (isGrouped(select) && select.groupBy.length === 0) return select
  // DISTINCT does not change the first row, and would put the query in FROM, where MariaDB cannot correlate it.
  return { ...slice(totallyOrdered(select), 0, 1), distinct: select.distinct && select.offset !== undefined }
}

export const renderSubquery = (c: Compiler, { _tag, select }: NodeOf<"InQuery" | "Exists" | "Scalar">): string => {
  const bare: Lister = (sql) => sql
  if (_tag === "InQuery") {
    const rows = unordered(select)
    return renderSelect(c, rows, readsSubquery(rows) ? c.dialect.soughtColumn ?? bare : bare)
  }
  // SQLite takes the first of several rows, where the others fail.
  if (_tag === "Scalar") return renderSelect(c, firstRowOf(select), bare)
  return select.distinct || isGrouped(select)
    ? renderSelect(c, select, bare)
    : renderSelect(c, { ...select, shape: one }, () => "1")
}

const one = flat([Nodes.all])

const countAll: Node = { _tag: "Aggregate", args: [], codec: integerCodec, name: "count", distinct: false }

/** The query that counts another's rows. */
export const countOf = (select: Select): Select => {
  if (select.error !== undefined) throw select.error
  const unlocked = { ...select, lock: undefined, includes: [] }
  const rows = isSealed(select)
    ? lift(unlocked, outputsOf(resolvedShape(select)).map(({ node }) => node)).select
    : unlocked
  return { ...rows, orderBy: [], shape: leaf(countAll) }
}
