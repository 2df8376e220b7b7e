import type { ColumnType } from "../../../model/ColumnType.ts"
import { derivedName } from "../../../model/internal/names.ts"
import type { Schemas } from "../Dialect.ts"
import * as Standard from "../standard.ts"
import { exactCollation, quote, type Server } from "./server.ts"
import { castType } from "./values.ts"

/** All VARCHARs of a table share 64 KB, at four bytes a character. Longer text is stored apart. */
const longestVarchar = 1024

const integerTypes = { 8: "TINYINT", 16: "SMALLINT", 32: "INT", 53: "BIGINT", 64: "BIGINT" }

const columnType = (type: ColumnType): string => {
  switch (type.kind) {
    case "integer":
      return `${integerTypes[type.bits]}${type.unsigned ? " UNSIGNED" : ""}`
    case "decimal":
      return `DECIMAL(${type.precision}, ${type.scale})`
    case "float":
      return type.bits === 32 ? "FLOAT" : "DOUBLE"
    case "text":
      return (type.length ?? Infinity) <= longestVarchar ? `VARCHAR(${type.length})` : "LONGTEXT"
    case "bytes":
      return type.length === undefined ? "LONGBLOB" : `VARBINARY(${type.length})`
    case "boolean":
      return "BOOLEAN"
    default:
      return castType(type) ?? "JSON"
  }
}

export const schemas = (server: Server): Schemas => {
  const isMariadb = server.flavour === "mariadb"
  return {
    columnType: (field) => columnType(field.codec.type),
    increment: "AUTO_INCREMENT",
    incrementIsKey: false,
    limits: (type, column) => {
      if (type.kind === "text" && (type.length ?? 0) > longestVarchar) return `CHAR_LENGTH(${column}) <= ${type.length}`
      return type.kind === "integer" && type.bits === 53 ? Standard.inRange(type, column) : undefined
    },
    randomUuid: "UNHEX(REPLACE(UUID(), '-', ''))",
    tableOptions: ` ENGINE = InnoDB DEFAULT CHARSET = utf8mb4 COLLATE = ${exactCollation(server)}`,
    createSchema: (name) => `CREATE SCHEMA IF NOT EXISTS ${quote(name)}`,
    index: ({ name, unique, columns, where }) => {
      // There are no partial indexes. A whole one gives the same answers, unless it is unique.
      if (!unique || where === undefined) {
        return { inline: [`${unique ? "UNIQUE " : ""}KEY ${quote(name)} (${columns})`] }
      }
      // NULL never collides, so a column that is NULL outside the condition limits the key to it.
      const applies = quote(derivedName(name, "applies"))
      return {
        inline: [
          `${applies} TINYINT AS (IF(${where}, 1, NULL)) VIRTUAL INVISIBLE`,
          `UNIQUE KEY ${quote(name)} (${columns}, ${applies})`,
        ],
      }
    },
    referenceTarget: (_, to) => Standard.qualified(quote, to),
    addForeignKey: (table, name, clause) =>
      `ALTER TABLE ${table} ADD CONSTRAINT ${name} FOREIGN KEY ${isMariadb ? "IF NOT EXISTS " : ""}${clause}`,
    // MySQL 8 drops tables that refer to each other in one statement. MariaDB needs the cycle cut first.
    dropTables: (tables, cycles) => [
      ...(isMariadb ? cycles : []).map(({ table, name }) =>
        `ALTER TABLE IF EXISTS ${table} DROP FOREIGN KEY IF EXISTS ${name}`
      ),
      `DROP TABLE IF EXISTS ${tables.join(", ")}`,
    ],
    commitsImplicitly: /^(?:(?:CREATE|DROP)\b(?!\s+(?:OR\s+REPLACE\s+)?TEMPORARY\b)|(?:ALTER|TRUNCATE|RENAME)\b)/i,
  }
}
