import type { Failure, Sessions } from "../Dialect.ts"
import { textOf, withoutValues } from "../standard.ts"

const kinds: Readonly<Record<string, Failure["kind"]>> = {
  "23505": "unique",
  "23503": "foreignKey",
  "23001": "foreignKey",
  "23502": "notNull",
  "23514": "check",
  "22001": "invalidValue",
  "22003": "invalidValue",
  "22P02": "invalidValue",
  "42P01": "missing",
  "42703": "missing",
  "40001": "conflict",
  "40P01": "conflict",
  "55P03": "conflict",
  "57014": "timeout",
  "25P04": "timeout",
  "25P03": "connection",
  "53300": "connection",
  "57P01": "connection",
  "57P02": "connection",
  "57P03": "connection",
  "57P05": "connection",
}

/** The classes of SQLSTATE whose messages name objects, and never values. */
const harmless = /^(?:08|0A|23|25|28|2B|3D|3F|40|42|53|55|57)/

/** By SQLSTATE, and by message for PgBouncer, which gives nearly all its errors one code. */
const refusesLogin = (code: string, message: string): boolean =>
  code === "08P01"
    ? /authentication failed|no such |does not exist|unsupported |required|not allowed|rejected/.test(message)
    : /^(?:0A|22|28|3D|42|55)/.test(code)

/** The last words of a server that panics, or of a pooler that has lost its server. A commit may have gone through. */
const endsSession = ({ severity, severityUnlocalized = severity }: Readonly<Record<string, unknown>>): boolean =>
  severityUnlocalized === "FATAL" || severityUnlocalized === "PANIC"

/** From `Key (a, "b c")=(…)`. Only the names are read. */
const keyColumns = (detail: string | undefined): Array<string> | undefined =>
  detail?.match(/^[^(]*\(((?:"(?:[^"]|"")*"|\w+|, )+)\)=\(/)?.[1].match(/"(?:[^"]|"")*"|\w+/g)
    ?.map((name) => name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name)

/** The driver answers a missing prepared statement by trying again, so in a transaction only the abort is seen. */
const poolerHint = "If this is PgBouncer in transaction mode, pass pgbouncer: true or add ?pgbouncer=true to the URL."

/** A prepared statement's result has changed its types, or the type of one of its parameters has been dropped. */
const isOutdated = ({ code, routine }: Readonly<Record<string, unknown>>): boolean =>
  (code === "0A000" && routine === "RevalidateCachedQuery") || (code === "XX000" && routine === "getTypeInputInfo")

/** The last line of an error's context, in any language, when a parameter's text is not of the parameter's type. */
const whileBinding = /(?:^|\n)[^:"\n]*\$\d+(?: = '.*')?$/

/** Types do not fit, in the statement's own text or in a parameter, and not in something that it called. */
const refusesTypes = (code: string, where: string | undefined): boolean =>
  where === undefined ? /^(?:42883|42804|42846|42725)$/.test(code) : whileBinding.test(where)

/** Only the detail names the view, trigger or column that stands in the way of a change of schema. */
const dependents = ({ code, routine, detail }: Readonly<Record<string, unknown>>): string => {
  if (typeof detail !== "string") return ""
  const named = ` (${detail.replaceAll("\n", "; ").replace(/\.$/, "")})`
  if (code === "2BP01") return `${named}. Drop or change what depends on it first.`
  return /^(?:RememberAllDependentForRebuilding|ATExecAlterColumnType)$/.test(String(routine))
    ? `${named}. Drop that before the change, and create it again after it.`
    : ""
}

export const classify: Sessions["classify"] = (native) => {
  const code = textOf(native.code)
  // The driver's words for a COMMIT that the server answered with ROLLBACK.
  const rolledBack = textOf(native.message)?.startsWith("COMMIT rolled back")
  if (rolledBack || code === "25P02") return { kind: "aborted", code: "25P02", message: poolerHint }
  // A socket's error has a code too, but no severity.
  if (code === undefined || native.severity === undefined) return undefined
  const message = String(native.message)
  if (code === "26000") return { kind: "other", code, message: `${withoutValues(message)}. ${poolerHint}` }
  if (isOutdated(native)) return { kind: "conflict", code, message, mayBeStale: true }
  const column = textOf(native.column)
  const lost = endsSession(native) ? !refusesLogin(code, message) : code.startsWith("08") && code !== "08P01"
  const kind = kinds[code] ?? (lost ? "connection" : "other")
  // For a row that others still refer to, the error's own table and key are not the ones that were written.
  const referenced = /^update or delete on table "(.*)" violates /s.exec(message)?.[1]
  return {
    kind,
    code,
    message: harmless.test(code) ? message + dependents(native) : withoutValues(message),
    table: referenced ?? textOf(native.table),
    constraint: textOf(native.constraint),
    mayBeStale: refusesTypes(code, textOf(native.where)),
    columns: column !== undefined ? [column] : referenced !== undefined
      ? []
      // The detail of any other error starts with values.
      : kind === "unique" || kind === "foreignKey"
      ? keyColumns(textOf(native.detail))
      : undefined,
  }
}
