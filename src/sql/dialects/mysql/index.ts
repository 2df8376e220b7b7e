import { isUint64 } from "../../../model/internal/values/types.ts"
import type { Dialect, Flavour } from "../Dialect.ts"
import { classify, diagnose, isDone, wrongRowSignal } from "./errors.ts"
import { expressions } from "./expressions.ts"
import { schemas } from "./schemas.ts"
import { exactCollation, literal, opaque, quote, type Server } from "./server.ts"
import { withSettings, wrap } from "./settings.ts"
import { spool } from "./spool.ts"
import { castType, values } from "./values.ts"

const probeTimes = ["2000-01-01T00:00:00", "2000-07-01T00:00:00"]

const probeSql =
  "SELECT VERSION(), @@max_allowed_packet, @@auto_increment_increment, @@sql_mode, @@sort_buffer_size, " +
  `@@optimizer_switch, ${probeTimes.map((time) => `CAST('${time}' AS DATETIME)`).join(", ")}`

/** Two known times show in which zone the client's options make the driver read them. */
const dateOffsetOf = (dates: ReadonlyArray<unknown>): number | undefined => {
  const read = dates.map((date) => date instanceof Date ? date.getTime() : NaN)
  const local = read.every((instant, index) => Number.isNaN(instant) || instant === Date.parse(probeTimes[index]))
  return local ? undefined : Date.parse(`${probeTimes[0]}Z`) - read[0]
}

const asComputed = (sql: string): string => `IF(TRUE, ${sql}, NULL)`

const make = (server: Server): Dialect => ({
  name: "mysql",
  system: server.flavour,
  ...values(server),
  ...expressions(server),
  ...schemas(server),

  quote,
  placeholder: () => "?",
  numbered: false,
  literal: literal(server),
  inEmptyList: (negated) => `${negated ? "NOT " : ""}IN (SELECT NULL FROM DUAL WHERE FALSE)`,
  opaque: opaque(server),
  parameter: /\?/y,

  returning: server.flavour === "mariadb" ? "insert" : "none",
  returnsInOrder: true,
  insertsFromRows: false,
  maxRows: 2048,
  maxParameters: 65_000,
  maxBytes: server.maxPacket * 0.9,
  defaultValues: "() VALUES ()",
  incoming: (column) => `VALUES(${column})`,
  // Any unique key triggers the update. The first assignment fails the statement if it has landed on another row.
  onConflict: ({ table, columns, isSameRow, set }) => {
    const key = `${table}.${columns[0]}`
    const guard = `${columns[0]} = IF((${isSameRow}) OR EXP(${wrongRowSignal} + (${key} IS NULL)), ${key}, ${key})`
    return `ON DUPLICATE KEY UPDATE ${[guard, ...set.map(({ column, sql }) => `${column} = ${sql}`)].join(", ")}`
  },
  conflictsOnAnyKey: true,
  assignsInOrder: true,
  writesThroughJoin: true,
  fullJoin: () => false,
  orderedJoin: "STRAIGHT_JOIN",
  rowCount: (sql) => sql,
  correlatesInFrom: server.flavour === "mysql",
  comparesRows: false,
  sortsIncrementally: false,
  // MySQL seeks without it, and would read such a range forwards when asked for it backwards.
  seeksNullAsRange: server.flavour === "mariadb",
  framesLoneRow: server.flavour === "mysql",
  // If the first query's column cannot be NULL, MySQL takes a NULL of the second for the value before it.
  setColumn: server.flavour === "mysql" ? asComputed : undefined,
  // With an index that MySQL makes on that column, a correlated NOT IN takes a NULL outside for a match.
  soughtColumn: server.flavour === "mysql" ? asComputed : undefined,
  // MySQL does not see that two expressions are one if they have parameters, or inside a larger one.
  groupKey: server.flavour === "mysql" ? (sql) => `ANY_VALUE(${sql})` : undefined,
  lock: ({ strength, wait }) =>
    (strength === "update" ? " FOR UPDATE" : server.flavour === "mariadb" ? " LOCK IN SHARE MODE" : " FOR SHARE") +
    (wait === "skip" ? " SKIP LOCKED" : wait ? " NOWAIT" : ""),
  locksGaps: true,
  hint: (kind, indexes) => ` ${kind} INDEX (${indexes.join(", ")})`,
  withSettings: withSettings(server),
  recursiveColumn: ({ sql, type }) =>
    castType(type) === undefined
      ? `CAST(${sql} AS CHAR(1000000)) COLLATE ${exactCollation(server)}`
      // What is computed from a Uint64 can be negative, or larger.
      : `CAST(${sql} AS ${isUint64(type) ? "DECIMAL(65, 0)" : castType(type)})`,
  // MySQL 9.6 would give a tree.
  explain: (query) => wrap(server.flavour === "mysql" ? "EXPLAIN FORMAT=TRADITIONAL" : "EXPLAIN", query),
  planLine: (row) =>
    Object.entries(row).filter(([, value]) => value !== null && value !== "").map((entry) => entry.join("=")).join(" "),
  syncIncrement: undefined,
  spool: spool(server),
  spoolsReadOnly: false,

  singleConnection: false,
  pipelines: false,
  begin: (isolation, readOnly) => {
    const modes = [isolation && `ISOLATION LEVEL ${isolation.toUpperCase()}`, readOnly && "READ ONLY"].filter(Boolean)
    return modes.length === 0 ? undefined : `SET TRANSACTION ${modes.join(", ")}`
  },
  readOnly: undefined,
  // A client without the FOUND_ROWS flag counts only changed rows, but still says how many matched.
  affectedRows: ({ info, affectedRows }, operation) => {
    const count = Number(/^Rows matched: (\d+)/.exec(String(info))?.[1] ?? affectedRows ?? 0)
    if (operation !== "INSERT" && operation !== "REPLACE") return count
    // An upsert counts a row that it changes twice.
    return Math.min(count, Number(/^Records: (\d+)/.exec(String(info))?.[1] ?? 1))
  },
  insertedKeys: ({ insertId }, count) =>
    Array.from({ length: count }, (_, index) => BigInt(String(insertId)) + BigInt(index * server.incrementStep)),
  classify,
  isDone,
  diagnose: diagnose(server),
  replication: server.flavour === "mariadb"
    ? { position: "SELECT @@gtid_binlog_pos", reached: "SELECT MASTER_GTID_WAIT(?, 0) = 0" }
    // Without GTIDs the set is empty, and every replica would seem to have it.
    : {
      position: "SELECT NULLIF(@@global.gtid_executed, '')",
      reached: "SELECT GTID_SUBSET(?, @@global.gtid_executed)",
    },
  probe: {
    sql: probeSql,
    refine: ([version, maxPacket, step, modes, sortBuffer, switches, ...dates]) =>
      make({
        flavour: String(version).includes("MariaDB") ? "mariadb" : "mysql",
        maxPacket: Number(maxPacket),
        incrementStep: Number(step),
        modes: String(modes).split(","),
        sortBuffer: Number(sortBuffer),
        hashesSets: String(switches).includes("hash_set_operations"),
        dateOffset: dateOffsetOf(dates),
      }),
  },
})

const withDefaults = (flavour: Flavour): Dialect =>
  make({
    flavour,
    maxPacket: 16 * 2 ** 20,
    incrementStep: 1,
    modes: [],
    sortBuffer: 0,
    hashesSets: false,
    dateOffset: undefined,
  })

export const mysql: Readonly<Record<Flavour, Dialect>> = {
  mariadb: withDefaults("mariadb"),
  mysql: withDefaults("mysql"),
}
