import * as Effect from "effect/Effect"
import type { Failure, Sessions } from "../Dialect.ts"
import { inexactSignal } from "./expressions.ts"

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

/** From `users.a, users.b`. A dot can be in either name, so the table is what all entries start with. */
const columnsIn = (list: string): Array<string> => {
  const table = list.slice(0, list.indexOf(".") + 1)
  return table === "" ? [] : list.slice(table.length).split(`, ${table}`)
}

export const classify: Sessions["classify"] = ({ errcode, code, message: text }) => {
  const message = String(text)
  if (code === "ERR_OUT_OF_RANGE") return { kind: "unreadable", code, message: "an integer is too large for a number" }
  if (typeof errcode !== "number") return undefined
  const failure = { code: String(errcode), message }
  if (message.includes(inexactSignal)) return { ...failure, kind: "inexact" }
  // ON DELETE RESTRICT fails as a trigger does.
  const kind = kinds[errcode] ?? primaryKinds[errcode & 0xff] ??
    (message.startsWith("FOREIGN KEY") ? "foreignKey" : "other")
  const subject = message.slice(message.indexOf(": ") + 2)
  if (kind === "check") return { ...failure, kind, constraint: subject }
  return { ...failure, kind, columns: kind === "unique" || kind === "notNull" ? columnsIn(subject) : undefined }
}

/** A foreign key's error names nothing. With the check put off, the statement runs, and SQLite can say what it broke. */
export const diagnose: Sessions["diagnose"] = Effect.fnUntraced(function* ({ kind }, table, run, again) {
  if (kind !== "foreignKey") return []
  const where = [table.name, table.schema ?? "main"]
  const keys = yield* run(`SELECT id, "from" FROM pragma_foreign_key_list(?, ?) ORDER BY id, seq`, where)
  const columnsOf = (id: unknown) => keys.filter((key) => key[0] === id).map(([, column]) => String(column))
  if (keys.every(([id]) => id === keys[0][0])) return columnsOf(keys[0]?.[0])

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
