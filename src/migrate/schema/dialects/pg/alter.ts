import type { ColumnType } from "../../../../model/ColumnType.ts"
import { enumOf } from "../../../../model/internal/values/types.ts"
import type { Dialect } from "../../../../sql/dialects/Dialect.ts"
import { addedColumns, type Change, changesKey, type Column, droppedColumns, type Table, without } from "../../model.ts"
import { alterTableSql, checkSql, columnSql, indexStatements, nameSql, primaryKeySql } from "../../write.ts"
import type { Engine } from "../Engine.ts"
import { type Alterations, inPlace } from "../inPlace.ts"
import { enumChanges } from "./enums.ts"

const isFinite = "::float8 <> ALL ('{NaN,Infinity,-Infinity}')"

/** What a value must also be, where the server's type holds more than the column's. */
const ranges: Partial<Record<ColumnType["kind"], string>> = {
  time: "::time < '24:00'",
  date: "::date BETWEEN '0001-01-01' AND '9999-12-31'",
  timestamp: "::timestamptz BETWEEN '0001-01-01 00:00Z' AND '9999-12-31 23:59:59.999999Z'",
  float: isFinite,
  decimal: isFinite,
}

/** A cast to a length would cut text short without a word. Assigning it fails instead. */
const conversion = (column: string, was: Column, is: Column): string => {
  const target = is.sqlType.replace(/^((?:character|varchar)[a-z ]*)\(\d+\)/, "text")
  const kinds = [was, is].map(({ type }) => type?.kind === "json" && type.items ? "array" : type?.kind)
  if (kinds[0] === "array" && kinds[1] === "json") return `to_jsonb(${column})`
  if (kinds[0] === "boolean" && kinds[1] === "integer") return `${column}::integer`
  if (kinds[0] === "bytes" && kinds[1] === "text") return `convert_from(${column}, 'UTF8')::${target}`
  if (kinds[0] === "text" && kinds[1] === "bytes") return `convert_to(${column}::text, 'UTF8')`
  const areNumbers = kinds.every((kind) => kind === "integer" || kind === "decimal" || kind === "float")
  const areTimes = kinds.every((kind) => kind === "date" || kind === "timestamp")
  if (areTimes) return kinds[0] === "date" ? `${column}::timestamp AT TIME ZONE 'UTC'` : `${column} AT TIME ZONE 'UTC'`
  if (areNumbers) return column
  const [text, range] = [`${column}::text`, kinds[0] === "text" && is.type && ranges[is.type.kind]]
  return `${range ? `(CASE WHEN NOT ${text}${range} THEN 'out of range' ELSE ${text} END)` : text}::${target}`
}

const alterColumn = (dialect: Dialect, was: Column, is: Column, replaced: ReadonlyArray<string>): Array<string> => {
  const name = dialect.quote(is.name)
  const retyped = was.sqlType !== is.sqlType || replaced.some((name) => is.type && enumOf(is.type)?.name === name)
  const resets = retyped || was.default?.key !== is.default?.key
  const areTexts = was.type?.kind === "text" && is.type?.kind === "text" && !was.type.enum && !is.type.enum
  const using = areTexts || is.computed ? [] : ["USING", conversion(name, was, is)]
  return [
    was.increment && !is.increment && (was.sql.includes("IDENTITY") ? "DROP IDENTITY" : "DROP DEFAULT"),
    resets && was.default && "DROP DEFAULT",
    retyped && ["TYPE", is.sqlType, ...is.collation, ...using].join(" "),
    resets && is.default && `SET DEFAULT (${is.default.sql})`,
    was.nullable !== is.nullable && `${is.nullable ? "DROP" : "SET"} NOT NULL`,
    is.increment && !was.increment && `ADD ${dialect.increment}`,
  ].flatMap((clause) => clause ? [`ALTER COLUMN ${name} ${clause}`] : [])
}

const startCounter = (dialect: Dialect, table: Table, { name }: Column): string =>
  `SELECT setval(pg_get_serial_sequence(${[nameSql(dialect, table), name].map(dialect.literal).join(", ")}), ` +
  `GREATEST(MAX(${dialect.quote(name)}), 0) + 1, false) FROM ${nameSql(dialect, table)}`

const alterTable = (dialect: Dialect, change: Change, replaced: ReadonlyArray<string>): Array<string> => {
  const [{ quote }, { from, to, kept }] = [dialect, change]
  const [lost, gained] = [without(from.indexes, to.indexes), without(to.indexes, from.indexes)]
  const [oldKey, newKey] = changesKey(change) ? [from.primaryKey, to.primaryKey] : []
  const dropped = [...without(from.checks, to.checks), ...lost.filter((index) => !index.statement), oldKey]
  return [
    ...lost.flatMap(({ name = "", statement }) => statement ? `DROP INDEX ${nameSql(dialect, { ...to, name })}` : []),
    ...alterTableSql(
      dialect,
      to,
      ...dropped.flatMap((each) => each?.name === undefined ? [] : `DROP CONSTRAINT ${quote(each.name)}`),
      ...droppedColumns(change).map(({ name }) => `DROP COLUMN ${quote(name)}`),
    ),
    ...kept.flatMap(([was, is]) => [
      ...alterColumn(dialect, was, is, replaced).flatMap((clause) => alterTableSql(dialect, to, clause)),
      ...(is.increment && !was.increment ? [startCounter(dialect, to, is)] : []),
    ]),
    ...alterTableSql(
      dialect,
      to,
      ...addedColumns(change).map((column) => `ADD COLUMN ${columnSql(dialect, column)}`),
      ...(newKey === undefined ? [] : [`ADD ${primaryKeySql(dialect, newKey)}`]),
      ...gained.flatMap(({ parts }) => parts.map((part) => `ADD ${part}`)),
      ...without(to.checks, from.checks).map((check) => `ADD ${checkSql(dialect, check)}`),
    ),
    ...indexStatements({ indexes: gained }),
  ]
}

/** The key's index is renamed too, or a later table of the old name could not have one. */
const renameTable: Alterations["renameTable"] = (dialect, change) => {
  const [was, is] = [change.from, change.to].map(({ primaryKey }) => dialect.quote(primaryKey?.name ?? "none"))
  return [
    ...alterTableSql(dialect, change.from, `RENAME TO ${dialect.quote(change.to.name)}`),
    ...(was === is || changesKey(change) ? [] : alterTableSql(dialect, change.to, `RENAME CONSTRAINT ${was} TO ${is}`)),
  ]
}

export const statements: Engine["statements"] = (dialect, difference, existing) => {
  const { before, after, replaced } = enumChanges(dialect, difference, existing)
  const tables = inPlace(dialect, difference, {
    dropForeignKey: (dialect, table, { name = "" }) =>
      alterTableSql(dialect, table, `DROP CONSTRAINT ${dialect.quote(name)}`),
    renameTable,
    alterTable: (dialect, change) => alterTable(dialect, change, replaced),
  })
  return [...before, ...tables, ...after]
}
