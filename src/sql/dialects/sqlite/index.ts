import type { Dialect } from "../Dialect.ts"
import * as Standard from "../standard.ts"
import { classify, diagnose } from "./errors.ts"
import { expressions } from "./expressions.ts"
import { schemas } from "./schemas.ts"
import { values } from "./values.ts"

export const sqlite: Dialect = {
  name: "sqlite",
  system: "sqlite",
  ...values,
  ...expressions,
  ...schemas,

  quote: Standard.doubleQuote,
  placeholder: () => "?",
  numbered: false,
  literal: Standard.literal,
  inEmptyList: (negated) => `${negated ? "NOT " : ""}IN ()`,
  opaque: /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|\/\*.*?\*\//sy,
  parameter: /\?|[:@$][\p{L}\d_]/uy,

  returning: "all",
  returnsInOrder: false,
  insertsFromRows: false,
  maxRows: 256,
  maxParameters: 32_000,
  maxBytes: 256 * 2 ** 20,
  ...Standard.writes,
  fullJoin: () => true,
  orderedJoin: "CROSS JOIN",
  // For a bare parameter, SQLite plans the statement again each time it runs.
  rowCount: (sql) => `CAST(${sql} AS INTEGER)`,
  correlatesInFrom: true,
  comparesRows: true,
  sortsIncrementally: true,
  // A transaction that can write already holds the whole file.
  lock: () => "",
  locksGaps: false,
  hint: () => "",
  withSettings: (sql) => sql,
  // Groups of a subquery's sorted rows would stay in its order, whichever direction is asked for. A plus changes no value.
  groupOrder: (sql) => `+${sql}`,
  recursiveColumn: ({ sql }) => sql,
  explain: (query) => `EXPLAIN QUERY PLAN ${query}`,
  planLine: (row) => String(row.detail),
  syncIncrement: undefined,
  spool: (name, query) => ({
    open: `CREATE TEMPORARY TABLE ${name} AS ${query}`,
    fetch: (skip, take) => ({
      sql: `SELECT * FROM ${name} WHERE _rowid_ > ${skip} ORDER BY _rowid_ LIMIT ${take}`,
      params: [],
    }),
    close: `DROP TABLE IF EXISTS temp.${name}`,
  }),
  spoolsReadOnly: false,

  singleConnection: true,
  pipelines: false,
  // Every transaction is serializable. One that only reads need not take the write lock.
  begin: (_, readOnly) => readOnly ? "BEGIN" : undefined,
  readOnly: { on: "PRAGMA query_only = ON", off: "PRAGMA query_only = OFF" },
  affectedRows: (result) => Number(result.changes ?? 0),
  insertedKeys: undefined,
  classify,
  diagnose,
  probe: undefined,
}
