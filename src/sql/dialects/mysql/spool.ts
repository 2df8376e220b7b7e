import type { Dialect } from "../Dialect.ts"
import type { Server } from "./server.ts"
import { replaceInCode, wrap } from "./settings.ts"

export const spool = (server: Server): Dialect["spool"] => (name, query) => {
  const create = (column: string) => `CREATE TEMPORARY TABLE ${name} (_position BIGINT ${column} PRIMARY KEY)`
  // MySQL cannot lock rows for update in the statement that creates a table.
  const shared = server.flavour === "mysql"
    ? replaceInCode(server, query, /\bFOR\s+UPDATE\b/, () => "FOR SHARE")
    : query
  const fillsApart = shared !== query
  return {
    // At any higher level, the copy would wait for uncommitted writers.
    beforeOpen: "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
    open: fillsApart
      ? `${create("INVISIBLE AUTO_INCREMENT")} SELECT * FROM (${shared}\n) AS _rows LIMIT 0`
      : wrap(create("AUTO_INCREMENT"), query),
    fill: fillsApart ? `INSERT INTO ${name} ${query}` : undefined,
    fetch: (skip, take) => ({
      sql: `SELECT ${
        fillsApart ? `_position, ${name}.` : ""
      }* FROM ${name} WHERE _position > ? ORDER BY _position LIMIT ?`,
      params: [skip * server.incrementStep, String(take)],
    }),
    close: `DROP TEMPORARY TABLE IF EXISTS ${name}`,
    extraColumn: "_position",
  }
}
