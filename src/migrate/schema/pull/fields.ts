import type { ColumnType } from "../../../model/ColumnType.ts"
import { sameTable } from "../../../model/internal/definition.ts"
import { derivedName } from "../../../model/internal/names.ts"
import { double, indexedLength, isUint64, widestDecimal } from "../../../model/internal/values/types.ts"
import { allowedBy, constantOf } from "../constants.ts"
import { isDeclarable } from "../live.ts"
import { type Check, type Column, columnIn, limitOf, sameList, type Table, tableIn } from "../model.ts"
import { mentions } from "../terms.ts"
import { integer, sameType } from "../types.ts"
import { call, type Code, list, text } from "./code.ts"

// The schema and the default of one column.

const plainSchemas = {
  boolean: "Schema.Boolean",
  timestamp: "Schema.DateTimeUtc",
  uuid: "Column.Uuid",
  date: "Column.Date",
  time: "Column.Time",
}

/** In a key or an index, plain text and bytes would be given a length. */
const schemaOf = (type: ColumnType, indexed: boolean, enumName: string): Code => {
  switch (type.kind) {
    case "integer":
      return type.bits === 53 ? "Schema.Int" : `Column.${type.unsigned ? "Uint" : "Int"}${type.bits}`
    case "decimal":
      return sameType(type, widestDecimal) ? "Schema.BigDecimal" : `Column.Decimal(${type.precision}, ${type.scale})`
    case "float":
      return `Column.Float${type.bits}`
    case "text":
      if (type.enum) return call("Column.Enum", text(type.enum.name || enumName), list(type.enum.values.map(text)))
      return type.length !== undefined ? `Column.Varchar(${type.length})` : indexed ? "Column.Text" : "Schema.String"
    case "bytes":
      return type.length === undefined && !indexed ? "Schema.Uint8Array" : `Column.Bytes(${type.length ?? ""})`
    case "json":
      return type.items ? call("Column.Array", schemaOf(type.items, false, enumName)) : "Column.Json(Schema.Unknown)"
    default:
      return plainSchemas[type.kind]
  }
}

/** A counted key has no check to show its size, but the columns that refer to it may. Else a number holds it. */
const countedType = (table: Table, { name, type }: Column, tables: ReadonlyArray<Table>): ColumnType | undefined => {
  const shown = tables.flatMap((child) =>
    child.foreignKeys.filter((key) => sameTable(key.target, table) && sameList(key.targetColumns, [name]))
      .flatMap((key) => child.columns.filter((column) => column.name === key.columns[0] && limitOf(child, column)))
  )
  return shown[0]?.type ?? (sameType(type, integer(64)) ? integer(53) : type)
}

/** An integer that refers to a key is read as the key is, so that the two can be compared. */
const fieldType = (table: Table, column: Column, tables: ReadonlyArray<Table>): ColumnType | undefined => {
  if (column.increment) return countedType(table, column, tables)
  const key = table.foreignKeys.find((key) => sameList(key.columns, [column.name]) && isDeclarable(table, key, tables))
  const target = key && tableIn(tables, key.target)
  const theirs = key && columnIn(target, key.targetColumns[0])
  if (target === undefined || theirs === undefined || column.type?.kind !== "integer") return column.type
  return theirs.increment ? countedType(target, theirs, tables) : theirs.type
}

const literalOf = (value: string, type: ColumnType): Code | undefined => {
  if (type.kind === "text") return text(value)
  if (type.kind === "integer") return /^-?\d+$/.test(value) ? `${value}${type.bits === 64 ? "n" : ""}` : undefined
  if (type.kind === "decimal") return call("BigDecimal.fromStringUnsafe", text(value))
  return (type.kind === "boolean" && /^(?:true|false)$/.test(value)) || sameType(type, double) ? value : undefined
}

/** The check and the values of a column that `Schema.Literals` would make just so. */
const choiceOf = (
  table: Table,
  column: Column,
): { check: Check; type: ColumnType; values: Array<Code> } | undefined => {
  const check = table.checks.find((check) => check.name === derivedName(table.name, column.name, "check"))
  if (check === undefined || limitOf(table, column) || !mentions(check.condition, column.name)) return undefined
  const values = allowedBy(check, column.type)
  if (values === undefined) return undefined
  const choiceText: ColumnType = { kind: "text", length: indexedLength }
  if (sameType(column.type, choiceText)) return { check, type: choiceText, values: values.map(text) }
  const isWide = column.type?.kind === "integer" && column.type.bits >= 53 && !column.type.unsigned
  return isWide && values.map(Number).every(Number.isSafeInteger) ? { check, type: integer(53), values } : undefined
}

export const rawSql = (sql: string): Code => call("SqlFragment.raw", text(sql))

/** `increment` is for a whole key below 2^63. */
const generatedOf = (table: Table, { name, increment, computed }: Column, type: ColumnType): string | undefined => {
  if (increment === false) return computed ? "database" : undefined
  return sameList(table.primaryKey?.columns ?? [], [name]) && !isUint64(type) ? "increment" : "database"
}

export interface PulledField {
  readonly schema: Code
  readonly default: Code | undefined
  readonly generated: string | undefined
  /** A check that the schema stands for. */
  readonly implies: Check | undefined
}

export const fieldOf = (table: Table, column: Column, tables: ReadonlyArray<Table>): PulledField | undefined => {
  const { name, nullable, default: fallback } = column
  const choice = choiceOf(table, column)
  const type = choice?.type ?? fieldType(table, column, tables)
  if (type === undefined) return undefined
  const keys = [table.primaryKey, ...table.indexes, ...table.foreignKeys]
  const schema = choice === undefined
    ? schemaOf(type, keys.some((key) => key?.columns.includes(name)), derivedName(table.name, name))
    : call("Schema.Literals", list(choice.values))
  const value = fallback && constantOf(fallback.sql, type)
  return {
    schema: nullable ? call("Schema.NullOr", schema) : schema,
    default: fallback && ((value === undefined ? undefined : literalOf(value, type)) ?? rawSql(fallback.sql)),
    generated: generatedOf(table, column, type),
    implies: choice?.check,
  }
}
