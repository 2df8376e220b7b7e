import type { ColumnType } from "../../../../model/ColumnType.ts"
import { isUint64 } from "../../../../model/internal/values/types.ts"
import { isStoredAsText } from "../../../../sql/dialects/sqlite/values.ts"
import { stringLiteral, uuidFromHex } from "../../../../sql/dialects/standard.ts"
import { canConvert, describeType, holds, sameType } from "../../types.ts"

// SQLite puts any value in any column. So a value is given the form that its new type is stored in, or refused, here.

interface Conversion {
  readonly sql: string
  /** True for the values that have such a form. Left out where all do, or where the table's checks will tell. */
  readonly fits?: string
}

const isFraction = ({ kind }: ColumnType): boolean => kind === "decimal" || kind === "float"

const withoutEndZeros = (text: string): string =>
  `IIF(instr(${text}, '.'), rtrim(rtrim(${text}, '0'), '.'), CAST(${text} AS TEXT))`

const asUint64 = (digits: string): Conversion => {
  const sql = `substr('${"0".repeat(20)}' || ${digits}, -20)`
  const isWhole = `${digits} NOT GLOB '*[^0-9]*' AND length(${digits}) BETWEEN 1 AND 20`
  return { sql, fits: `${isWhole} AND ${sql} <= '${2n ** 64n - 1n}'` }
}

const asDecimalText = (value: string, from: ColumnType, to: Extract<ColumnType, { kind: "decimal" }>): Conversion => {
  const scale = Math.min(to.scale, from.kind === "decimal" ? from.scale : 15)
  const sql = withoutEndZeros(isFraction(from) && !isStoredAsText(from) ? `printf('%.${scale}f', ${value})` : value)
  if (holds(to, from)) return { sql }
  const digits = `ltrim(${sql}, '-')`
  const point = `instr(${digits} || '.', '.')`
  return {
    sql,
    fits: [
      `json_valid(${sql}) AND ${digits} NOT GLOB '*[^0-9.]*'`,
      `instr(ltrim(${sql}, '-0') || '.', '.') - 1 <= ${to.precision - to.scale}`,
      `length(${digits}) - ${point} <= ${to.scale}`,
    ].join(" AND "),
  }
}

const asNumber = (value: string, from: ColumnType, to: ColumnType): Conversion => {
  if (isUint64(to)) return asUint64(isFraction(from) ? `printf('%.0f', ${value})` : value)
  if (to.kind === "decimal" && isStoredAsText(to)) return asDecimalText(value, from, to)
  const sql = to.kind === "decimal"
    ? `round(${value}, ${to.scale})`
    : to.kind === "integer" && isFraction(from)
    ? `round(${value})`
    : value
  // Compared with a number, text becomes one only if all of it spells one.
  const fits = `CAST(${value} AS ${isFraction(to) ? "NUMERIC" : "INTEGER"}) = ${value}`
  return from.kind === "text" || from.kind === "json" ? { sql, fits } : { sql }
}

const conversion = (value: string, from: ColumnType, to: ColumnType): Conversion => {
  const day = `substr(${value}, 1, 10)`
  const isDated = `date(${day}, '+0 days') = ${day} AND date(${value}) >= '0001'`
  switch (to.kind) {
    case "text":
      return from.kind === "uuid"
        ? { sql: `lower(${uuidFromHex(`hex(${value})`).join(" || '-' || ")})` }
        : { sql: from.kind === "bytes" ? `CAST(${value} AS TEXT)` : value }
    case "bytes":
      return { sql: `CAST(${value} AS BLOB)` }
    case "uuid": {
      const sql = from.kind === "bytes" ? value : `unhex(${value}, '-')`
      return { sql, fits: `length(${sql}) = 16` }
    }
    case "date":
      return { sql: day, fits: isDated }
    case "timestamp":
      return { sql: `replace(strftime('%Y-%m-%d %H:%M:%f', ${value}), '.000', '')`, fits: isDated }
    case "time":
      return from.kind === "timestamp" ? { sql: withoutEndZeros(`strftime('%H:%M:%f', ${value})`) } : {
        sql: withoutEndZeros(value),
        fits: `time(${value}) = substr(${value}, 1, 8) AND ${value} < '24' AND ${value} NOT GLOB '*[^0-9:.]*' ` +
          `AND length(${withoutEndZeros(value)}) <= 15`,
      }
    case "json":
      return { sql: value }
    default:
      return asNumber(value, from, to)
  }
}

/** Other tools keep seconds, milliseconds or Julian days in a DATETIME column. Those are numbers already. */
const unrelated = (value: string, from: ColumnType, to: ColumnType): Conversion =>
  from.kind === "timestamp" && (to.kind === "integer" || to.kind === "float") && !isStoredAsText(to)
    ? { sql: value, fits: `typeof(${value}) IN ('integer'${to.kind === "float" ? ", 'real'" : ""})` }
    : { sql: "NULL", fits: "FALSE" }

/** The SQL for a column's values in its new type. It fails at one that does not fit. */
export const converted = (column: string, from: ColumnType | undefined, to: ColumnType | undefined): string => {
  if (from === undefined || to === undefined || sameType(from, to)) return column
  const value = isUint64(from) ? `COALESCE(NULLIF(ltrim(${column}, '0'), ''), '0')` : column
  const { sql, fits } = canConvert(from, to) ? conversion(value, from, to) : unrelated(value, from, to)
  if (sql === column && fits === undefined) return column
  // Outside a trigger, a bad JSON path is the one way to raise an error with a message.
  const refusal = `json_extract('{}', ${stringLiteral(`a value of ${column} does not fit ${describeType(to)}`)})`
  const outcome = fits === undefined ? `ELSE ${sql}` : `WHEN ${fits} THEN ${sql} ELSE ${refusal}`
  return `CASE WHEN ${column} IS NULL THEN NULL ${outcome} END`
}
