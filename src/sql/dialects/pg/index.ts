import * as Hex from "effect/encoding/Hex"
import type { Node } from "../../../model/internal/tree/ast.ts"
import type { Dialect } from "../Dialect.ts"
import * as Standard from "../standard.ts"
import { classify } from "./errors.ts"
import { expressions } from "./expressions.ts"
import { schemas } from "./schemas.ts"
import { values } from "./values.ts"

const literal = (value: unknown): string => {
  if (value instanceof Uint8Array) return `decode('${Hex.encode(value)}', 'hex')`
  // An E string means the same whatever standard_conforming_strings says.
  return typeof value === "string" && value.includes("\\")
    ? `E${Standard.stringLiteral(value.replaceAll("\\", "\\\\"))}`
    : Standard.literal(value)
}

const isHashable = (on: Node): boolean =>
  on._tag === "And" ? on.args.some(isHashable) : on._tag === "Compare" && on.operator === "="

const make = (foldsUnicode: boolean): Dialect => ({
  name: "pg",
  system: "postgresql",
  ...values,
  ...expressions(foldsUnicode),
  ...schemas,

  quote: Standard.doubleQuote,
  placeholder: (position) => `$${position}`,
  numbered: true,
  literal,
  inEmptyList: (negated) => negated ? "<> ALL('{}')" : "= ANY('{}')",
  opaque: new RegExp(
    String.raw`[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|--[^\n]*|${blockComment(4)}|(\$(?:[a-zA-Z_]\w*)?\$).*?\1`,
    "sy",
  ),
  parameter: /\$\d/y,

  returning: "all",
  returnsInOrder: true,
  insertsFromRows: true,
  maxRows: 10_000,
  maxParameters: 65_535,
  maxBytes: 32 * 2 ** 20,
  ...Standard.writes,
  fullJoin: isHashable,
  orderedJoin: "JOIN",
  rowCount: (sql) => sql,
  correlatesInFrom: true,
  comparesRows: true,
  sortsIncrementally: true,
  lock: ({ strength, wait }, tables) =>
    ` FOR ${strength.toUpperCase()} OF ${tables.join(", ")}${wait === "skip" ? " SKIP LOCKED" : wait ? " NOWAIT" : ""}`,
  locksGaps: false,
  hint: () => "",
  withSettings: (sql) => sql,
  recursiveColumn: ({ sql, type }) => type.kind === "text" && type.enum ? sql : values.typed(type, sql),
  explain: (query) => `EXPLAIN ${query}`,
  planLine: (row) => String(row["QUERY PLAN"]),
  syncIncrement: (table, { column }, bind) =>
    `SELECT CASE WHEN has_sequence_privilege(s, 'UPDATE') AND has_sequence_privilege(s, 'SELECT, USAGE') THEN ` +
    `CASE WHEN m > COALESCE(pg_sequence_last_value(s), 0) THEN setval(s, m) END END ` +
    `FROM (SELECT pg_get_serial_sequence(${bind(table)}, ${bind(column)})::regclass AS s, ` +
    `MAX(${Standard.doubleQuote(column)}) AS m FROM ${table}) AS _counter`,
  spool: (name, query, inTransaction) => ({
    open: `DECLARE ${name} NO SCROLL CURSOR ${inTransaction ? "" : "WITH HOLD "}FOR ${query}`,
    fetch: (_, take) => ({ sql: `FETCH ${take} FROM ${name}`, params: [] }),
    close: `CLOSE ${name}`,
  }),
  spoolsReadOnly: true,

  singleConnection: false,
  pipelines: true,
  keepsParameterTypes: true,
  begin: (isolation, readOnly) =>
    isolation === undefined && !readOnly
      ? undefined
      : `BEGIN${isolation ? ` ISOLATION LEVEL ${isolation.toUpperCase()}` : ""}${readOnly ? " READ ONLY" : ""}`,
  readOnly: undefined,
  affectedRows: (result) => Number(result.rowCount ?? 0),
  insertedKeys: undefined,
  classify,
  diagnose: undefined,
  replication: {
    // Without synchronous_commit, a commit is acknowledged before the write position has passed it.
    position: "SELECT pg_current_wal_insert_lsn()::text",
    reached: "SELECT (pg_last_wal_replay_lsn() >= $1::text::pg_lsn)::int",
  },
  probe: { sql: "SELECT lower('É') = 'é'", refine: ([folds]) => folds === true ? pg : asciiOnly },
})

/** Comments nest, which a pattern can follow only to a given depth. */
const blockComment = (depth: number): string =>
  String.raw`/\*(?:(?!/\*|\*/).${depth > 1 ? `|${blockComment(depth - 1)}` : ""})*\*/`

export const pg: Dialect = make(true)
const asciiOnly = make(false)
