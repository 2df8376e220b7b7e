import * as Hex from "effect/encoding/Hex"
import type { ColumnType } from "../../../model/ColumnType.ts"
import { mapInput } from "../../../model/internal/late.ts"
import { isUint64 } from "../../../model/internal/types.ts"
import type { Bind, BoundRows, Present, Values } from "../Dialect.ts"
import * as Standard from "../standard.ts"

/** The widest type of each kind, which computed values have. */
export const wideType = (type: ColumnType): string =>
  isUint64(type) ? "numeric" : ({
    integer: "bigint",
    decimal: "numeric",
    float: "float8",
    text: "text",
    bytes: "bytea",
    timestamp: "timestamptz",
    boolean: "boolean",
    uuid: "uuid",
    date: "date",
    time: "time",
    json: "jsonb",
  })[type.kind]

// The driver binds a string without a type, so the server reads it as whatever the column is.
const write = (type: ColumnType): (stored: Present) => unknown => {
  if (type.kind === "decimal" || isUint64(type)) return Standard.decimalText
  if (type.kind === "float" && type.bits === 32) return Standard.float32
  if (type.kind !== "timestamp") return Standard.asIs
  return (stored) => typeof stored === "number" ? new Date(stored).toISOString() : stored
}

const needsEscape = /["\\]/

const element = (type: ColumnType): (stored: Present) => unknown => {
  if (type.kind === "bytes") return (stored) => `"\\\\x${stored instanceof Uint8Array ? Hex.encode(stored) : ""}"`
  if (type.kind !== "text" && type.kind !== "json") return write(type)
  return (stored) => {
    const text = String(stored)
    return `"${needsEscape.test(text) ? text.replace(/["\\]/g, "\\$&") : text}"`
  }
}

const takesOwnType: ReadonlySet<ColumnType["kind"]> = new Set(["text", "uuid", "timestamp", "json"])

const arrayLiteral = ({ rows }: BoundRows, { index, type }: BoundRows["columns"][number], bind: Bind): string => {
  const spell = element(type)
  return bind(mapInput(rows, (rows) => {
    const elements = new Array<unknown>(rows.length)
    for (let at = 0; at < rows.length; at++) {
      const stored = rows[at][index] ?? null
      elements[at] = stored === null ? "NULL" : spell(stored)
    }
    return `{${elements.join(",")}}`
  }))
}

const typedArray = (rows: BoundRows, column: BoundRows["columns"][number], bind: Bind): string => {
  const { type, like } = column
  const array = arrayLiteral(rows, column, bind)
  if (like?.table === undefined || !takesOwnType.has(type.kind)) return `${array}::${wideType(type)}[]`
  // Takes the column's real type, which in someone else's table may be an enum or a timestamp without a zone.
  const table = Standard.qualified(Standard.doubleQuote, like.table)
  return `COALESCE(${array}, ARRAY(SELECT ${Standard.doubleQuote(like.column)} FROM ${table} WHERE false))`
}

const rows: Values["rows"] = (rows, bind) =>
  `(SELECT * FROM unnest(${rows.columns.map((column) => typedArray(rows, column, bind)).join(", ")}) ` +
  `WITH ORDINALITY AS _row(${rows.columns.map((_, index) => `c${index}`).join(", ")}, n))`

export const values: Values = {
  write,
  param: (type, sql) => type.kind === "decimal" || isUint64(type) ? `${sql}::numeric` : sql,
  typed: (type, sql) => `CAST(${sql} AS ${wideType(type)})`,
  wire: (type, sql) => type.kind === "json" || type.kind === "time" ? `CAST(${sql} AS text)` : sql,
  exactTime: (sql) => `(to_json(${sql}) #>> '{}')`,
  instantOf: (date) => date.getTime(),
  parsesJson: true,
  rows,
  inRows: (operands, bound, bind) => {
    if (operands.length > 1) return Standard.inSubquery(operands, rows(bound, bind))
    const [column] = bound.columns
    const cast = takesOwnType.has(column.type.kind) ? "" : `::${wideType(column.type)}[]`
    return `${operands[0]} = ANY(${arrayLiteral(bound, column, bind)}${cast})`
  },
}
