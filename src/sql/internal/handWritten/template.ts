import * as BigDecimal from "effect/BigDecimal"
import { invalid } from "../../../model/internal/failure.ts"
import { limits } from "../../../model/internal/limits.ts"
import type { ColumnNode, Node } from "../../../model/internal/tree/ast.ts"
import { isEmbedded, isExpr, isSource, isTable, TableTypeId } from "../../../model/internal/tree/handles.ts"
import { isPredicate } from "../../../model/internal/tree/nodes.ts"
import { nodeOf, standalone, typedValue } from "../../../model/internal/tree/operand.ts"
import { plainCodec } from "../../../model/internal/values/codec.ts"
import { isUint64 } from "../../../model/internal/values/types.ts"
import { selectOf } from "../../../query/internal/step.ts"
import { Fragment, fragmentOf, handWritten } from "../fragment.ts"
import type { Compiler } from "../render/compiler.ts"
import { renderCondition, renderOperand, renderValue, withinLength } from "../render/expression.ts"
import { renderOrigin } from "../render/from.ts"
import { renderSelect } from "../render/select.ts"

/** Values in brackets, which take the type of a column that they are compared with. */
export class List extends Fragment {
  readonly items: ReadonlyArray<unknown>

  constructor(items: ReadonlyArray<unknown>) {
    super((c) => renderList(c, items, undefined))
    this.items = items
  }
}

const renderList = (c: Compiler, items: ReadonlyArray<unknown>, beside: ColumnNode | undefined): string =>
  items.length === 0
    ? invalid(undefined, "SQL has no empty list. Write IN just before it, or use Filter.in.")
    : `(${items.map((item) => renderPart(c, item, beside)).join(", ")})`

const renderNested = (c: Compiler, part: unknown): string => {
  if (++c.nesting > limits.fragments) {
    invalid(
      undefined,
      `Fragments are nested more than ${limits.fragments} levels deep. Use SqlFragment.join for a long run.`,
    )
  }
  const sql = fragmentOf(part).render(c)
  c.nesting--
  return withinLength(sql)
}

/**
 * A value in the form in which a column stores it. Otherwise a UUID would silently match nothing on MySQL and SQLite,
 * and so would a number that SQLite keeps as text or that a 32-bit float rounds.
 */
const valueBeside = ({ codec: { type } }: ColumnNode, part: unknown): Node => {
  const fits = type.kind === "uuid"
    ? typeof part === "string"
    : type.kind === "float"
    ? typeof part === "number"
    : type.kind === "decimal"
    ? BigDecimal.isBigDecimal(part)
    : isUint64(type) && typeof part === "bigint"
  return fits ? typedValue(plainCodec(type), part) : standalone(part)
}

/** Anything that can stand in `${…}`. */
export const renderPart = (c: Compiler, part: unknown, beside?: ColumnNode): string => {
  if (part instanceof List) return renderList(c, part.items, beside)
  if (isEmbedded(part)) return renderNested(c, part)
  if (isTable(part)) {
    const table = part[TableTypeId]
    const origin = renderOrigin(c, table)
    const hasOwnName = table.origin._tag === "Entity" && table.origin.definition.name === table.alias
    return hasOwnName ? origin : `${origin} AS ${c.dialect.quote(table.alias)}`
  }
  if (isSource(part)) return `(${renderSelect(c, selectOf(part))})`
  // NULL has no type of its own, and takes that of its place.
  if (part === null) return c.bind(null)
  const node = beside === undefined ? standalone(part) : valueBeside(beside, part)
  // A filter stays a plain condition, for which the database can use an index.
  return c.with({ lenient: true }, () => isPredicate(node) ? `(${renderCondition(c, node)})` : renderOperand(c, node))
}

const comparison = /^\s*(?:=|<>|!=|[<>]=?|(?:NOT\s+)?IN)\s*$/i

const columnBefore = (previous: unknown, text: string): ColumnNode | undefined => {
  const node = isExpr(previous) && comparison.test(text) ? nodeOf(previous) : undefined
  return node?._tag === "Column" ? node : undefined
}

const endsInIn = /\b(NOT\s+)?IN\s*$/i
const startsWithIsNull = /^\s*IS\s+(?:NOT\s+)?NULL\b/i

/** PostgreSQL refuses a parameter whose place gives it no type, as in `$1 IS NULL`. */
const renderTested = (c: Compiler, part: unknown): string => {
  if (isEmbedded(part) || isSource(part)) return renderPart(c, part)
  return c.with({ lenient: true }, () => renderValue(c, standalone(part)))
}

export const renderTemplate = (c: Compiler, texts: ReadonlyArray<string>, parts: ReadonlyArray<unknown>): string => {
  let sql = handWritten(c, texts[0])
  for (let at = 0; at < parts.length; at++) {
    const [part, after] = [parts[at], handWritten(c, texts[at + 1])]
    const keyword = part instanceof List && part.items.length === 0 ? endsInIn.exec(sql) : null
    if (keyword !== null) sql = sql.slice(0, keyword.index) + c.dialect.inEmptyList(keyword[1] !== undefined)
    else if (startsWithIsNull.test(after)) sql += renderTested(c, part)
    else sql += renderPart(c, part, columnBefore(parts[at - 1], texts[at]))
    sql += after
  }
  return sql
}
