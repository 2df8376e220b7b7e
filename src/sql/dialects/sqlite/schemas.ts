import type { ColumnType } from "../../../model/ColumnType.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import type { Schemas } from "../Dialect.ts"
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

export const schemas: Schemas = {
  // A key of exactly this type is the row id, which saves an index.
  columnType: ({ codec: { type } }, isWholeKey) =>
    isWholeKey && type.kind === "integer" && !isStoredAsText(type) ? "INTEGER" : columnType(type),
  increment: "PRIMARY KEY AUTOINCREMENT",
  incrementIsKey: true,
  // SQLite enforces no size by itself.
  limits: (type, column) => {
    if (isStoredAsText(type)) return undefined
    if (type.kind === "integer") return Standard.inRange(type, column)
    if (type.kind === "decimal") return `ABS(${column}) < 1e${type.precision - type.scale}`
    return "length" in type ? `LENGTH(${column}) <= ${type.length}` : undefined
  },
  randomUuid: "randomblob(16)",
  tableOptions: "",
  createSchema: undefined,
  index: (index) =>
    Standard.createIndex(
      index,
      Standard.qualified(quote, { ...index.table, name: index.name }),
      quote(index.table.name),
    ),
  referenceTarget: (from, to) =>
    (from.schema ?? "main") === (to.schema ?? "main")
      ? quote(to.name)
      : unsupported(`SQLite has no foreign keys between schemas, as from ${from.name} to ${to.name}.`),
  addForeignKey: undefined,
  // Dropping a table deletes its rows first, which the other tables of a cycle would refuse.
  dropTables: (tables, cycles) => [
    ...(cycles.length > 0 ? ["PRAGMA defer_foreign_keys = ON"] : []),
    ...tables.map((table) => `DROP TABLE IF EXISTS ${table}`),
  ],
  commitsImplicitly: undefined,
}
