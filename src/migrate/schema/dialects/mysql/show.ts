import * as Effect from "effect/Effect"
import type { Session } from "../../../../runtime/session.ts"
import { ask, type Asked, runAll } from "../../ask.ts"

export const showCreate = (session: Session, kind: string, name: string, column = 1): Asked<string> =>
  Effect.map(ask(session, `SHOW CREATE ${kind} ${name}`), ([row]) => row[column])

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
  return isBinary ? `X'${value}'` : session.dialect.literal(value)
})

/** SHOW CREATE TABLE, less its fault: it garbles bytes in a default, and writes `?` for a character past U+FFFF. */
export const showTable = (session: Session, table: string): Asked<string> =>
  Effect.gen(function* () {
    let create = yield* showCreate(session, "TABLE", table)
    for (const [whole, start, column, type, value] of create.matchAll(constantDefault)) {
      const isBinary = type.endsWith("binary")
      if (!isBinary && !value.includes("?")) continue
      const exact = yield* defaultOf(session, table, column, isBinary)
      create = create.replace(whole, () => start + exact)
    }
    return create
  })
