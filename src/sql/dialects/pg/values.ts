import * as Hex from "effect/encoding/Hex"
import { formatInstant } from "../../../internal/instant.ts"
import type { ColumnType } from "../../../model/ColumnType.ts"
import { mapInput } from "../../../model/internal/tree/late.ts"
import { isUint64 } from "../../../model/internal/values/types.ts"
import type { Bind, BoundRows, Present, Values } from "../Dialect.ts"
import * as Standard from "../standard.ts"

/** The widest type of each kind, which computed values have. */
export const wideType = (type: ColumnType): string =>
  type.kind === "json" && type.items ? `${columnType(type.items)}[]` : isUint64(type) ? "numeric" : ({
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

export const columnType = (type: ColumnType): string => {
  switch (type.kind) {
    case "integer": {
      const bits = type.bits + (type.unsigned ? 1 : 0)
      return bits <= 16 ? "smallint" : bits <= 32 ? "integer" : bits <= 64 ? "bigint" : "numeric(20, 0)"
    }
    case "decimal":
      return `numeric(${type.precision}, ${type.scale})`
    case "float":
      return type.bits === 32 ? "real" : "double precision"
    case "text":
      if (type.enum !== undefined) return Standard.doubleQuote(type.enum.name)
      return type.length === undefined ? "text" : `varchar(${type.length})`
    default:
      return wideType(type)
  }
}

const isArray = (type: ColumnType): boolean => type.kind === "json" && type.items !== undefined

const needsEscape = /["\\]/

/** Control characters and surrogates. Without these, JSON escapes what an array does, and several times as quickly. */
const unlikeInJson = /[^ -\ud7ff\ue000-\uffff]/

const quotedElement = (text: string): string =>
  !needsEscape.test(text)
    ? `"${text}"`
    : unlikeInJson.test(text)
    ? `"${text.replace(/["\\]/g, "\\$&")}"`
    : JSON.stringify(text)

export const arrayFromJson = (stored: Present): string => {
  const items: ReadonlyArray<unknown> = JSON.parse(String(stored))
  return `{${items.map((item) => item === null ? "NULL" : quotedElement(String(item))).join(",")}}`
}

/** In JSON, a bigint or a decimal is a string. */
const arrayAsJson = (items: ColumnType, sql: string): string =>
  `to_json(${
    items.kind === "decimal" || (items.kind === "integer" && items.bits === 64) ? `CAST(${sql} AS text[])` : sql
  })`

// The driver binds a string without a type, so the server reads it as whatever the column is.
const write = (type: ColumnType): (stored: Present) => unknown => {
  if (isArray(type)) return arrayFromJson
  if (type.kind === "decimal" || isUint64(type)) return Standard.decimalText
  if (type.kind === "float" && type.bits === 32) return Standard.float32
  if (type.kind !== "timestamp") return Standard.asIs
  return (stored) => typeof stored === "number" ? `${formatInstant(stored, "T")}Z` : stored
}

const element = (type: ColumnType): (stored: Present) => unknown => {
  if (type.kind === "bytes") return (stored) => `"\\\\x${stored instanceof Uint8Array ? Hex.encode(stored) : ""}"`
  if (type.kind !== "text" && type.kind !== "json") return write(type)
  return isArray(type) ? (stored) => quotedElement(arrayFromJson(stored)) : (stored) => quotedElement(String(stored))
}

const takesOwnType: ReadonlySet<ColumnType["kind"]> = new Set(["text", "uuid", "timestamp", "json"])

const arrayLiteral = ({ rows }: BoundRows, { index, type }: BoundRows["columns"][number], bind: Bind): string => {
  const column = { index, write: element(type) }
  return bind(mapInput(rows, (rows) => `{${Standard.writeCells(rows, [column], "NULL").join(",")}}`))
}

const typedArray = (rows: BoundRows, column: BoundRows["columns"][number], bind: Bind): string => {
  const { type, like } = column
  const array = arrayLiteral(rows, column, bind)
  // An array of arrays would be one of two dimensions, so each goes as text.
  if (isArray(type)) return `${array}::text[]`
  if (like?.table === undefined || !takesOwnType.has(type.kind)) return `${array}::${wideType(type)}[]`
  // Takes the column's real type, which in someone else's table may be an enum or a timestamp without a zone.
  const table = Standard.qualified(Standard.doubleQuote, like.table)
  return `COALESCE(${array}, ARRAY(SELECT ${Standard.doubleQuote(like.column)} FROM ${table} WHERE false))`
}

const outputs = ({ columns }: BoundRows): string =>
  columns.some(({ type }) => isArray(type))
    ? `${columns.map(({ type }, at) => isArray(type) ? `c${at}::${wideType(type)} AS c${at}` : `c${at}`).join(", ")}, n`
    : "*"

const rows: Values["rows"] = (rows, bind) =>
  `(SELECT ${outputs(rows)} FROM unnest(${rows.columns.map((column) => typedArray(rows, column, bind)).join(", ")}) ` +
  `WITH ORDINALITY AS _row(${rows.columns.map((_, index) => `c${index}`).join(", ")}, n))`

/** Without its cast, a date would share a prepared statement with a timestamp, and cut that to its day. */
const isCast = (type: ColumnType): boolean =>
  type.kind === "decimal" || type.kind === "date" || type.kind === "time" || isUint64(type)

export const values: Values = {
  write,
  param: (type, sql) => isCast(type) ? `${sql}::${wideType(type)}` : sql,
  typed: (type, sql) => `CAST(${sql} AS ${wideType(type)})`,
  wire: (type, sql) =>
    type.kind === "json" || type.kind === "time"
      ? `CAST(${type.kind === "json" && type.items ? arrayAsJson(type.items, sql) : sql} AS text)`
      : sql,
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
