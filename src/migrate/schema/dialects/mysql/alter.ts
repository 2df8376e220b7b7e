import type { ColumnType } from "../../../../model/ColumnType.ts"
import { labelOf } from "../../../../model/internal/definition.ts"
import { unsupported } from "../../../../model/internal/failure.ts"
import { derivedName } from "../../../../model/internal/names.ts"
import type { Dialect } from "../../../../sql/dialects/Dialect.ts"
import {
  addedColumns,
  alteredColumns,
  type Change,
  changesKey,
  type Difference,
  droppedColumns,
  type ForeignKey,
  sameList,
  type Table,
  without,
} from "../../model.ts"
import { canConvert } from "../../types.ts"
import { alterTableSql, checkSql, columnSql, nameSql, primaryKeySql } from "../../write.ts"
import type { Engine } from "../Engine.ts"
import { type Alterations, inPlace } from "../inPlace.ts"

/** One statement, since that is all that MySQL can roll back. */
const alterTable: Alterations["alterTable"] = (dialect, change) => {
  const [{ quote }, { from, to }] = [dialect, change]
  for (const [was, is] of alteredColumns(change)) {
    if ([was, is].map(({ type }) => type?.kind).sort().join() !== "text,uuid") continue
    unsupported(`${labelOf(to)}: MySQL cannot convert "${is.name}" between text and UUID. Write that step by hand.`)
  }
  return alterTableSql(
    dialect,
    to,
    ...without(from.checks, to.checks).map(({ name = "" }) => `DROP CONSTRAINT ${quote(name)}`),
    ...without(from.indexes, to.indexes).flatMap(({ name = "", where }) => [
      `DROP INDEX ${quote(name)}`,
      ...(where === undefined ? [] : [`DROP COLUMN ${quote(derivedName(name, "applies"))}`]),
    ]),
    ...(changesKey(change) && from.primaryKey ? ["DROP PRIMARY KEY"] : []),
    ...droppedColumns(change).map(({ name }) => `DROP COLUMN ${quote(name)}`),
    ...alteredColumns(change).map(([, column]) => `MODIFY COLUMN ${columnSql(dialect, column)}`),
    ...addedColumns(change).map((column) => `ADD COLUMN ${columnSql(dialect, column)}`),
    ...(changesKey(change) && to.primaryKey ? [`ADD ${primaryKeySql(dialect, to.primaryKey)}`] : []),
    ...without(to.indexes, from.indexes).flatMap(({ parts }) => parts.map((part) => `ADD ${part}`)),
    ...without(to.checks, from.checks).map((check) => `ADD ${checkSql(dialect, check)}`),
  )
}

/**
 * The condition for values that the server would convert, and should not. It makes a date or a UUID of any number, and
 * takes text for a negative time, one of days, or a date with zeros in it.
 */
const misfits = (column: string, from: ColumnType, to: ColumnType): string | undefined => {
  if (!canConvert(from, to)) return `${column} IS NOT NULL`
  if (from.kind !== "text") return undefined
  if (to.kind === "time") return `CAST(CAST(${column} AS TIME(6)) AS CHAR) NOT REGEXP '^([01][0-9]|2[0-3]):'`
  return to.kind === "date" || to.kind === "timestamp"
    ? `CAST(CAST(${column} AS DATE) AS CHAR) REGEXP '^0000|-00'`
    : undefined
}

/** Outside a routine, a bad setting is the one way to raise an error with a message. */
const refuseValues = (dialect: Dialect, change: Change): Array<string> =>
  alteredColumns(change).flatMap(([{ name, type: from }, { type: to }]) => {
    const condition = from && to && misfits(dialect.quote(name), from, to)
    if (to === undefined || condition === undefined) return []
    const values = `SELECT 1 FROM ${nameSql(dialect, change.from)} WHERE ${condition}`
    const refusal = dialect.literal(`a value of "${name}" does not fit ${to.kind}`)
    return `SET SESSION sql_mode = IF(EXISTS (${values}), ${refusal}, @@SESSION.sql_mode)`
  })

/** Drops the index that the server may have made for a foreign key. MySQL has no IF EXISTS, so it must be known. */
const dropIndexOf = ({ system, quote }: Dialect, { dropped, undoes }: Difference, table: Table, key: ForeignKey) => {
  const { name = "", columns } = key
  if (system === "mariadb") return [`DROP INDEX IF EXISTS ${quote(key.index ?? name)}`]
  // An index that starts with a hash is of no use to it.
  const isServed = [table.primaryKey, ...table.indexes.filter(({ parts }) => !/` \(\(/.test(parts.at(-1) ?? ""))].some((
    index,
  ) => sameList(index?.columns.slice(0, columns.length) ?? [], columns))
  // A table that is being changed back was never read from the server.
  const index = !undoes ? key.index : isServed ? undefined : name
  return index === undefined || dropped.includes(table) ? [] : [`DROP INDEX ${quote(index)}`]
}

export const statements: Engine["statements"] = (dialect, difference) => [
  ...difference.changed.flatMap((change) => refuseValues(dialect, change)),
  ...inPlace(dialect, difference, {
    dropForeignKey: (dialect, table, key) =>
      alterTableSql(
        dialect,
        table,
        `DROP FOREIGN KEY ${dialect.quote(key.name ?? "")}`,
        ...dropIndexOf(dialect, difference, table, key),
      ),
    renameTable: (dialect, { from, to }) => [`RENAME TABLE ${nameSql(dialect, from)} TO ${nameSql(dialect, to)}`],
    conditionsPinNames: dialect.system === "mysql",
    alterTable,
  }),
]
