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

/**
 * Moves a column's sequence to the furthest of the values that it could give, and never back. One that has given none
 * since it was started has no last value, so only taking a number tells where it stands.
 */
const syncIncrement: Dialect["syncIncrement"] = (table, { column }, bind) => {
  const value = `_rows.${Standard.doubleQuote(column)}`
  const furthest = (pick: string) =>
    `(SELECT ${pick}(${value}) FROM ${table} AS _rows WHERE ${value} BETWEEN _own.seqmin AND _own.seqmax)`
  const isAhead = "SIGN(m::numeric - COALESCE(pg_sequence_last_value(s), nextval(s))) = SIGN(step::numeric)"
  return "SELECT CASE WHEN m IS NOT NULL AND has_sequence_privilege(s, 'UPDATE') " +
    `AND has_sequence_privilege(s, 'SELECT, USAGE') THEN CASE WHEN ${isAhead} THEN setval(s, m) END END ` +
    "FROM (SELECT seqrelid::regclass AS s, seqincrement AS step, " +
    `CASE WHEN seqincrement > 0 THEN ${furthest("MAX")} ELSE ${furthest("MIN")} END::bigint AS m ` +
    "FROM pg_sequence AS _own " +
    `WHERE seqrelid = pg_get_serial_sequence(${bind(table)}, ${bind(column)})::regclass OFFSET 0) AS _counter`
}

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
  syncIncrement,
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
