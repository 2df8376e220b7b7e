import { labelOf } from "../../../../model/internal/definition.ts"
import { unsupported } from "../../../../model/internal/failure.ts"
import type { Dialect } from "../../../../sql/dialects/Dialect.ts"
import { stringLiteral } from "../../../../sql/dialects/standard.ts"
import { constantOf } from "../../constants.ts"
import {
  addedColumns,
  alteredColumns,
  type Change,
  changesKey,
  type Column,
  droppedColumns,
  limitOf,
  renamedColumns,
  reversed,
  without,
} from "../../model.ts"
import {
  alterTableSql,
  blankSql,
  checkSql,
  columnSql,
  createTableSql,
  indexStatements,
  listSql,
  nameSql,
  needsValue,
  renameColumnSql,
} from "../../write.ts"
import type { Engine } from "../Engine.ts"
import { converted } from "./convert.ts"

const canBeAdded = (column: Column): boolean =>
  column.default === undefined ? column.nullable : constantOf(column.default.sql, column.type) !== undefined

/** ALTER TABLE can do no more than rename, and add a column with its own check. */
const needsRebuild = (change: Change): boolean => {
  const { from, to } = change
  const added = addedColumns(change)
  return changesKey(change) || !added.every(canBeAdded) || [
    alteredColumns(change),
    droppedColumns(change),
    without(from.checks, to.checks),
    without(to.checks, [...from.checks, ...added.map((column) => limitOf(to, column))]),
    without(from.foreignKeys, to.foreignKeys),
    without(to.foreignKeys, from.foreignKeys),
    [...without(from.indexes, to.indexes), ...without(to.indexes, from.indexes)].flatMap((index) => index.parts),
  ].some((list) => list.length > 0)
}

const renames = (dialect: Dialect, change: Change): Array<string> => {
  const { from, to } = change
  return [
    ...(from.name === to.name ? [] : alterTableSql(dialect, from, `RENAME TO ${dialect.quote(to.name)}`)),
    ...renamedColumns(change).flatMap(([was, is]) => renameColumnSql(dialect, to, was.name, is.name)),
  ]
}

const alter = (dialect: Dialect, change: Change): Array<string> => {
  const { from, to } = change
  return [
    ...without(from.indexes, to.indexes).map(({ name = "" }) => `DROP INDEX ${nameSql(dialect, { ...to, name })}`),
    ...addedColumns(change).flatMap((column) => {
      const limit = limitOf(to, column)
      const check = limit === undefined ? "" : ` ${checkSql(dialect, limit)}`
      return alterTableSql(dialect, to, `ADD COLUMN ${columnSql(dialect, column)}${check}`)
    }),
  ]
}

/**
 * The rows wait in a temporary table while theirs is made anew. Renaming a new table into place would copy them once
 * less, but fails if a view or a trigger names the table.
 */
const rebuild = (dialect: Dialect, change: Change, undoes: boolean): Array<string> => {
  const { from, to, kept } = change
  const [table, copy] = [nameSql(dialect, to), "temp.effect_record_rebuild"]
  const values = new Map([
    ...kept.filter(([, is]) => !is.computed)
      .map(([was, is]) => [is.name, converted(dialect.quote(is.name), was.type, is.type)] as const),
    ...addedColumns(change).filter(needsValue)
      .map((column) => [column.name, undoes ? blankSql(dialect, to, column) : "NULL"] as const),
  ])
  // Dropping the table would forget the highest key that it ever gave out.
  const moveCounter = (name: string, newName: string) =>
    [from, to].every(({ columns }) => columns.some((column) => column.increment))
      ? [
        `UPDATE ${nameSql(dialect, { ...to, name: "sqlite_sequence" })} SET name = ${stringLiteral(newName)} ` +
        `WHERE name = ${stringLiteral(name)}`,
      ]
      : []
  return [
    `CREATE TABLE ${copy} AS SELECT * FROM ${table}`,
    ...moveCounter(to.name, copy),
    `DROP TABLE ${table}`,
    createTableSql(dialect, to),
    ...moveCounter(copy, to.name),
    `INSERT INTO ${table} (${listSql(dialect, [...values.keys()])})\n` +
    `SELECT ${[...values.values()].join(", ")} FROM ${copy}`,
    `DROP TABLE ${copy}`,
  ]
}

/** A column's type is known by its name, of which a STRICT table takes only these. */
const strictType = /^(?:INT|INTEGER|REAL|TEXT|BLOB|ANY)$/i

const refuseIfNotStrict = ({ to }: Change): void => {
  const column = /\bSTRICT\b/i.test(to.options) && to.columns.find(({ sqlType }) => !strictType.test(sqlType))
  if (!column) return
  unsupported(
    `${labelOf(to)}: a STRICT table cannot have the type ${column.sqlType} of "${column.name}". Use a field that is ` +
      "stored as Schema.Int, Schema.Finite, Column.Text or Column.Bytes(), or make the table anew without STRICT.",
  )
}

export const statements: Engine["statements"] = (dialect, difference) => {
  const { created, dropped, changed, undoes } = difference
  changed.forEach(refuseIfNotStrict)
  const rebuilt = changed.filter(needsRebuild)
  const renamed = changed.flatMap((change) => renames(dialect, change))
  const restored = rebuilt.flatMap(({ from, to }) => (undoes ? to : from).otherStatements)
  return [
    ...dropped.map((table) => `DROP TABLE ${nameSql(dialect, table)}`),
    ...renamed,
    ...changed.flatMap((change) =>
      rebuilt.includes(change) ? rebuild(dialect, change, undoes) : alter(dialect, change)
    ),
    ...created.flatMap((table) => [createTableSql(dialect, table), ...indexStatements(table)]),
    ...changed.flatMap((change) =>
      indexStatements({ indexes: without(change.to.indexes, rebuilt.includes(change) ? [] : change.from.indexes) })
    ),
    // Triggers are written in the old names. They come back under those, and SQLite renames what is in them.
    ...(undoes || restored.length === 0
      ? restored
      : [...reversed(difference).changed.flatMap((change) => renames(dialect, change)), ...restored, ...renamed]),
  ]
}
