import { sameTable } from "../../../model/internal/definition.ts"
import type { Dialect } from "../../../sql/dialects/Dialect.ts"
import {
  addedColumns,
  alteredColumns,
  type Change,
  changesKey,
  type Column,
  type Difference,
  type ForeignKey,
  renamedColumns,
  type Table,
  without,
} from "../model.ts"
import {
  alterTableSql,
  blankSql,
  createTableSql,
  foreignKeySql,
  indexStatements,
  nameSql,
  needsValue,
  renameColumnSql,
} from "../write.ts"

// The order of a migration on a database that can alter its tables.

export interface Alterations {
  readonly dropForeignKey: (dialect: Dialect, table: Table, key: ForeignKey) => Array<string>
  readonly renameTable: (dialect: Dialect, change: Change) => Array<string>
  /** Whether a column cannot be renamed while an expression in a check or an index reads it. */
  readonly conditionsPinNames?: boolean
  /** Changes all but names and foreign keys. */
  readonly alterTable: (dialect: Dialect, change: Change) => Array<string>
}

/** Whether the columns change their type, or lose an index that a foreign key may rest on. */
const unsettles = (change: Change, columns: ReadonlyArray<string>): boolean => {
  const { from, to } = change
  const lost = [...without(from.indexes, to.indexes), ...(changesKey(change) ? [from.primaryKey] : [])]
  return lost.some((index) => index?.columns[0] === columns[0]) ||
    alteredColumns(change).some(([was]) => columns.includes(was.name))
}

/** The foreign keys that stay, but are in the way meanwhile. */
const inTheWay = (change: Change, all: ReadonlyArray<Change>): Array<ForeignKey> =>
  change.from.foreignKeys.filter((key) =>
    unsettles(change, key.columns) ||
    all.some((other) => sameTable(other.from, key.target) && unsettles(other, key.targetColumns))
  )

/**
 * A required column starts out nullable, so that it can be filled first, and so that MySQL, like the others, refuses it
 * for rows that have no value.
 */
const addRequired = (dialect: Dialect, change: Change, undoes: boolean): { sql: Array<string>; rest: Change } => {
  const { from, to, kept } = change
  const pairs = addedColumns(change).filter(needsValue).map((column): [Column, Column] => [
    { ...column, sql: column.sqlType, nullable: true },
    column,
  ])
  const sql = pairs.flatMap(([{ name, sql }, column]) => [
    ...alterTableSql(dialect, to, `ADD COLUMN ${dialect.quote(name)} ${sql}`),
    ...(undoes ? [`UPDATE ${nameSql(dialect, to)} SET ${dialect.quote(name)} = ${blankSql(dialect, to, column)}`] : []),
  ])
  const columns = [...from.columns, ...pairs.map(([nullable]) => nullable)]
  return { sql, rest: { from: { ...from, columns }, to, kept: [...kept, ...pairs] } }
}

/** The table without those of its checks and indexes that are to go. */
const withoutConditions = ({ from, to }: Change): Table => ({
  ...from,
  checks: from.checks.filter((check) => to.checks.includes(check)),
  indexes: from.indexes.filter((index) => to.indexes.includes(index)),
})

export const inPlace = (dialect: Dialect, difference: Difference, alterations: Alterations): Array<string> => {
  const { created, dropped, changed, undoes } = difference
  const dropKeys = (table: Table, keys: ReadonlyArray<ForeignKey>) =>
    keys.flatMap((key) => alterations.dropForeignKey(dialect, table, key))
  const addKeys = (table: Table, keys: ReadonlyArray<ForeignKey>) =>
    alterTableSql(dialect, table, ...keys.map((key) => `ADD ${foreignKeySql(dialect, table, key)}`))
  const staying = (change: Change) =>
    without(change.from.foreignKeys, inTheWay(change, changed)).filter((key) => change.to.foreignKeys.includes(key))
  const schemas = new Set(created.flatMap((table) => table.schema ?? []))
  return [
    ...changed.flatMap((change) => dropKeys(change.from, without(change.from.foreignKeys, staying(change)))),
    ...dropped.flatMap((table) => dropKeys(table, table.foreignKeys)),
    ...dropped.map((table) => `DROP TABLE ${nameSql(dialect, table)}`),
    ...changed.flatMap((whole) => {
      const { from } = whole
      const freed = alterations.conditionsPinNames && renamedColumns(whole).length > 0 ? withoutConditions(whole) : from
      const change = { ...whole, from: freed }
      const { sql, rest } = addRequired(dialect, change, undoes)
      return [
        ...(freed === from
          ? []
          : alterations.alterTable(dialect, { from, to: freed, kept: from.columns.map((each) => [each, each]) })),
        ...(change.from.name === change.to.name ? [] : alterations.renameTable(dialect, change)),
        ...renamedColumns(change).flatMap(([was, is]) => renameColumnSql(dialect, change.to, was.name, is.name)),
        ...sql,
        ...alterations.alterTable(dialect, rest),
      ]
    }),
    ...[...schemas].flatMap((schema) => dialect.createSchema?.(schema) ?? []),
    ...created.flatMap((table) => [createTableSql(dialect, { ...table, foreignKeys: [] }), ...indexStatements(table)]),
    ...created.flatMap((table) => addKeys(table, table.foreignKeys)),
    ...changed.flatMap((change) => addKeys(change.to, without(change.to.foreignKeys, staying(change)))),
  ]
}
