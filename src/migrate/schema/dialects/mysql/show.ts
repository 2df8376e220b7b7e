import * as Effect from "effect/Effect"
import * as Hex from "effect/encoding/Hex"
import type { Call, Row } from "../../../../runtime/connection/call.ts"
import type { Session } from "../../../../runtime/session.ts"
import { label } from "../../../../sql/dialects/mysql/server.ts"
import { stringLiteral } from "../../../../sql/dialects/standard.ts"
import { tokens } from "../../../../sql/internal/handWritten/lexer.ts"
import { ask, type Asked, runAll } from "../../ask.ts"
import { respelled } from "./respell.ts"

/** MySQL has no settings for one such statement. Converting the result would garble each character past U+FFFF. */
const inPlainSession: Call<ReadonlyArray<Row>> = (connection, sql) => {
  const run = (sql: string) => connection.executeValuesUnprepared(sql, [])
  return Effect.acquireUseRelease(
    run(
      "SET @effect_record_mode = @@sql_mode, @effect_record_results = @@character_set_results, " +
        "SESSION sql_mode = '', character_set_results = binary",
    ),
    () => run(sql),
    () => run("SET SESSION sql_mode = @effect_record_mode, character_set_results = @effect_record_results"),
  )
}

/** With ANSI_QUOTES and other modes, the server would print the same table in another way. */
export const showCreate = (session: Session, kind: string, name: string, column = 1): Asked<string> =>
  Effect.map(
    session.dialect.system === "mariadb"
      ? ask(session, `SET STATEMENT sql_mode = '' FOR SHOW CREATE ${kind} ${name}`)
      : ask(session, `SHOW CREATE ${kind} ${name}`, inPlainSession),
    ([row]) => row[column],
  )

const constantDefault = /^( {2}(`(?:[^`]|``)+`) (\w+)[^'\n]* DEFAULT )('(?:[^'\\]|''|\\.)*')/gm

const probe = "effect_record_default"

/** A copy of a column has its default, and a row in the copy shows it. */
const defaultOf = Effect.fnUntraced(function* (session: Session, table: string, column: string, isBinary: boolean) {
  const drop = `DROP TEMPORARY TABLE IF EXISTS ${probe}`
  yield* runAll(session, [
    drop,
    `CREATE TEMPORARY TABLE ${probe} SELECT ${column} FROM ${table} WHERE FALSE`,
    `INSERT INTO ${probe} () VALUES ()`,
  ])
  const [[value]] = yield* ask(session, `SELECT ${isBinary ? `HEX(${column})` : column} FROM ${probe}`)
  yield* ask(session, drop)
  return isBinary ? `X'${value}'` : `'${value.replace(/['\\]/g, "\\$&")}'`
})

const text = String.raw`'(?:[^'\\]|''|\\.)*'`
const strings = new RegExp(text, "gs")
const places = new RegExp(`\`[^\`]*\`|( (?:enum|set)\\((?:${text},?)+\\))|(COMMENT[ =])?(${text})`, "gs")

const escapes: Readonly<Record<string, string>> = { "0": "\0", n: "\n", r: "\r", Z: "\x1a" }

const valueOf = (string: string): string =>
  string.slice(1, -1).replace(/''|\\(.)/gs, (_, escaped = "'") => escapes[escaped] ?? escaped)

/** The server prints strings with backslash escapes, which it would not read back under NO_BACKSLASH_ESCAPES. */
const withoutEscapes = ({ dialect }: Session, create: string): string => {
  const readsEscapes = [...tokens(String.raw`'\''`, dialect)].length === 1
  return create.replace(
    places,
    (whole, labels: string | undefined, comment: string | undefined, string: string | undefined, at: number) => {
      if (labels !== undefined) return labels.replace(strings, (each) => label(valueOf(each)))
      if (string === undefined || !string.includes("\\")) return whole
      const value = valueOf(string)
      // A comment takes no other form than a string, so it is written for this server.
      if (comment !== undefined) return readsEscapes ? whole : comment + stringLiteral(value)
      if (value.includes("\0")) return `X'${Hex.encode(value)}'`
      // MySQL takes only a plain string as a default without brackets.
      const literal = dialect.literal(value)
      return dialect.system === "mysql" && literal[0] !== "'" && create.endsWith(" DEFAULT ", at)
        ? `(${literal})`
        : literal
    },
  )
}

/** SHOW CREATE TABLE, less its fault: it garbles bytes in a default, and writes `?` for a character past U+FFFF. */
export const showTable = (session: Session, table: string): Asked<string> =>
  Effect.gen(function* () {
    let create = yield* showCreate(session, "TABLE", table)
    if (session.dialect.system === "mysql") create = respelled(create)
    for (const [whole, start, column, type, value] of create.matchAll(constantDefault)) {
      const isBinary = type.endsWith("binary")
      if (!isBinary && !value.includes("?")) continue
      const exact = yield* defaultOf(session, table, column, isBinary)
      create = create.replace(whole, () => start + exact)
    }
    return withoutEscapes(session, create)
  })
