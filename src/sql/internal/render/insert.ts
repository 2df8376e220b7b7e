import { columnOf, columnsOf, type Definition, type Field, isCounted } from "../../../model/internal/definition.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import type { Node, Select } from "../../../model/internal/tree/ast.ts"
import { type Input, mapInput } from "../../../model/internal/tree/late.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import type { StoredRows } from "../../../model/internal/values/stored.ts"
import type { Present } from "../../dialects/Dialect.ts"
import { writeCells } from "../../dialects/standard.ts"
import type { Assignment } from "../writes/patch.ts"
import type { Compiler } from "./compiler.ts"
import { renderAll, renderCondition } from "./expression.ts"
import { renderSelect } from "./select.ts"
import { columnList, inOwnScope, reads, renderAssignments, renderReturning } from "./update.ts"

/** What an insert does where the row exists. */
export interface OnConflict {
  readonly fields: ReadonlyArray<Field>
  readonly where: Node | undefined
  readonly set: ReadonlyArray<Assignment>
  /** Equal for clauses with the same SQL. `undefined` if it holds values of this one call. */
  readonly cacheKey: string | undefined
}

export interface Insert {
  readonly definition: Definition
  readonly fields: ReadonlyArray<Field>
  readonly rows: Input<StoredRows>
  readonly count: number
  readonly conflict: OnConflict | undefined
  readonly returning: ReadonlyArray<Field>
}

export const incoming = (field: Field): Node => ({ _tag: "Incoming", args: [], codec: field.codec, field })

/** MariaDB keeps a long incoming value in the buffer that an assignment to its column then writes over. */
const readsLongIncoming = (node: Node, field: Field): boolean =>
  ["text", "bytes", "json"].includes(field.codec.type.kind) &&
  Nodes.contains(node, (each) => each._tag === "Incoming" && each.field === field)

/** An order in which no assignment reads a column that an earlier one has set, if there is one. */
export const readersFirst = (assignments: ReadonlyArray<Assignment>): Array<Assignment> | undefined => {
  const [ordered, waiting]: [Array<Assignment>, Array<Assignment>] = [[], [...assignments]]
  while (waiting.length > 0) {
    const next = waiting.findIndex((each) =>
      !waiting.some((other) =>
        other !== each && (reads(other.node, each.field) || readsLongIncoming(other.node, each.field))
      )
    )
    if (next === -1) return undefined
    ordered.push(...waiting.splice(next, 1))
  }
  return ordered
}

const inOneStatement = (assignments: ReadonlyArray<Assignment>): Array<Assignment> =>
  readersFirst(assignments) ??
    unsupported("MySQL has no one statement for an upsert whose expressions read each other's fields. Use Repo.upsert.")

const renderConflict = (c: Compiler, definition: Definition, { fields, where, set }: OnConflict): string => {
  const { dialect } = c
  const { table, tenant } = definition
  const isOwn = tenant === undefined || fields.includes(tenant)
    ? []
    : [Nodes.compare("=", columnOf(table, tenant), incoming(tenant))]
  const isSameRow = [
    Nodes.allEqual(columnsOf(table, fields), fields.map(incoming)),
    ...(where ? [where] : []),
    ...isOwn,
  ]
  return c.with({ inUpsert: true }, () =>
    dialect.onConflict({
      table: dialect.quote(definition.name),
      columns: fields.map((field) => dialect.quote(field.column)),
      where: where && c.with({ inline: true }, () => inOwnScope(c, definition, false, () => renderCondition(c, where))),
      isSameRow: renderAll(c, isSameRow),
      isOwn: isOwn.length > 0 ? renderAll(c, isOwn) : undefined,
      set: renderAssignments(c, dialect.assignsInOrder ? inOneStatement(set) : set),
    }))
}

const writerOf = ({ dialect }: Compiler, definition: Definition, field: Field): (stored: Present) => unknown => {
  const write = dialect.write(field.codec.type)
  if (!dialect.incrementsOnZero || !isCounted(definition, field)) return write
  return (stored) =>
    stored === 0 || stored === 0n
      ? unsupported(
        `${definition.name}: MySQL would store the next number for a "${field.name}" of 0. Use another key.`,
      )
      : write(stored)
}

const renderRows = (c: Compiler, { definition, fields, rows, count }: Insert): string => {
  const { dialect } = c
  if (count > 1 && dialect.insertsFromRows) {
    const columns = fields.map((like) => ({ index: like.index, type: like.codec.type, like }))
    return `SELECT ${fields.map((_, index) => `c${index}`).join(", ")} FROM ${
      dialect.rows({ rows, columns }, c.bind)
    } AS _rows`
  }
  const columns = fields.map((field) => ({ index: field.index, write: writerOf(c, definition, field) }))
  const cells = c.bindRun(count * fields.length, mapInput(rows, (rows) => writeCells(rows, columns)))
  const tuples = Array.from(
    { length: count },
    (_, row) => cells.slice(row * fields.length, (row + 1) * fields.length).join(", "),
  )
  return `VALUES (${tuples.join("), (")})`
}

export const renderInsert = (c: Compiler, insert: Insert): string => {
  const { definition, fields, conflict, returning } = insert
  const source = fields.length === 0
    ? c.dialect.defaultValues
    : `(${columnList(c, fields)})${c.dialect.overriding ?? ""} ${renderRows(c, insert)}`
  const onConflict = conflict && inOwnScope(c, definition, true, () => renderConflict(c, definition, conflict))
  return `INSERT INTO ${c.tableName(definition)} ${source}${onConflict ? ` ${onConflict}` : ""}${
    renderReturning(c, returning)
  }`
}

export const renderInsertSelect = (
  c: Compiler,
  definition: Definition,
  fields: ReadonlyArray<Field>,
  select: Select,
): string => `INSERT INTO ${c.tableName(definition)} (${columnList(c, fields)}) ${renderSelect(c, select)}`
