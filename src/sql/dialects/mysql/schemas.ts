import { sumAll } from "effect/Number"
import type { ColumnType } from "../../../model/ColumnType.ts"
import type { Definition, Field } from "../../../model/internal/definition.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import { derivedName } from "../../../model/internal/names.ts"
import type { Schemas } from "../Schemas.ts"
import * as Standard from "../standard.ts"
import { ifNotExists } from "./errors.ts"
import { exactCollation, label, plainString, quote, type Server } from "./server.ts"
import { castType } from "./values.ts"

const longestVarchar = 1024
const maxKeyBytes = 3072

/** The columns of a row share 64 KB. This leaves room for those of other types. */
const maxRowBytes = 56_000

/** InnoDB keeps each column of up to 255 bytes in the row's page, where they share 8 KB, and a pointer to any other. */
const [longestInPage, maxPageBytes, pointerBytes] = [255, 7600, 22]

/** No type but text and bytes takes more than 32. */
const widthOf = ({ codec: { type } }: Field): number =>
  type.kind === "text" || type.kind === "bytes"
    ? (type.length ?? Infinity) * (type.kind === "text" ? 4 : 1)
    : type.kind === "decimal"
    ? 32
    : 16

const totalWidth = (fields: ReadonlyArray<Field>): number => sumAll(fields.map(widthOf))

/** Whether text is a LONGTEXT, which is stored outside the row. Indexed columns have the first claim on the row. */
const isStoredApart = (field: Field, table: Definition): boolean => {
  const isLong = ({ codec: { type } }: Field) => type.kind === "text" && (type.length ?? Infinity) > longestVarchar
  const isIndexed = (each: Field) =>
    table.primaryKey.includes(each) || table.references.some((reference) => reference.field === each) ||
    [...table.unique, ...table.indexes].some((index) => index.fields.includes(each))
  if (field.codec.type.kind !== "text" || field.codec.type.enum !== undefined) return false
  if (isLong(field) || isIndexed(field)) return isLong(field)
  const inRow = table.fields.filter((each) =>
    !isLong(each) && widthOf(each) < Infinity && (each.index <= field.index || isIndexed(each))
  )
  const inPage = inRow.filter((each) => widthOf(each) <= longestInPage)
  const pageBytes = totalWidth(inPage) + (table.fields.length - inPage.length) * pointerBytes
  return totalWidth(inRow) > maxRowBytes || (inPage.includes(field) && pageBytes > maxPageBytes)
}

/** The columns of an index that is too wide, with a stand-in for each that has more than its share of characters. */
const narrowed = (fields: ReadonlyArray<Field>, standIn: (column: string, share: number) => string): string => {
  const share = Math.floor(maxKeyBytes / fields.length / 4)
  return fields.map((field) => widthOf(field) > share * 4 ? standIn(quote(field.column), share) : quote(field.column))
    .join(", ")
}

/** An index on the start of a text gives the same answers, unless it is unique. */
const prefix = (column: string, share: number): string => `${column}(${share})`

const hash = (column: string): string => `(UNHEX(SHA2(${column}, 256)))`

const integerTypes = { 8: "TINYINT", 16: "SMALLINT", 32: "INT", 53: "BIGINT", 64: "BIGINT" }

const enumValue = (value: string): string =>
  value.endsWith(" ")
    ? unsupported(`MySQL would drop the space at the end of the enum value "${value}".`)
    : label(value)

const columnType = (type: ColumnType): string => {
  switch (type.kind) {
    case "integer":
      return `${integerTypes[type.bits]}${type.unsigned ? " UNSIGNED" : ""}`
    case "decimal":
      return `DECIMAL(${type.precision}, ${type.scale})`
    case "float":
      return type.bits === 32 ? "FLOAT" : "DOUBLE"
    case "text":
      return type.enum === undefined ? `VARCHAR(${type.length})` : `ENUM(${type.enum.values.map(enumValue).join(", ")})`
    case "bytes":
      return type.length === undefined ? "LONGBLOB" : `VARBINARY(${type.length})`
    case "boolean":
      return "BOOLEAN"
    default:
      return castType(type) ?? "JSON"
  }
}

/** MariaDB's JSON is text already. */
const isExactJson = (type: ColumnType): boolean => type.kind === "json" && type.exact === true

export const schemas = (server: Server): Schemas => {
  const isMariadb = server.flavour === "mariadb"
  return {
    columnType: (field, table) =>
      table.primaryKey.includes(field) && totalWidth(table.primaryKey) > maxKeyBytes
        ? unsupported(
          `${table.name}: MySQL's primary keys hold ${maxKeyBytes / 4} characters. Shorten it with Varchar.`,
        )
        : isStoredApart(field, table) || (!isMariadb && isExactJson(field.codec.type))
        ? "LONGTEXT"
        : columnType(field.codec.type),
    increment: "AUTO_INCREMENT",
    incrementIsKey: false,
    incrementsOnZero: true,
    limits: (field, table) => {
      const [{ type }, column] = [field.codec, quote(field.column)]
      if (type.kind === "boolean") return `${column} IN (0, 1)`
      if ("length" in type && type.length && isStoredApart(field, table)) {
        return `CHAR_LENGTH(${column}) <= ${type.length}`
      }
      return type.kind === "integer" && type.bits === 53 ? Standard.inRange(type, column) : undefined
    },
    checksOwnWrites: false,
    randomUuid: "UNHEX(REPLACE(UUID(), '-', ''))",
    tableOptions: ` ENGINE = InnoDB DEFAULT CHARSET = utf8mb4 COLLATE = ${exactCollation(server)}`,
    createSchema: (name) => `CREATE SCHEMA IF NOT EXISTS ${quote(name)}`,
    hasEnums: true,
    enumTypes: undefined,
    index: ({ table, name, unique, fields, columns, where }) => {
      const tooWide = totalWidth(fields) > maxKeyBytes
      // There are no partial indexes. A whole one gives the same answers, unless it is unique.
      if (!unique) return { inline: [`KEY ${quote(name)} (${tooWide ? narrowed(fields, prefix) : columns})`] }
      // MariaDB keeps a hash of such a key by itself.
      const key = tooWide && !isMariadb ? narrowed(fields, hash) : columns
      if (where === undefined) return { inline: [`UNIQUE KEY ${quote(name)} (${key})`] }
      // NULL never collides, so a column that is NULL outside the condition limits the key to it.
      const applies = quote(derivedName(name, "applies"))
      // MariaDB can corrupt an index on a virtual column. A stored one may not read what ON DELETE SET NULL writes,
      // nor on MySQL a reference that cascades.
      const readsCleared = table.references.some(({ field, onDelete }) =>
        onDelete === "set null" && where.includes(quote(field.column))
      )
      return {
        inline: [
          `${applies} TINYINT AS (IF(${where}, 1, NULL)) ${
            isMariadb && !readsCleared ? "STORED" : "VIRTUAL"
          } INVISIBLE`,
          `UNIQUE KEY ${quote(name)} (${key}, ${applies})`,
        ],
      }
    },
    comment: ({ table, definition, text }) =>
      `ALTER TABLE ${table} MODIFY ${definition} COMMENT ${plainString(server, text)}`,
    referenceTarget: (_, to) => Standard.qualified(quote, to),
    addForeignKey: (table, name, clause) =>
      `ALTER TABLE ${table} ADD CONSTRAINT ${name} FOREIGN KEY ${isMariadb ? "IF NOT EXISTS" : ifNotExists} ${clause}`,
    // MySQL drops tables that refer to each other in one statement. MariaDB needs the cycle cut first.
    dropTables: (tables, cycles) => [
      ...(isMariadb ? cycles : []).map(({ table, name }) =>
        `ALTER TABLE IF EXISTS ${Standard.qualified(quote, table)} DROP FOREIGN KEY IF EXISTS ${quote(name)}`
      ),
      `DROP TABLE IF EXISTS ${tables.map((table) => Standard.qualified(quote, table)).join(", ")}`,
    ],
    commitsImplicitly: /^(?:(?:CREATE|DROP)\b(?!\s+(?:OR\s+REPLACE\s+)?TEMPORARY\b)|(?:ALTER|TRUNCATE|RENAME)\b)/i,
  }
}
