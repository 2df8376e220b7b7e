import * as BigDecimal from "effect/BigDecimal"
import type { ColumnType } from "../../../model/ColumnType.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import { bigIntOf, digitsOf } from "../../../model/internal/values/decimal.ts"
import { doubleDigits, isUint64 } from "../../../model/internal/values/types.ts"
import type { Present, Values } from "../Dialect.ts"
import * as Standard from "../standard.ts"

/** Numbers that neither INTEGER nor REAL holds exactly. */
export const isStoredAsText = (type: ColumnType): boolean =>
  isUint64(type) || (type.kind === "decimal" && type.precision > doubleDigits)

const exactLimit = 10n ** BigInt(doubleDigits)

const exactPowersOfTen = Array.from({ length: 23 }, (_, power) => Number(`1e${power}`))

const decimalNumber = (stored: Present): number => {
  if (!BigDecimal.isBigDecimal(stored)) return Number(stored)
  const units = Number(stored.value)
  const unit = exactPowersOfTen[stored.scale]
  if (unit !== undefined && Math.abs(units) < exactPowersOfTen[doubleDigits]) return units / unit
  const { whole, fraction } = digitsOf(stored)
  return whole + fraction <= doubleDigits || BigDecimal.abs(BigDecimal.normalize(stored)).value < exactLimit
    ? Number(Standard.decimalText(stored))
    : unsupported(`SQLite cannot compare a decimal of over ${doubleDigits} digits exactly. Round it first.`)
}

const write = (type: ColumnType): (stored: Present) => unknown => {
  switch (type.kind) {
    case "integer":
      // Padded, so that text order is number order. A JavaScript number would be bound as REAL.
      return isUint64(type) ? (stored) => String(stored).padStart(20, "0") : type.bits === 64 ? Standard.asIs : toBigInt
    case "boolean":
      return toBigInt
    case "decimal":
      return isStoredAsText(type)
        ? (stored) => Standard.decimalText(BigDecimal.isBigDecimal(stored) ? BigDecimal.normalize(stored) : stored)
        : decimalNumber
    case "float":
      return type.bits === 32 ? Standard.float32 : Standard.asIs
    case "uuid":
      return Standard.uuidBytes
    case "timestamp":
      return Standard.timestampText
    default:
      return Standard.asIs
  }
}

const toBigInt = (stored: Present): bigint => bigIntOf(Number(stored))

const affinityOf = (type: ColumnType): string => {
  if (isStoredAsText(type)) return "TEXT"
  if (type.kind === "integer" || type.kind === "boolean") return "INTEGER"
  if (type.kind === "float" || type.kind === "decimal") return "REAL"
  return type.kind === "uuid" || type.kind === "bytes" ? "BLOB" : "TEXT"
}

// With a LIMIT and an affinity on each column, SQLite can index the rows for a join, and parses them only once.
const rows: Values["rows"] = (bound, bind) => {
  const outputs = bound.columns.map(({ type }, index) => {
    const [value, affinity] = [bound.columns.length === 1 ? "value" : `value ->> ${index}`, affinityOf(type)]
    return `CAST(${affinity === "BLOB" ? `unhex(${value})` : value} AS ${affinity}) AS c${index}`
  })
  const json = bind(Standard.jsonRows(bound, write))
  return `(SELECT ${outputs.join(", ")}, key + 1 AS n FROM json_each(${json}) LIMIT -1)`
}

export const values: Values = {
  write,
  param: (_, sql) => sql,
  typed: (_, sql) => sql,
  // The driver refuses an integer past 2^53 unless it makes a bigint of every one.
  wire: (type, sql) => type.kind === "integer" && type.bits === 64 ? `CAST(${sql} AS TEXT)` : sql,
  exactTime: (sql) => sql,
  instantOf: (date) => date.getTime(),
  parsesJson: false,
  rows,
  inRows: (operands, bound, bind) => Standard.inSubquery(operands, rows(bound, bind)),
}
