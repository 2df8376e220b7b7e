import type { ColumnType } from "../../../model/ColumnType.ts"
import type { TableName } from "../../../model/internal/definition.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import type { Schemas } from "../Schemas.ts"
import * as Standard from "../standard.ts"
import { isStoredAsText } from "./values.ts"

const quote = Standard.doubleQuote

// SQLite takes a column's affinity from a word in its type: INT, TEXT, CHAR, BLOB or REAL.
const columnType = (type: ColumnType): string => {
  switch (type.kind) {
    case "integer":
      return isStoredAsText(type) ? "UNSIGNED_TEXT" : type.bits === 64 ? "BIGINT" : "INTEGER"
    case "decimal":
      return `${isStoredAsText(type) ? "DECIMAL_TEXT" : "DECIMAL"}(${type.precision}, ${type.scale})`
    case "float":
      return "REAL"
    case "text":
      return type.length === undefined ? "TEXT" : `VARCHAR(${type.length})`
    case "bytes":
      return "BLOB"
    case "uuid":
      return "UUID_BLOB"
    case "json":
      return "JSON_TEXT"
    default:
      return type.kind.toUpperCase()
  }
}

/**
 * Fails if a table that stays refers to one of these, as the other databases do. SQLite would drop it all the same, and
 * cascade the deletion of its rows. Outside a trigger, a bad JSON path is the one way to raise an error with a message.
 */
const refuseIfReferenced = (tables: ReadonlyArray<TableName>): string => {
  const names = tables.map(({ schema = "main", name }) => Standard.stringLiteral(`${schema}.${name}`)).join(", ")
  const isDropped = (name: string) => `t.schema || '.' || ${name} COLLATE NOCASE IN (${names})`
  return `SELECT json_extract('{}', 'cannot drop ' || k."table" || ', which ' || t.name || ' refers to') ` +
    `FROM pragma_table_list AS t, pragma_foreign_key_list(t.name, t.schema) AS k ` +
    `WHERE ${isDropped('k."table"')} AND NOT ${isDropped("t.name")}`
}

export const schemas: Schemas = {
  // A key of exactly this type is the row id, which saves an index.
  columnType: ({ name, codec: { type } }, { primaryKey }) =>
    primaryKey.length === 1 && primaryKey[0].name === name && type.kind === "integer" && !isStoredAsText(type)
      ? "INTEGER"
      : columnType(type),
  increment: "PRIMARY KEY AUTOINCREMENT",
  incrementIsKey: true,
  incrementsOnZero: false,
  // SQLite enforces no size by itself.
  limits: (field) => {
    const [{ type }, column] = [field.codec, quote(field.column)]
    if (type.kind === "boolean") return `${column} IN (0, 1)`
    if (type.kind === "json") return `${column} IS NULL OR JSON_VALID(${column})`
    if (isStoredAsText(type)) return undefined
    if (type.kind === "integer") return Standard.inRange(type, column)
    if (type.kind === "decimal") return `ABS(${column}) < 1e${type.precision - type.scale}`
    return "length" in type && type.length !== undefined ? `LENGTH(${column}) <= ${type.length}` : undefined
  },
  checksOwnWrites: true,
  randomUuid: "randomblob(16)",
  tableOptions: "",
  createSchema: undefined,
  hasEnums: false,
  enumTypes: undefined,
  index: (index) =>
    Standard.createIndex(
      index,
      Standard.qualified(quote, { ...index.table, name: index.name }),
      quote(index.table.name),
    ),
  comment: undefined,
  referenceTarget: (from, to) =>
    (from.schema ?? "main") === (to.schema ?? "main")
      ? quote(to.name)
      : unsupported(`SQLite has no foreign keys between schemas, as from ${from.name} to ${to.name}.`),
  addForeignKey: undefined,
  // Dropping a table deletes its rows first, which its own foreign keys or those of a cycle would refuse.
  dropTables: (tables) => [
    refuseIfReferenced(tables),
    "PRAGMA defer_foreign_keys = ON",
    ...tables.map((table) => `DROP TABLE IF EXISTS ${Standard.qualified(quote, table)}`),
    "PRAGMA defer_foreign_keys = OFF",
  ],
  commitsImplicitly: undefined,
}
