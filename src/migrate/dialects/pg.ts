import { doubleQuote, qualified } from "../../sql/dialects/standard.ts"
import type { Runner } from "./Runner.ts"

/** "effectre" in ASCII. Advisory locks belong to one database. */
const lockKey = "7306640031101514341"

const changesSettings = /^SET\b|\bset_config\s*\(/i

// RESET ALL leaves the role as it is.
const changesRole = /^SET\s+(?:(?:LOCAL|SESSION)\s+)?ROLE\b/i

export const pg: Runner = {
  // A session that waited in pg_advisory_lock would deadlock with the holder's CREATE INDEX CONCURRENTLY.
  lock: { take: `SELECT pg_try_advisory_lock(${lockKey})::int`, release: `SELECT pg_advisory_unlock(${lockKey})` },
  pooled: {
    take: `SELECT pg_try_advisory_xact_lock(${lockKey})::int`,
    // As a later statement, it also drops the snapshot of `take`, which CREATE INDEX CONCURRENTLY would wait for.
    rest: "SET LOCAL idle_in_transaction_session_timeout = 0",
    changesSession: (sql) => changesSettings.test(sql) && !/^SET\s+(?:LOCAL|CONSTRAINTS|TRANSACTION)\b/i.test(sql),
  },
  tables: "SELECT CASE WHEN NOT pg_table_is_visible(c.oid) THEN n.nspname::text END, c.relname::text " +
    "FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace " +
    "WHERE c.relkind IN ('r', 'p') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'",
  canRollBack: () => true,
  foreignKeys: undefined,
  restore: (statements) => [
    ...statements.some((sql) => changesSettings.test(sql)) ? ["RESET ALL"] : [],
    ...statements.some((sql) => changesRole.test(sql)) ? ["RESET ROLE"] : [],
  ],
  scriptSyntax: (syntax) => syntax,
  generatedColumns: (table, bind) =>
    "SELECT attname::text, CASE WHEN attgenerated <> '' THEN 'computed' WHEN attidentity = 'a' THEN 'always' " +
    "WHEN atttypid = ANY ('{int2,int4,int8}'::regtype[]) " +
    "AND pg_get_serial_sequence(attrelid::regclass::text, attname) IS NOT NULL THEN 'counted' END FROM pg_attribute " +
    `WHERE attrelid = to_regclass(${bind(qualified(doubleQuote, table))}) AND attnum > 0 AND NOT attisdropped`,
  overriding: " OVERRIDING SYSTEM VALUE",
  dropTemporary: "DROP TABLE",
}
