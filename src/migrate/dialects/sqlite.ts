import type { Runner } from "./Runner.ts"

export const sqlite: Runner = {
  lock: undefined,
  tables: "SELECT NULLIF(schema, 'main'), name FROM pragma_table_list WHERE type = 'table' AND schema <> 'temp'",
  canRollBack: () => true,
  foreignKeys: {
    // A script that only changes rows keeps its cascades, as on the other databases.
    neededBy: /^(?:(?:DROP|ALTER)\s+TABLE|PRAGMA\s+foreign_keys)\b/i,
    endangeredBy: /^DROP\s+TABLE\b/i,
    isOn: "PRAGMA foreign_keys",
    set: (on) => `PRAGMA foreign_keys = ${on ? "ON" : "OFF"}`,
    orphans: `SELECT "table", COUNT(*) FROM pragma_foreign_key_check GROUP BY "table"`,
  },
  restore: () => [],
  scriptSyntax: (syntax) => syntax,
  generatedColumns: ({ name, schema }, bind) =>
    `SELECT name, 'computed' FROM pragma_table_xinfo(${bind(name)}, ${bind(schema ?? "main")}) WHERE hidden > 1`,
  dropTemporary: "DROP TABLE",
}
