import { unsupported } from "../../../../model/internal/failure.ts"
import { derivedName } from "../../../../model/internal/names.ts"
import { addedColumns, alteredColumns, changesKey, droppedColumns, labelOf, without } from "../../model.ts"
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

const alterations: Alterations = {
  dropForeignKey: (dialect, table, { name = "", index = name }) =>
    alterTableSql(
      dialect,
      table,
      `DROP FOREIGN KEY ${dialect.quote(name)}`,
      // The index that the server may have made for it.
      ...(dialect.system === "mariadb" ? [`DROP INDEX IF EXISTS ${dialect.quote(index)}`] : []),
    ),
  renameTable: (dialect, { from, to }) => [`RENAME TABLE ${nameSql(dialect, from)} TO ${nameSql(dialect, to)}`],
  alterTable,
}

export const statements: Engine["statements"] = (dialect, difference) => inPlace(dialect, difference, alterations)
