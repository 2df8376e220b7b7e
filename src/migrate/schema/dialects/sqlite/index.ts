import * as Effect from "effect/Effect"
import type { ColumnType } from "../../../../model/ColumnType.ts"
import * as Types from "../../../../model/internal/values/types.ts"
import { ask } from "../../ask.ts"
import { sameList } from "../../model.ts"
import { decimal, integer, limitedInteger, limitedLength, sized, splitType } from "../../types.ts"
import type { Engine } from "../Engine.ts"
import { statements } from "./alter.ts"

const namedTypes: Readonly<Record<string, ColumnType>> = {
  unsigned_text: integer(64, true),
  bigint: Types.bigInteger,
  uuid_blob: { kind: "uuid" },
  uuid: Types.text,
  json_text: Types.json,
  json: Types.json,
  boolean: Types.boolean,
  bool: Types.boolean,
  timestamp: Types.timestamp,
  datetime: Types.timestamp,
  date: { kind: "date" },
  time: { kind: "time" },
}

/** Any other name is read as SQLite reads it, by a word in it. */
const typeOf: Engine["typeOf"] = ({ sqlType }, limit) => {
  const { name, sizes } = splitType(sqlType)
  if (Object.hasOwn(namedTypes, name)) return namedTypes[name]
  if (/^(?:decimal|numeric)/.test(name)) return sizes.length === 0 ? Types.double : decimal(sizes)
  if (/int(?:eger|\d)?\b/.test(name) && name !== "point") return limitedInteger(limit) ?? Types.safeInteger
  if (/char|clob|text/.test(name)) return sized("text", sizes[0])
  if (name.includes("blob")) return sized("bytes", limitedLength(limit))
  return /real|floa|doub/.test(name) ? Types.double : undefined
}

/** What SQLite keeps has no schema before its name. */
const inSchema = (sql: string, schema: string | undefined): string =>
  schema === undefined ? sql : sql.replace(/^CREATE (?:UNIQUE INDEX|INDEX|TRIGGER) /, (start) => `${start}${schema}.`)

const ofKind = (kind: string): string => `(SELECT name FROM pragma_table_list WHERE type = '${kind}')`

export const sqlite: Engine = {
  currentSchema: () => Effect.succeed("main"),
  otherSchemas: () => Effect.succeed([]),
  sources: (session, schema) => {
    const { quote } = session.dialect
    const sql = `SELECT type, tbl_name, sql FROM ${quote(schema ?? "main")}.sqlite_schema WHERE sql IS NOT NULL ` +
      `AND tbl_name NOT GLOB 'sqlite_*' AND tbl_name COLLATE NOCASE IN ${ofKind("table")} ORDER BY rowid`
    return Effect.map(
      ask(session, sql),
      (rows) =>
        rows.filter(([kind]) => kind === "table").map(([, name, create]) => ({
          schema,
          name,
          create,
          statements: rows.filter(([kind, table]) => kind !== "table" && table.toLowerCase() === name.toLowerCase())
            .map(([, , sql]) => inSchema(sql, schema && quote(schema))),
        })),
    )
  },
  views: (session, schema) =>
    Effect.map(
      ask(
        session,
        "SELECT name FROM pragma_table_list WHERE type IN ('view', 'virtual') " +
          `AND schema = ${session.dialect.literal(schema ?? "main")}`,
      ),
      (rows) => rows.flat(),
    ),
  surroundings: (session) =>
    Effect.map(
      ask(
        session,
        `SELECT type, name, sql FROM sqlite_schema WHERE tbl_name IN ${ofKind("view")} ` +
          `OR name IN ${ofKind("virtual")} ORDER BY rowid`,
      ),
      (rows) => ({
        before: [],
        after: rows.map(([kind, name, create]) => ({
          create,
          drop: `DROP ${kind.toUpperCase()} ${session.dialect.quote(name)}`,
        })),
      }),
    ),
  startsConstraint: /^(?:PRIMARY|UNIQUE|CHECK|FOREIGN)$/,
  columnsOwnChecks: false,
  typeOf,
  refine: (table) => ({
    ...table,
    // `Ddl` gives a check to a key that is not counted.
    columns: table.columns.map((column) =>
      !column.increment && /^integer$/i.test(column.sqlType) && !/WITHOUT ROWID/i.test(table.options) &&
        sameList(table.primaryKey?.columns ?? [], [column.name]) && !table.checks.some((c) => c.limits === column.name)
        ? { ...column, increment: undefined }
        : column
    ),
    foreignKeys: table.foreignKeys.map((key) => ({ ...key, target: { ...key.target, schema: table.schema } })),
  }),
  echo: undefined,
  statements,
  prepare: (session, texts) => ask(session, `EXPLAIN ${texts.join("?")}`),
}
