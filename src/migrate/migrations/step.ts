import * as Effect from "effect/Effect"
import { resolve } from "node:path"
import { pathToFileURL } from "node:url"
import type { SqlClient } from "effect/sql/SqlClient"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { currentProvider } from "../connection.ts"
import { runners } from "../dialects/index.ts"
import { messageOf } from "../messageOf.ts"
import { InvalidMigration } from "./errors.ts"
import type { File, Migration } from "./files.ts"
import { asks, databaseOf, parseScript, type Statement, unknownDirective } from "./script.ts"

export type Direction = "up" | "down"

/** What a module exports as `up`, as its default, or as `down`. */
export type Program = Effect.Effect<unknown, unknown, ConnProvider | SqlClient>

/** One migration in one direction, ready to run. */
export interface Step {
  readonly migration: Migration
  readonly direction: Direction
  readonly path: string
  /** Whether it runs in a transaction. */
  readonly atomic: boolean
  readonly statements: ReadonlyArray<Statement>
  readonly program: Program | undefined
}

type Content = Pick<Step, "atomic" | "statements" | "program">

const beginsOrCommits =
  /^(?:(?:BEGIN|COMMIT|END)(?:\s+(?:DEFERRED|IMMEDIATE|EXCLUSIVE|TRANSACTION|WORK))*|START\s+TRANSACTION)$/i
const endsOtherwise = /^(?:(?:ROLLBACK|ABORT)\b(?![^]*\bTO\b)|COMMIT\b|BEGIN\b|START\s+TRANSACTION)/i

export const statementsOf = ({ text }: File, dialect: Dialect): Array<Statement> =>
  parseScript(text, runners[dialect.name].scriptSyntax(dialect))

const scriptContent = (file: File, dialect: Dialect): Content | string => {
  const unknown = unknownDirective(file.text, runners[dialect.name].scriptSyntax(dialect))
  if (unknown !== undefined) {
    return `"${unknown}" is not understood. On a line of its own, "-- effect-record:" takes one of no-transaction, ` +
      "keep-line-ends, only pg, only mysql and only sqlite."
  }
  const database = databaseOf(file.text) ?? dialect.name
  if (database !== dialect.name) {
    return `it is written for ${database}, and this database is ${dialect.name}. Generate this one's migrations in a ` +
      "directory of their own, and name it with --dir."
  }
  const all = statementsOf(file, dialect)
  const atomic = !asks(file.text, "no-transaction") && all.every(({ sql }) => runners[dialect.name].canRollBack(sql))
  // The migration's transaction stands in for the script's own.
  const statements = atomic ? all.filter(({ sql }) => !beginsOrCommits.test(sql)) : all
  const control = atomic ? statements.find(({ sql }) => endsOtherwise.test(sql)) : undefined
  return control === undefined
    ? { atomic, statements, program: undefined }
    : `line ${control.line} would disturb the migration's transaction. Remove it, or add the line ` +
      `"-- effect-record: no-transaction".`
}

/** What it requires cannot be seen at run time. A service that is missing fails the migration. */
const isProgram = (value: unknown): value is Program => Effect.isEffect(value)

const moduleContent = async ({ checksum, up }: Migration, direction: Direction): Promise<Content | string> => {
  // The query keeps a process that has loaded an earlier text of this file from running that again.
  const module: Record<string, unknown> = await import(`${pathToFileURL(resolve(up.path)).href}?${checksum}`)
  const program = direction === "up" ? module.up ?? module.default : module.down
  return isProgram(program)
    ? { atomic: module.transaction !== false, statements: [], program }
    : `it must export an Effect as ${direction === "up" ? `"up" or as its default` : `"down" to be undone`}.`
}

export const prepareStep = Effect.fnUntraced(function* (
  migration: Migration,
  direction: Direction,
): Effect.fn.Return<Step, InvalidMigration, ConnProvider> {
  const { dialect } = yield* currentProvider
  const { id, kind, [direction]: file } = migration
  const { path } = file ?? migration.up
  const content = file === undefined
    ? `it cannot be undone, since there is no ${id}.down.sql.`
    : kind === "sql"
    ? scriptContent(file, dialect)
    : yield* Effect.promise(() =>
      moduleContent(migration, direction).catch((error) => `it does not load. ${messageOf(error)}`)
    )
  return typeof content === "string"
    ? yield* new InvalidMigration({ migration: id, message: `${path}: ${content}` })
    : { migration, direction, path, ...content }
})
