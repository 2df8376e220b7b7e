import type { Runner } from "./Runner.ts"

/** Named locks belong to the whole server, and a name has at most 64 characters. MySQL 9.6 has no MD5. */
const lockName = "CONCAT('effect_record_', LEFT(SHA2(DATABASE(), 256), 32))"

const leavesSchemaAlone = /^(?:INSERT|UPDATE|DELETE|REPLACE|SELECT|WITH|SET\s+@|BEGIN$|START\s+TRANSACTION|COMMIT)/i

const restorers: ReadonlyArray<readonly [RegExp, string]> = [
  [/^LOCK\s+TABLES?\b/i, "UNLOCK TABLES"],
  // To MySQL, DEFAULT would mean off.
  ...["autocommit", "foreign_key_checks", "unique_checks"].map((name) =>
    [new RegExp(`\\b${name}\\s*=`, "i"), `SET ${name} = @@GLOBAL.${name}`] as const
  ),
]

const changesSession = /^(?:\/\*M?!\d*\s*)?(?:SET|USE)\b/i

/** Left changed, these would have later writes cut short, garbled, or sent to another database. */
const settings = ["sql_mode", "time_zone", "character_set_client", "character_set_results", "collation_connection"]

const snapshot = `SELECT ${
  [
    ...settings.map((name) => `CONCAT('SET SESSION ${name} = ', QUOTE(@@SESSION.${name}))`),
    "CONCAT('USE `', REPLACE(DATABASE(), '`', '``'), '`')",
  ].join(", ")
}`

export const mysql: Runner = {
  lock: { take: `SELECT GET_LOCK(${lockName}, 0)`, release: `SELECT RELEASE_LOCK(${lockName})` },
  tables: "SELECT NULL, table_name FROM information_schema.tables WHERE table_schema = DATABASE()",
  canRollBack: (statement) => leavesSchemaAlone.test(statement),
  foreignKeys: undefined,
  restore: (statements) =>
    restorers.flatMap(([pattern, restorer]) => statements.some((sql) => pattern.test(sql)) ? [restorer] : []),
  snapshot: (statements) => statements.some((sql) => changesSession.test(sql)) ? snapshot : undefined,
  // The server runs what is in /*! … */, so that is no comment.
  scriptSyntax: (syntax) => ({
    ...syntax,
    opaque: new RegExp(`(?!/\\*M?!)(?:${syntax.opaque.source})`, syntax.opaque.flags),
  }),
  generatedColumns: ({ name, schema }, bind) =>
    "SELECT column_name, 'computed' FROM information_schema.columns WHERE generation_expression <> '' " +
    `AND table_schema = ${schema === undefined ? "DATABASE()" : bind(schema)} AND table_name = ${bind(name)}`,
  dropTemporary: "DROP TEMPORARY TABLE",
}
