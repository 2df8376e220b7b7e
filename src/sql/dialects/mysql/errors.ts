import * as Effect from "effect/Effect"
import type { Failure, Sessions } from "../Dialect.ts"
import { withoutValues } from "../standard.ts"
import type { Server } from "./server.ts"

/** An upsert raises an overflow with this number in its message when it lands on the wrong row. */
export const wrongRowSignal = 7331

/** A number that the server would cut down raises an overflow with one of these. */
export const overflowSignals = { sum: 7332, result: 7333 }

const errorsByKind: ReadonlyArray<readonly [Failure["kind"], ReadonlyArray<number>]> = [
  ["unique", [1062, 1586]],
  ["foreignKey", [1216, 1217, 1451, 1452, 3730]],
  ["notNull", [1048, 1263, 1364]],
  ["check", [3819, 4025]],
  ["invalidValue", [1264, 1265, 1292, 1366, 1406, 1690, 1916]],
  ["missing", [1054, 1146]],
  ["conflict", [1020, 1205, 1213, 3572]],
  ["timeout", [1317, 1969, 3024]],
  ["connection", [1040, 1053, 1152, 1927, 4031]],
]

const kinds = new Map(errorsByKind.flatMap(([kind, errors]) => errors.map((errno) => [errno, kind] as const)))

const refusals: Readonly<Record<number, string>> = {
  1038: "a row is too long for the server to sort. Raise its sort_buffer_size.",
  1093: "MySQL cannot read a table in a subquery of the statement that writes to it. Read it first.",
  3699: "a text is too long for the server to search while ignoring case. Raise its regexp_time_limit.",
  3822: "on MySQL, no two checks in a database can have one name. Start each check's name with its table's.",
}

/** Errors whose messages name objects, and never values. */
const harmless = new Set([
  1044,
  1045,
  1049,
  1050,
  1051,
  1052,
  1054,
  1060,
  1061,
  1091,
  1142,
  1143,
  1146,
  1305,
  1826,
  3820,
])

/** A syntax error quotes the rest of the statement, which has the values in it on a client that does not prepare. */
const wordsOf = (errno: number, message: string): string =>
  errno === 1064
    ? message.replace(/near '([a-z_]\w*(?!['\w]).)?.*' at line/is, "near '$1…' at line")
    : harmless.has(errno)
    ? message
    : withoutValues(message)

const unquote = (name: string): string => name.replaceAll("``", "`")

/** MariaDB writes a control character in a message as `\001A`. */
const withControls = (message: string): string =>
  message.replace(/\\(?!0000)(00[0189][0-9A-F]|007F)/g, (_, code) => String.fromCharCode(parseInt(code, 16)))

// Names are read from the end of a message, since the value before them can say anything.
const details = (kind: Failure["kind"], errno: number, message: string): Partial<Failure> => {
  switch (kind) {
    case "unique":
      return { constraint: message.match(/.* for key '(.*)'$/s)?.[1] }
    case "foreignKey": {
      const [, constraint, columns] = message.match(/CONSTRAINT `((?:[^`]|``)*)` FOREIGN KEY \((.*?)\) REFERENCES/s) ??
        []
      const names = errno === 1452
        ? Array.from(columns?.matchAll(/`((?:[^`]|``)*)`/g) ?? [], ([, name]) => unquote(name))
        : []
      return { constraint: constraint && unquote(constraint), columns: names }
    }
    case "check": {
      const [, quoted, plain] = message.match(/^CONSTRAINT `(.*)` failed for|^Check constraint '(.*)' is/s) ?? []
      return { constraint: quoted === undefined ? plain : unquote(quoted) }
    }
    case "notNull":
    case "invalidValue": {
      const column = message.match(
        /^(?:Column|Field) '(.*)' (?:cannot|doesn't)|.* column (?:'(.*)'|.*\.`(.*)`) at row \d+$/s,
      )
      return { columns: column?.slice(1).filter(Boolean) }
    }
    default:
      return {}
  }
}

const needsSafePassword = "MySQL takes this user's password only over TLS or under the server's RSA key. Pass `tls`, " +
  "or, on a network that you trust, add ?allowPublicKeyRetrieval=true to the URL."

export const classify: Sessions["classify"] = ({ errno, fatal, message: text, code }) => {
  const message = String(text)
  if (typeof errno !== "number" || errno < 1000) {
    const refused = /^The field name \((\w+)\) can't be/.exec(message)?.[1]
    if (refused !== undefined) {
      const problem =
        `the statement ran, but MySQL's driver cannot read a column named "${refused}". Rename it with AS.`
      return { kind: "other", code: "", message: problem }
    }
    const lost = fatal === true || /connection is in closed state|Pool is closed/.test(message)
    if (code === "PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED") return { kind: "other", code, message: needsSafePassword }
    return lost ? { kind: "connection", code: String(code ?? ""), message } : undefined
  }
  if (errno in refusals) return { kind: "unsupported", code: String(errno), message: refusals[errno] }
  const signal = errno === 1690 ? Number(/exp\(+(\d+)/.exec(message)?.[1]) : NaN
  if (Object.values(overflowSignals).includes(signal)) {
    const subject = signal === overflowSignals.sum ? "sum" : "computed number"
    return {
      kind: "invalidValue",
      code: String(errno),
      message: `a ${subject} has more digits than the server can keep`,
    }
  }
  const signalled = errno === 1690 && new RegExp(`exp\\(+${wrongRowSignal}`).test(message)
  const kind = signalled ? "otherKey" : kinds.get(errno) ?? "other"
  return {
    kind,
    code: String(errno),
    message: wordsOf(errno, message),
    ...(errno === 1295 && { unpreparable: true }),
    ...details(kind, errno, withControls(message)),
  }
}

/** MySQL has no such words for a foreign key, so they stand in a comment. */
export const ifNotExists = "/* IF NOT EXISTS */"

export const isDone = ({ code }: Failure, sql: string): boolean => code === "1826" && sql.includes(ifNotExists)

const hashedColumn = /^unhex\(sha2\(`(.*)`,256\)\)$/s

/** A duplicate's message has only the key's name, with the table's before it on MySQL. */
export const diagnose = ({ flavour }: Server): Sessions["diagnose"] => ({ kind, constraint }, table, run) =>
  kind !== "unique" || constraint === undefined ? Effect.succeed([]) : run(
    `SELECT column_name, ${flavour === "mysql" ? "expression" : "NULL"} FROM information_schema.statistics ` +
      "WHERE table_schema = COALESCE(?, DATABASE()) AND table_name = ? " +
      "AND ? IN (index_name, CONCAT(table_name, '.', index_name)) ORDER BY seq_in_index",
    [table.schema ?? null, table.name, constraint],
  ).pipe(
    Effect.map((rows) =>
      rows.flatMap(([column, expression]) =>
        column === null ? hashedColumn.exec(String(expression))?.slice(1).map(unquote) ?? [] : String(column)
      )
    ),
  )
