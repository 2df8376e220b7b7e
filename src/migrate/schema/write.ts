import type { TableName } from "../../model/internal/definition.ts"
import { derivedName } from "../../model/internal/names.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import type { Dialect, Syntax } from "../../sql/dialects/Dialect.ts"
import { qualified } from "../../sql/dialects/standard.ts"
import { allowedBy } from "./constants.ts"
import type { Check, Column, ForeignKey, PrimaryKey, Table } from "./model.ts"

// The SQL that all three databases share.

export const nameSql = ({ quote }: Dialect, table: TableName): string => qualified(quote, table)

export const listSql = ({ quote }: Dialect, names: ReadonlyArray<string>): string => names.map(quote).join(", ")

export const columnSql = ({ quote }: Syntax, { name, sql }: Column): string => `${quote(name)} ${sql}`.trimEnd()

const named = ({ quote }: Dialect, name: string | undefined, sql: string): string =>
  name === undefined ? sql : `CONSTRAINT ${quote(name)} ${sql}`

export const primaryKeySql = (dialect: Dialect, { name, columns }: PrimaryKey): string =>
  named(dialect, name, `PRIMARY KEY (${listSql(dialect, columns)})`)

export const checkSql = (dialect: Dialect, { name, condition }: Check): string =>
  named(dialect, name, `CHECK (${condition.sql})`)

export const foreignKeySql = (dialect: Dialect, table: TableName, key: ForeignKey): string =>
  named(
    dialect,
    key.name,
    `FOREIGN KEY (${listSql(dialect, key.columns)}) REFERENCES ${dialect.referenceTarget(table, key.target)} ` +
      `(${listSql(dialect, key.targetColumns)}) ${key.actions}`.trimEnd(),
  )

/** What follows the name in CREATE TABLE. */
export const bodySql = (dialect: Dialect, table: Table): string => {
  const keyIsInline = dialect.incrementIsKey && table.columns.some((column) => column.increment)
  const parts = [
    ...table.columns.map((column) => columnSql(dialect, column)),
    ...(table.primaryKey === undefined || keyIsInline ? [] : [primaryKeySql(dialect, table.primaryKey)]),
    ...table.indexes.flatMap((index) => index.parts),
    ...table.otherParts,
    ...table.checks.map((check) => checkSql(dialect, check)),
    ...table.foreignKeys.map((key) => foreignKeySql(dialect, table, key)),
  ]
  return `(\n  ${parts.join(",\n  ")}\n) ${table.options}`.trimEnd()
}

export const createTableSql = (dialect: Dialect, table: Table): string =>
  `CREATE TABLE ${nameSql(dialect, table)} ${bodySql(dialect, table)}`

export const indexStatements = ({ indexes }: Pick<Table, "indexes">): Array<string> =>
  indexes.flatMap((index) => index.statement ?? [])

export const alterTableSql = (dialect: Dialect, table: TableName, ...clauses: ReadonlyArray<string>): Array<string> =>
  clauses.length === 0
    ? []
    : [`ALTER TABLE ${nameSql(dialect, table)}${clauses.length > 1 ? "\n  " : " "}${clauses.join(",\n  ")}`]

export const renameColumnSql = (dialect: Dialect, table: TableName, from: string, to: string): Array<string> =>
  alterTableSql(dialect, table, `RENAME COLUMN ${dialect.quote(from)} TO ${dialect.quote(to)}`)

/** Whether the rows that a table already has would be left without a value in this new column. */
export const needsValue = (column: Column): boolean =>
  !column.nullable && column.default === undefined && column.increment === false && !column.computed

const blanks = {
  integer: 0,
  decimal: 0,
  float: 0,
  text: "",
  bytes: new Uint8Array(),
  boolean: false,
  uuid: "00000000-0000-0000-0000-000000000000",
  date: "1970-01-01",
  time: "00:00:00",
  timestamp: 0,
  json: "[]",
} satisfies Record<string, Stored>

/** A value for a required column whose own values are gone. */
export const blankSql = (dialect: Dialect, table: Table, { name, type }: Column): string => {
  if (type === undefined) return "NULL"
  const choice = table.checks.find((check) => check.name === derivedName(table.name, name, "check"))
  const allowed = (type.kind === "text" ? type.enum?.values : undefined) ?? (choice && allowedBy(choice, type))
  return dialect.literal(allowed?.[0] ?? dialect.write(type)(blanks[type.kind]))
}
