import * as BigDecimal from "effect/BigDecimal"
import * as Hex from "effect/encoding/Hex"
import { formatInstant } from "../../internal/instant.ts"
import type { IntegerType } from "../../model/ColumnType.ts"
import type { TableName } from "../../model/internal/definition.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { BuiltIn } from "../../model/internal/tree/ast.ts"
import { type Input, mapInput } from "../../model/internal/tree/late.ts"
import { formatDecimal } from "../../model/internal/values/decimal.ts"
import { shortestFloat32, type Stored, type StoredRows } from "../../model/internal/values/stored.ts"
import { integerRange } from "../../model/internal/values/types.ts"
import type { BoundRows, Conflict, Dialect, Present, Typed, Values } from "./Dialect.ts"
import type { IndexSql } from "./Schemas.ts"

// What two or more dialects do alike.

export const quoteWith = (mark: string) => (name: string): string =>
  name === "" || name.includes("\0") || !name.isWellFormed()
    ? invalid(undefined, "A name in SQL cannot be empty or hold U+0000 or a lone surrogate.")
    : `${mark}${name.includes(mark) ? name.replaceAll(mark, mark + mark) : name}${mark}`

export const doubleQuote: (name: string) => string = quoteWith('"')

export const qualified = (quote: (name: string) => string, { schema, name }: TableName): string =>
  schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`

export const stringLiteral = (text: string): string => `'${text.replaceAll("'", "''")}'`

export const literal = (value: unknown): string => {
  if (typeof value === "string") return stringLiteral(value)
  if (value instanceof Uint8Array) return `X'${Hex.encode(value)}'`
  // In brackets, so that a minus before it cannot start a comment.
  return String(value).startsWith("-") ? `(${value})` : String(value).toUpperCase()
}

export const asIs = (stored: Present): unknown => stored

export const decimalText = (stored: Present): string =>
  BigDecimal.isBigDecimal(stored) ? formatDecimal(stored) : String(stored)

/** As the column holds it. A number that it cannot hold is only compared with it, and must not round onto another. */
export const float32 = (stored: Present): number =>
  shortestFloat32(Number(stored)) === stored ? Math.fround(stored) : Number(stored)

const nibble = (code: number): number => code > 57 ? code - 87 : code - 48

export const uuidBytes = (stored: Present): Uint8Array => {
  const text = String(stored)
  const bytes = new Uint8Array(16)
  for (let at = 0, index = 0; index < 16; at += 2, index++) {
    if (text.charCodeAt(at) === 45) at++
    bytes[index] = nibble(text.charCodeAt(at)) << 4 | nibble(text.charCodeAt(at + 1))
  }
  return bytes
}

export const timestampText = (stored: Present): string =>
  typeof stored === "number" ? formatInstant(stored) : String(stored)

export interface ColumnWriter {
  readonly index: number
  readonly write: (stored: Present) => unknown
}

/** The columns' cells, row after row. A value that repeats, as a batch's time and tenant do, is written once. */
export const writeCells = (
  rows: StoredRows,
  columns: ReadonlyArray<ColumnWriter>,
  missing: unknown = null,
): Array<unknown> => {
  const cells = new Array<unknown>(rows.length * columns.length)
  columns.forEach(({ index, write }, column) => {
    let [previous, written]: [Stored, unknown] = [null, missing]
    for (let row = 0; row < rows.length; row++) {
      const stored = rows[row][index] ?? null
      if (stored !== previous) written = stored === null ? missing : write(stored)
      previous = stored
      cells[row * columns.length + column] = written
    }
  })
  return cells
}

const asJson = (value: unknown): unknown =>
  typeof value === "bigint" ? String(value) : value instanceof Uint8Array ? Hex.encode(value) : value

/**
 * The rows as a JSON array, with bytes in hexadecimal and bigints in strings. Each row is an array, unless it has one
 * column: that is much quicker to write and to parse.
 */
export const jsonRows = ({ rows, columns }: BoundRows, writerFor: Values["write"]): Input<string> => {
  const writers = columns.map(({ index, type }): ColumnWriter => {
    const write = writerFor(type)
    const isNumber = type.kind === "integer" && type.bits < 64
    return { index, write: isNumber ? asIs : (stored) => asJson(write(stored)) }
  })
  const width = columns.length
  return mapInput(rows, (rows) => {
    const cells = writeCells(rows, writers)
    return JSON.stringify(width === 1 ? cells : rows.map((_, row) => cells.slice(row * width, (row + 1) * width)))
  })
}

export const tuple = (items: ReadonlyArray<string>): string => items.length === 1 ? items[0] : `(${items.join(", ")})`

export const inSubquery = (operands: ReadonlyArray<string>, rows: string): string =>
  `${tuple(operands)} IN (SELECT ${operands.map((_, index) => `c${index}`).join(", ")} FROM ${rows} AS _list)`

export const call = (name: string, args: ReadonlyArray<Typed>): string =>
  `${name.toUpperCase()}(${args.map(({ sql }) => sql).join(", ")})`

/** What `check` was given, if this came from it. Without it, the SQL would multiply at each step of a sum. */
export const unchecked = (sql: string, check: (sql: string) => string): string | undefined => {
  const around = check("\0").split("\0")
  const inner = sql.slice(around[0].length).slice(0, (sql.length - around.join("").length) / (around.length - 1))
  return sql === check(inner) ? inner : undefined
}

/** LEAST or GREATEST that passes over NULL, from one that does not. */
export const skippingNull = (name: string, args: ReadonlyArray<Typed>): string => {
  const each = args.map((first) => call("coalesce", [first, ...args.filter((other) => other !== first)]))
  return `${name}(${each.join(", ")})`
}

export const concatenation = (args: ReadonlyArray<Typed>): string => `(${args.map(({ sql }) => sql).join(" || ")})`

export const isDatePart = (name: BuiltIn): name is "year" | "month" | "day" =>
  name === "year" || name === "month" || name === "day"

/** `$."key"[0]`, as MySQL and SQLite read it. */
export const jsonPathText = (path: ReadonlyArray<string | number>): string =>
  `$${path.map((step) => typeof step === "number" ? `[${step}]` : `.${JSON.stringify(step)}`).join("")}`

export const uuidFromHex = (hex: string): Array<string> =>
  [[1, 8], [9, 4], [13, 4], [17, 4], [21, 12]].map(([start, length]) => `SUBSTR(${hex}, ${start}, ${length})`)

export const inRange = (type: IntegerType, column: string): string =>
  `${column} BETWEEN ${integerRange(type).join(" AND ")}`

const onConflict = ({ columns, where, isOwn, set, table }: Conflict): string => {
  const target = `ON CONFLICT (${columns.join(", ")})${where === undefined ? "" : ` WHERE ${where}`}`
  if (set.length === 0 && isOwn === undefined) return `${target} DO NOTHING`
  // An update that changes nothing is still counted, which shows that the row was the tenant's own.
  const assignments = set.length > 0 ? set : [{ column: columns[0], sql: `${table}.${columns[0]}` }]
  return `${target} DO UPDATE SET ${assignments.map(({ column, sql }) => `${column} = ${sql}`).join(", ")}${
    isOwn === undefined ? "" : ` WHERE ${isOwn}`
  }`
}

export const writes: Pick<
  Dialect,
  "defaultValues" | "incoming" | "onConflict" | "conflictsOnAnyKey" | "assignsInOrder" | "writesThroughJoin"
> = {
  defaultValues: "DEFAULT VALUES",
  incoming: (column) => `excluded.${column}`,
  onConflict,
  conflictsOnAnyKey: false,
  assignsInOrder: false,
  writesThroughJoin: false,
}

export const createIndex = (
  { unique, columns, where }: IndexSql,
  name: string,
  table: string,
): { statement: string } => ({
  statement: `CREATE ${unique ? "UNIQUE " : ""}INDEX IF NOT EXISTS ${name} ON ${table} (${columns})${
    where === undefined ? "" : ` WHERE ${where}`
  }`,
})

/** Blanks all from the first quotation mark to the last, since a value between them can hold such marks itself. */
export const withoutValues = (message: string): string => message.replace(/["'«„].*["'»“]/s, "…")

export const textOf = (value: unknown): string | undefined => typeof value === "string" ? value : undefined
