import * as Redacted from "effect/Redacted"
import { escape } from "effect/RegExp"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import * as Errors from "../../model/errors.ts"
import { type Definition, namesOf } from "../../model/internal/definition.ts"
import { about, quoteAll } from "../../model/internal/failure.ts"
import { columnsIn } from "../../model/internal/tree/nodes.ts"
import type { Dialect, Failure } from "../../sql/dialects/Dialect.ts"
import { withoutValues } from "../../sql/dialects/standard.ts"
import { columnCheckName, primaryKeyName } from "../../sql/internal/ddl/tables.ts"
import { recordOf } from "./driverInternals.ts"
import { Doomed, doomedMessage } from "./guard.ts"

export type StatementError = Errors.TransactionError | Errors.ValidationError | Errors.DecodeError | Errors.Unsupported

/** An upsert that ran into a row which is not the one that it names. A closer look says which key is to blame. */
export class WrongRow extends Errors.UniqueViolation {}

/** What a caller does about a conflict or a lost connection holds for the errors that follow from it too. */
const kindAfter = (dialect: Dialect, first: unknown): Failure["kind"] => {
  const kind = isSqlError(first) ? failureOf(dialect, first).kind : undefined
  if (kind === "conflict" || first instanceof Errors.TransactionConflict) return "conflict"
  return kind === "connection" || first instanceof Errors.ConnectionLost ? "connection" : "other"
}

export const failureOf = (dialect: Dialect, { reason }: SqlError, table?: string): Failure => {
  const { cause, message = "The statement failed." } = reason
  if (cause instanceof Doomed) return { kind: kindAfter(dialect, Redacted.value(cause.by)), code: "", message }
  const known = dialect.classify(recordOf(cause), table)
  if (known !== undefined) return known
  const detail = cause instanceof Error && !message.includes(cause.message) ? `: ${withoutValues(cause.message)}` : ""
  const connecting = reason._tag === "ConnectionError" || /^(?:connect|acquireConnection)$/.test(reason.operation ?? "")
  const kind = message.includes("Timed out waiting for a pooled") ? "timeout" : connecting ? "connection" : "other"
  return { kind, code: "", message: message + detail }
}

const element = /"((?:[^"\\]|\\.)*)"|[^"{}[\],]+/gs

/** A parameter as text, and the elements of one that holds a batch as an array literal or as JSON. */
function* textsOf(param: unknown): Generator<string> {
  if (typeof param === "object") return
  const text = String(param)
  yield text
  if (!/^[{[]/.test(text)) return
  for (const [bare, quoted] of text.matchAll(element)) yield quoted?.replace(/\\(.)/gs, "$1") ?? bare
}

/** A trigger or an extension can put a value anywhere in its message. A word that is in the SQL too is a name. */
export const withoutParams = (failure: Failure, sql: string, params: ReadonlyArray<unknown>): Failure => {
  if (failure.kind !== "other" && failure.kind !== "invalidValue" && failure.kind !== "missing") return failure
  let { message } = failure
  for (const param of params) {
    for (const text of textsOf(param)) {
      if (!/[\p{L}\d]/u.test(text) || !message.includes(text) || sql.includes(text)) continue
      message = message.replace(new RegExp(`(?<!\\w)${escape(text)}(?!\\w)`, "g"), "…")
    }
  }
  return { ...failure, message }
}

/** The fields that a constraint of this entity's own making is about. */
export const fieldsOfConstraint = (
  definition: Definition,
  constraint: string | undefined,
): Array<string> | undefined => {
  const { fields, primaryKey, unique, checks, references } = definition
  // MySQL puts the table's name first.
  const isNamed = (name: string) => constraint === name || constraint === `${definition.name}.${name}`
  if (isNamed("PRIMARY") || isNamed(primaryKeyName(definition))) return namesOf(primaryKey)
  const check = checks.find(({ name }) => isNamed(name))
  if (check !== undefined) return [...new Set(columnsIn(check.condition).map(({ field }) => field.name))]
  const single = references.find(({ name }) => isNamed(name))?.field ??
    fields.find((field) => isNamed(columnCheckName(definition, field)))
  const key = single ? [single] : unique.find(({ name }) => isNamed(name))?.fields
  return key && namesOf(key)
}

const fieldsOf = (definition: Definition | undefined, { columns, constraint }: Failure): Array<string> => {
  const named = (column: string) =>
    definition?.fields.find((field) => field.column.toLowerCase() === column.toLowerCase())?.name ?? column
  const fields = columns?.map(named) ?? (definition && fieldsOfConstraint(definition, constraint)) ?? []
  // Every unique key has the tenant in it, which says nothing.
  return fields.length > 1 ? fields.filter((field) => field !== definition?.tenant?.name) : fields
}

const schemaHint = "Apply the migrations, or run `effect-record check` to compare the database with the entities."

export const connectionError = (failure: Failure, error: SqlError, table?: string): Errors.ConnectionError => {
  const details = (message: string) => ({
    ...about(table, message),
    code: failure.code || undefined,
    native: Redacted.make(error.reason.cause),
  })
  switch (failure.kind) {
    case "conflict":
      return new Errors.TransactionConflict(
        details(`${failure.message} (a conflict with another transaction; run it again).`),
      )
    case "timeout":
      return new Errors.Timeout(details(failure.message))
    case "connection":
      return new Errors.ConnectionLost(details(`no connection to the database: ${failure.message}`))
    case "missing":
      // Without a table, the SQL is hand-written and may just be misspelt.
      return new Errors.DatabaseError(
        details(table === undefined ? failure.message : `${failure.message}. ${schemaHint}`),
      )
    case "aborted":
      return new Errors.DatabaseError(details(`${doomedMessage} ${failure.message}`))
    default:
      return new Errors.DatabaseError(details(failure.message))
  }
}

/** What the statement was doing. */
export interface Activity {
  readonly table?: string | undefined
  /** The entity that it writes. */
  readonly definition?: Definition | undefined
  /** The entities of a pipeline, whose error does not say which statement it is from. */
  readonly among?: ReadonlyArray<Definition> | undefined
  readonly writes: boolean
  readonly operation?: string | undefined
}

export const transactionError = (
  failure: Failure,
  error: SqlError,
  { table, definition, operation }: Activity,
): Errors.TransactionError => {
  const fields = fieldsOf(definition, failure)
  const names = fields.length > 0 ? quoteAll(fields) : undefined
  const details = (message: string): Errors.FieldDetails => ({
    ...about(table, message),
    fields,
    constraint: failure.constraint,
    code: failure.code,
    native: Redacted.make(error.reason.cause),
  })
  switch (failure.kind) {
    case "unique": {
      const upsert = names && operation?.endsWith("INSERT") ? `, or an upsert with on: ${JSON.stringify(fields)}` : ""
      return new Errors.UniqueViolation(
        details(`another row has this ${names ?? "unique key"}. Use another value${upsert}.`),
      )
    }
    case "otherKey":
      return new WrongRow(details("the upsert collides with another row on a unique key other than its own."))
    case "foreignKey":
      return new Errors.ForeignKeyViolation(details(
        names
          ? `${names} refers to a row that does not exist. Insert that row first.`
          : "the write would leave a reference to a row that does not exist. Change or delete the rows that hold it first.",
      ))
    case "notNull":
      return new Errors.NotNullViolation(
        details(`${names ?? "a column"} cannot be NULL. Give it a value or a default.`),
      )
    case "check":
      return new Errors.CheckViolation(details(`the row fails the check "${failure.constraint}".`))
    default:
      return connectionError(failure, error, table)
  }
}

const valueFailures: ReadonlySet<Failure["kind"]> = new Set(["unique", "notNull", "check"])

/** The same error for the same mistake, whichever database reports it and however. */
export const statementError = (failure: Failure, error: SqlError, during: Activity): StatementError => {
  const named = during.among?.find(({ name }) => name === failure.table)
  const activity = named === undefined ? during : { ...during, definition: named, table: named.name }
  const { table, definition, writes } = activity
  // A delete stores no value. It is another row that refuses what ON DELETE, or a trigger, would make of it.
  if (definition !== undefined && during.operation === "DELETE" && valueFailures.has(failure.kind)) {
    return transactionError({ ...failure, kind: "foreignKey", columns: [] }, error, activity)
  }
  const outOfType = failure.kind === "check" &&
    definition?.fields.some((field) => columnCheckName(definition, field) === failure.constraint) &&
    !definition.checks.some(({ name }) => name === failure.constraint)
  if (outOfType || (failure.kind === "invalidValue" && writes && during.operation !== "DELETE")) {
    const fields = fieldsOf(definition, failure)
    const message = `a new value does not fit ${
      fields.length > 0 ? quoteAll(fields) : `its column (${failure.message})`
    }.`
    return new Errors.ValidationError({
      ...about(table, message),
      fields,
      code: failure.code,
      native: Redacted.make(error.reason.cause),
    })
  }
  if (failure.kind === "unreadable") {
    return new Errors.DecodeError({ ...about(table, `${failure.message}. Declare it as Schema.BigInt.`), fields: [] })
  }
  if (failure.kind === "inexact" || failure.kind === "unsupported") {
    return new Errors.Unsupported(about(table, failure.message))
  }
  return transactionError(failure, error, activity)
}
