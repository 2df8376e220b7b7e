import * as Effect from "effect/Effect"
import type { ColumnType } from "../../../../model/ColumnType.ts"
import { labelOf } from "../../../../model/internal/definition.ts"
import * as Types from "../../../../model/internal/values/types.ts"
import type { Syntax } from "../../../../sql/dialects/Dialect.ts"
import { stringLiteral } from "../../../../sql/dialects/standard.ts"
import { ask } from "../../ask.ts"
import { asDefault } from "../../constants.ts"
import { type Column, sameList } from "../../model.ts"
import { expressionOf, termsOf, unquoted } from "../../terms.ts"
import { decimal, integer, limitedInteger, limitedLength, sized, splitType } from "../../types.ts"
import { nameSql } from "../../write.ts"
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

const isName = /^(?!(?:TRUE|FALSE|CURRENT_(?:DATE|TIME|TIMESTAMP))$)["`[\p{L}_]/iu

/** After DEFAULT, and nowhere that a default is written anew, `"new"` and `new` are the string `'new'`. */
const withPlainDefault = (column: Column, syntax: Syntax): Column => {
  const terms = termsOf(column.default?.sql ?? "", syntax)
  if (terms.length !== 1 || !isName.test(terms[0].text)) return column
  const string = expressionOf(termsOf(stringLiteral(unquoted(terms[0])), syntax))
  return { ...column, default: asDefault(string, column.type) }
}

const ofKind = (kind: string): string => `(SELECT name FROM pragma_table_list WHERE type = '${kind}')`

const otherTimes: Readonly<Record<string, string>> = {
  number: "it holds numbers, which Schema.DateTimeUtc cannot read. Declare Schema.DateTimeUtcFromMillis for " +
    "milliseconds, or a number.",
  iso:
    `it holds times with a "T", which Schema.DateTimeUtc would compare wrongly. Declare Schema.DateTimeUtcFromString.`,
}

/** A DATETIME column takes anything, and each tool has its own form. The first rows show which. */
const misfits: Engine["misfits"] = (session, table) =>
  Effect.map(
    Effect.forEach(table.columns.filter(({ type }) => type?.kind === "timestamp"), ({ name }) => {
      const column = session.dialect.quote(name)
      const sql = `SELECT DISTINCT CASE WHEN typeof(v) IN ('integer', 'real') THEN 'number' ELSE 'iso' END ` +
        `FROM (SELECT ${column} AS v FROM ${nameSql(session.dialect, table)} WHERE ${column} IS NOT NULL LIMIT 1000) ` +
        `WHERE typeof(v) IN ('integer', 'real') OR v GLOB '????-??-??T*'`
      return Effect.map(ask(session, sql), (rows) =>
        rows.map(([form]) => `${labelOf(table)}.${name}: ${otherTimes[form]}`))
    }),
    (sentences) =>
      sentences.flat(),
  )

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
  refine: (table, syntax) => ({
    ...table,
    // `Ddl` gives a check to a key that is not counted.
    columns: table.columns.map((column) => withPlainDefault(column, syntax)).map((column) =>
      !column.increment && /^integer$/i.test(column.sqlType) && !/WITHOUT ROWID/i.test(table.options) &&
        sameList(table.primaryKey?.columns ?? [], [column.name]) && !table.checks.some((c) => c.limits === column.name)
        ? { ...column, increment: undefined }
        : column
    ),
    foreignKeys: table.foreignKeys.map((key) => ({ ...key, target: { ...key.target, schema: table.schema } })),
  }),
  misfits,
  echo: undefined,
  statements,
  prepare: (session, texts) => ask(session, `EXPLAIN ${texts.join("?")}`),
}
