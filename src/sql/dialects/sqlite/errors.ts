import * as Effect from "effect/Effect"
import type { Failure, Sessions } from "../Dialect.ts"
import { inexactSignal, overflowSignal } from "./numbers.ts"

const kinds: Readonly<Record<number, Failure["kind"]>> = {
  2067: "unique",
  1555: "unique",
  2579: "unique",
  787: "foreignKey",
  1299: "notNull",
  275: "check",
  20: "invalidValue",
  3091: "invalidValue",
}

/** By the low byte of the code: busy, locked, and a file that cannot be opened. */
const primaryKinds: Readonly<Record<number, Failure["kind"]>> = { 5: "conflict", 6: "conflict", 14: "connection" }

/** From `users.a, users.b`. A dot can be in either name, so the table that was written is tried first. */
const columnsIn = (list: string, written: string | undefined): Array<string> => {
  const table = list.slice(0, (written && list.startsWith(`${written}.`) ? written.length : list.indexOf(".")) + 1)
  return table === "" ? [] : list.slice(table.length).split(`, ${table}`)
}

const inexactMessage = "SQLite cannot compute a decimal of over 15 digits, or an integer of over 64 bits, exactly."

export const classify: Sessions["classify"] = ({ errcode, code, message: text }, table) => {
  const message = String(text)
  if (code === "ERR_OUT_OF_RANGE") return { kind: "unreadable", code, message: "an integer is too large for a number" }
  // Told by its words, since Deno gives it no code.
  if (/^(?:Failed to open database: )?unable to open database file/.test(message)) {
    const advice = "Check that its directory exists, and that this user may write there."
    return { kind: "connection", code: "14", message: `${message}. ${advice}` }
  }
  if (typeof errcode !== "number") return undefined
  const failure = { code: String(errcode), message }
  if (message.includes(inexactSignal)) return { ...failure, kind: "inexact", message: inexactMessage }
  if (message.includes(overflowSignal)) return { ...failure, kind: "invalidValue", message: overflowSignal }
  if (/^no such (?:table|column):|^table .* has no column named /s.test(message)) return { ...failure, kind: "missing" }
  // ON DELETE RESTRICT fails as a trigger does.
  const kind = kinds[errcode] ?? primaryKinds[errcode & 0xff] ??
    (message.startsWith("FOREIGN KEY") ? "foreignKey" : "other")
  const subject = message.slice(message.indexOf(": ") + 2)
  if (kind === "check") return { ...failure, kind, constraint: subject }
  const index = kind === "unique" ? /^index '(.*)'$/s.exec(subject)?.[1] : undefined
  if (index !== undefined) return { ...failure, kind, constraint: index }
  return { ...failure, kind, columns: kind === "unique" || kind === "notNull" ? columnsIn(subject, table) : undefined }
}

const referencedColumns = `SELECT 1 FROM (SELECT ? AS name, ? AS schema) AS own
  JOIN pragma_table_list AS t ON t.schema = own.schema
  JOIN pragma_foreign_key_list(t.name, t.schema) AS f ON f."table" = own.name COLLATE NOCASE
  JOIN pragma_table_info(own.name, own.schema) AS c ON c.name = f."to" COLLATE NOCASE AND c.pk = 0`

/** A foreign key's error names nothing. With the check put off, the statement runs, and SQLite can say what it broke. */
export const diagnose: Sessions["diagnose"] = Effect.fnUntraced(function* ({ kind }, table, run, again) {
  if (kind !== "foreignKey") return []
  const where = [table.name, table.schema ?? "main"]
  const keys = yield* run(`SELECT id, "from" FROM pragma_foreign_key_list(?, ?) ORDER BY id, seq`, where)
  const columnsOf = (id: unknown) => keys.filter((key) => key[0] === id).map(([, column]) => String(column))
  if (keys.length === 0) return []
  // A lone foreign key is to blame, unless the write can have changed a column that other rows refer to.
  if (keys.every(([id]) => id === keys[0][0]) && (yield* run(referencedColumns, where)).length === 0) {
    return columnsOf(keys[0][0])
  }

  const check = run("SELECT MAX(fkid) FROM pragma_foreign_key_check(?, ?)", where)
  yield* run("SAVEPOINT _diagnosis")
  const undo = ["ROLLBACK TO _diagnosis", "PRAGMA defer_foreign_keys = OFF", "RELEASE _diagnosis"]
  const broken = yield* run("PRAGMA defer_foreign_keys = ON").pipe(
    Effect.andThen(again),
    Effect.andThen(check),
    Effect.ensuring(Effect.forEach(undo, (sql) => Effect.ignore(run(sql)))),
  )
  return columnsOf(broken[0]?.[0])
})
