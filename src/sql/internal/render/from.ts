import { definitionOf, type Field } from "../../../model/internal/definition.ts"
import { invalid } from "../../../model/internal/failure.ts"
import { nameProblem } from "../../../model/internal/names.ts"
import type { Cte, Join, Node, Select, TableNode } from "../../../model/internal/tree/ast.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { fieldsOf } from "../../../model/internal/tree/tables.ts"
import {
  keepsUnmatchedOnRight,
  type Output,
  outputsOf,
  resolvedShape,
  tablesOf,
} from "../../../query/internal/shape.ts"
import { fieldsFor, withSettledLimit } from "../../../query/internal/subquery.ts"
import type { Compiler, Scope } from "./compiler.ts"
import { renderAll } from "./expression.ts"
import { checkRowwise, renderMember, renderSelect, renderSetMember } from "./select.ts"
import { noteOuterJoins, noteSubqueries } from "./traits.ts"
import { visibleRows } from "./visibility.ts"

/** Kept apart from the names of tables, which a CTE would hide. */
const cteName = (c: Compiler, { name }: Cte): string => c.dialect.quote(`_${name}`)

/** Two queries that fill the same columns must store each alike. */
const checkMembers = (c: Compiler, left: Select, right: Select): void => {
  const others = fieldsFor(right)
  for (const { codec, index } of fieldsFor(left)) {
    c.dialect.checkComparable([codec.type, others[index].codec.type], false)
  }
}

const renderRecursion = (c: Compiler, { select, step }: Cte, fields: ReadonlyArray<Field>): string => {
  if (step === undefined) return renderSelect(c, withSettledLimit(select))
  c.traits.recursive = true
  checkMembers(c, select, step.select())
  const [anchor, next] = [select, step.select()].map((member) =>
    renderMember(c, member, (sql, index) => c.dialect.recursiveColumn({ sql, type: fields[index].codec.type }))
  )
  return `${anchor} ${step.distinct ? "UNION" : "UNION ALL"} ${next}`
}

const declareCte = (c: Compiler, cte: Cte, fields: ReadonlyArray<Field>): string => {
  const ctes = c.ctes ?? invalid(cte.name, "a CTE can only be read by a query.")
  const name = cteName(c, cte)
  if (ctes.get(cte) === "") {
    const innermost = [...ctes].findLast(([, body]) => body === "")?.[0]
    if (c.scope?.parent !== undefined || innermost !== cte) {
      invalid(cte.name, "a recursive step cannot read the CTE in a subquery, another CTE or a set operation.")
    }
  }
  if (ctes.has(cte)) return name
  if ([...ctes.keys()].some((other) => other.name.toLowerCase() === cte.name.toLowerCase())) {
    invalid(cte.name, "two different CTEs have this name.")
  }
  // Entered first, so that a recursive step finds it, and again after the CTEs that it reads.
  ctes.set(cte, "")
  const body = c.with({ scope: undefined }, () => renderRecursion(c, cte, fields))
  ctes.delete(cte)
  ctes.set(cte, `${name} (${fields.map((field) => c.dialect.quote(field.column)).join(", ")}) AS (${body})`)
  return name
}

/** A table without its alias. */
export const renderOrigin = (c: Compiler, table: TableNode): string => {
  const { origin } = table
  const derived = (render: () => string) =>
    `(${c.with({ scope: { parent: c.scope?.parent, tables: new Map(), derived: true } }, render)})`
  switch (origin._tag) {
    case "Entity":
      return c.tableName(origin.definition)
    case "Subquery":
      return derived(() => renderSelect(c, withSettledLimit(origin.select)))
    case "Set":
      c.traits.readsSet = true
      c.traits.readsExcept ||= origin.operator === "EXCEPT"
      checkMembers(c, origin.left, origin.right)
      return derived(() =>
        [origin.left, origin.right].map((member) => renderSetMember(c, member, fieldsOf(table), origin.operator))
          .join(` ${origin.operator} `)
      )
    case "Cte":
      return declareCte(c, origin, fieldsOf(table))
    case "Rows": {
      const columns = origin.like.map((like, index) => ({ index, type: like.codec.type, like }))
      return c.dialect.rows({ rows: origin.rows, columns }, c.bind)
    }
  }
}

const isInScope = (scope: Scope | undefined, alias: string): boolean =>
  scope !== undefined && (scope.tables.has(alias) || isInScope(scope.parent, alias))

const isNameTaken = (scope: Scope | undefined, alias: string): boolean =>
  scope !== undefined &&
  ([...scope.tables.keys()].some((other) => other.toLowerCase() === alias.toLowerCase()) ||
    isNameTaken(scope.parent, alias))

/** Whether the table's name in SQL would hide a table of a query around it that must stay in reach. */
const hidesOuter = (select: Select, { parent }: Scope, { alias, origin }: TableNode): boolean =>
  isInScope(parent, alias)
    // A relation of an entity to itself must still reach the row outside. Set operations share a name.
    ? select.link !== undefined || origin._tag === "Set"
    // SQLite ignores the case of a name.
    : isNameTaken(parent, alias)

const depthOf = (scope: Scope | undefined): number => scope === undefined ? 0 : depthOf(scope.parent) + 1

/** The field of a set operation's result that a column stands for: its own, or one that its first query selects. */
const fieldInSet = (table: TableNode, alias: string, field: Field): Field | undefined => {
  const fields = fieldsOf(table)
  if (fields.includes(field) && alias === table.alias) return field
  if (table.origin._tag !== "Set") return undefined
  const { left } = table.origin
  const inner = fieldInSet(left.from, alias, field)
  const [from, wanted] = inner === undefined ? [alias, field] : [left.from.alias, inner]
  const isWanted = ({ node }: Output) => node._tag === "Column" && node.table === from && node.field === wanted
  return fields[outputsOf(resolvedShape(left)).findIndex(isWanted)]
}

const aliasesInSet = ({ alias, origin }: TableNode): Array<string> =>
  origin._tag === "Set" ? [alias, ...tablesOf(origin.left).flatMap(aliasesInSet)] : [alias]

/** Puts a table in scope, and gives its name there. */
export const enter = (c: Compiler, scope: Scope, table: TableNode, renamed: boolean): string => {
  const { quote } = c.dialect
  const problem = table.alias === definitionOf(table)?.name ? undefined : nameProblem(table.alias)
  if (problem !== undefined) invalid(undefined, `The name of an alias, a subquery or a CTE ${problem}`)
  const name = quote(renamed ? `_${depthOf(scope)}_${scope.tables.size}` : table.alias)
  for (const alias of aliasesInSet(table)) {
    scope.tables.set(alias, (field) => {
      const { column } = (table.origin._tag === "Set" ? fieldInSet(table, alias, field) : field) ??
        invalid(alias, `"${field.name}" is used after a set operation, and is not among the columns that it selects.`)
      return `${name}.${quote(column)}`
    })
  }
  return name
}

const joinWord = (c: Compiler, { from }: Select, { kind }: Join): string =>
  kind !== "CROSS" && kind !== "INNER" ? `${kind} JOIN` : from.origin._tag === "Rows" ? c.dialect.orderedJoin : "JOIN"

/** The equalities in a join's condition that have the joined table alone on one side, and earlier ones on the other. */
const pairingOf = ({ table, on }: Join, earlier: ReadonlyArray<TableNode>): Node => {
  const reads = (node: Node, tables: ReadonlyArray<TableNode>) => {
    const columns = Nodes.columnsIn(node)
    return columns.length > 0 && !Nodes.contains(node, Nodes.isOpaque) &&
      columns.every((column) => tables.some(({ alias }) => alias === column.table))
  }
  const pairs = (node: Node): Array<Node> => {
    if (node._tag === "And") return node.args.flatMap(pairs)
    const spans = node._tag === "Compare" && node.operator === "=" &&
      node.args.some((arg) => reads(arg, [table])) && node.args.some((arg) => reads(arg, earlier))
    return spans ? [node] : []
  }
  return Nodes.and(pairs(on))
}

/** The FROM clause, and the conditions that it leaves to WHERE. It fills the scope. */
export const renderFrom = (c: Compiler, select: Select, scope: Scope): { sql: string; conditions: Array<Node> } => {
  // After a right or a full join, neither ON nor WHERE can hide a table's rows: they must be gone before it.
  const filtersFirst = select.joins.some(keepsUnmatchedOnRight)
  const conditionsOf = (table: TableNode) => filtersFirst ? [] : visibleRows(select, table, c.tenant)

  const renderTable = (table: TableNode): string => {
    const origin = renderOrigin(c, table)
    const name = enter(c, scope, table, hidesOuter(select, scope, table))
    const hints = select.hints.filter((hint) => hint.table === table.alias && table.origin._tag === "Entity")
    const sql = (origin === name ? origin : `${origin} AS ${name}`) +
      hints.map(({ kind, indexes }) => c.dialect.hint(kind, indexes.map(c.dialect.quote))).join("")
    const visible = filtersFirst ? visibleRows(select, table, c.tenant) : []
    return visible.length === 0 ? sql : `(SELECT * FROM ${sql} WHERE ${renderAll(c, visible)}) AS ${name}`
  }

  if (select.lock && select.from.origin._tag === "Rows") c.traits.locksByKeys = true
  let sql = renderTable(select.from)
  const byUnion = select.joins.map((join, index) =>
    join.kind === "FULL" && !c.dialect.fullJoin(pairingOf(join, tablesOf(select).slice(0, index + 1)))
  )
  noteSubqueries(c, select, byUnion.includes(true))
  noteOuterJoins(c, select, scope, byUnion.includes(true))
  select.joins.forEach((join, index) => {
    const table = renderTable(join.table)
    checkRowwise(select, [join.on], "A join's condition")
    // A union puts the conditions so far in a subquery in FROM.
    const within = byUnion.includes(true, index) ? { ...scope, derived: true } : scope
    const on = c.with({ scope: within }, () => renderAll(c, [join.on, ...conditionsOf(join.table)]))
    const earlier = tablesOf(select).slice(0, index + 1)
    sql = byUnion[index]
      ? fullJoinByUnion(scope, earlier, join.table, { left: sql, right: table, on })
      : `${sql} ${joinWord(c, select, join)} ${table} ON ${on}`
  })
  return { sql, conditions: conditionsOf(select.from) }
}

/** The left join, then the right side's unmatched rows, as one table that stands in for all of them. */
const fullJoinByUnion = (
  scope: Scope,
  earlier: ReadonlyArray<TableNode>,
  joined: TableNode,
  { left, right, on }: { left: string; right: string; on: string },
): string => {
  // A subquery's must not hide that of the query around it.
  const name = `_full${depthOf(scope.parent) || ""}`
  const matched: Array<string> = []
  const unmatched: Array<string> = []
  for (const table of [...earlier, joined]) {
    const [render, first, fields] = [scope.tables.get(table.alias)!, matched.length, fieldsOf(table)]
    for (const field of fields) {
      matched.push(`${render(field)} AS c${matched.length}`)
      unmatched.push(table === joined ? render(field) : "NULL")
    }
    scope.tables.set(
      table.alias,
      (field) => `${name}.c${first + fields.findIndex(({ column }) => column === field.column)}`,
    )
  }
  return `(SELECT ${matched.join(", ")} FROM ${left} LEFT JOIN ${right} ON ${on} UNION ALL ` +
    `SELECT ${unmatched.join(", ")} FROM ${right} WHERE NOT EXISTS (SELECT 1 FROM ${left} WHERE ${on})) AS ${name}`
}
