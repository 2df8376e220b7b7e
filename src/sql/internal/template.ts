import type { ColumnNode, Node } from "../../model/internal/ast.ts"
import { invalid } from "../../model/internal/failure.ts"
import { isEmbedded, isExpr, isSource, isTable, TableTypeId } from "../../model/internal/handles.ts"
import { nodeOf, operand, standalone } from "../../model/internal/operand.ts"
import { selectOf } from "../../query/internal/step.ts"
import type { Compiler } from "./compiler.ts"
import { renderOperand, renderValue } from "./expression.ts"
import { Fragment, fragmentOf, handWritten } from "./fragment.ts"
import { renderOrigin } from "./from.ts"
import { renderSelect } from "./select.ts"

/** Values in brackets, which take the type of a UUID column that they are compared with. */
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

/** Anything that can stand in `${…}`. */
export const renderPart = (c: Compiler, part: unknown, beside?: ColumnNode): string => {
  if (part instanceof List) return renderList(c, part.items, beside)
  if (isEmbedded(part)) return fragmentOf(part).render(c)
  if (isTable(part)) {
    const table = part[TableTypeId]
    const origin = renderOrigin(c, table)
    const hasOwnName = table.origin._tag === "Entity" && table.origin.definition.name === table.alias
    return hasOwnName ? origin : `${origin} AS ${c.dialect.quote(table.alias)}`
  }
  if (isSource(part)) return `(${renderSelect(c, selectOf(part))})`
  // NULL has no type of its own, and takes that of its place.
  if (part === null) return c.bind(null)
  const node: Node = beside !== undefined && typeof part === "string" ? operand(beside, part) : standalone(part)
  return c.with({ lenient: true }, () => node._tag === "Value" ? renderOperand(c, node) : renderValue(c, node))
}

const comparison = /^\s*(?:=|<>|!=|[<>]=?|(?:NOT\s+)?IN)\s*$/i

/** A UUID is a string in JavaScript and bytes on MySQL and SQLite, where it would silently match nothing. */
const uuidColumnBefore = (previous: unknown, text: string): ColumnNode | undefined => {
  const node = isExpr(previous) && comparison.test(text) ? nodeOf(previous) : undefined
  return node?._tag === "Column" && node.codec.type.kind === "uuid" ? node : undefined
}

const endsInIn = /\b(NOT\s+)?IN\s*$/i

export const renderTemplate = (c: Compiler, texts: ReadonlyArray<string>, parts: ReadonlyArray<unknown>): string =>
  parts.reduce<string>((sql, part, at) => {
    const after = handWritten(c, texts[at + 1])
    const keyword = part instanceof List && part.items.length === 0 ? endsInIn.exec(sql) : null
    return keyword === null
      ? sql + renderPart(c, part, uuidColumnBefore(parts[at - 1], texts[at])) + after
      : sql.slice(0, keyword.index) + c.dialect.inEmptyList(keyword[1] !== undefined) + after
  }, handWritten(c, texts[0]))
