import * as Effect from "effect/Effect"
import type { Entity } from "../../model/Entity.ts"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import * as Catalog from "../Catalog.ts"
import { currentProvider } from "../connection.ts"
import { type InvalidMigration, MigrationConflict } from "./errors.ts"
import { checksumOf, nextId, pathOf, readMigrationsIfAny, writeNew } from "./files.ts"
import { pendingOf, requireAgreement } from "./history.ts"
import * as Ledger from "./ledger.ts"
import { exclusively } from "./lock.ts"
import type { Error, Options } from "./options.ts"
import { formatScript } from "./script.ts"
import { statementsOf } from "./step.ts"

/** A migration that was written. */
export interface Generated {
  /** `null` if there was nothing to write. */
  readonly id: string | null
  readonly files: ReadonlyArray<string>
  readonly changes: ReadonlyArray<string>
}

const nothing: Generated = { id: null, files: [], changes: [] }

const templates = {
  "up.sql": "-- To make this migration reversible, put the SQL that undoes it in a .down.sql file of the same name.\n",
  ts: `import { Effect } from "effect"

// Export an Effect as "down" too, to make this migration reversible.
export const up = Effect.gen(function* () {
})
`,
}

/** Writes an empty migration, to be filled in by hand. */
export const create: (
  name: string,
  options?: Pick<Options, "dir"> & { readonly module?: boolean | undefined },
) => Effect.Effect<Generated, InvalidMigration> = Effect.fnUntraced(function* (name, options = {}) {
  const dir = pathOf(options.dir)
  const id = yield* nextId(yield* readMigrationsIfAny(dir), name)
  const extension = options.module ? "ts" : "up.sql"
  return { id, files: [yield* writeNew(dir, `${id}.${extension}`, templates[extension])], changes: [] }
})

/**
 * Writes the migration that takes the database to the entities, and its reverse. The database must have had every
 * migration, or the new one would repeat their changes.
 */
export const generate: (
  entities: ReadonlyArray<Entity>,
  name: string,
  options?: Pick<Options, "dir"> & Catalog.PlanOptions,
) => Effect.Effect<Generated, Error | Catalog.DataLoss, ConnProvider> = Effect.fnUntraced(
  function* (entities, name, options = {}) {
    const { dialect } = yield* currentProvider
    const dir = pathOf(options.dir)
    const [migrations, entries] = [yield* readMigrationsIfAny(dir), yield* Ledger.entries]
    const id = yield* nextId(migrations, name)
    yield* requireAgreement(migrations, entries)
    const pending = pendingOf(migrations, entries)
    const { up, down, changes } = yield* Catalog.plan(
      entities,
      pending.length === 0 ? options : { ...options, allowDataLoss: true },
    )
    if (up.length === 0) return nothing
    if (pending.length > 0) {
      const waiting = new Set(
        pending.flatMap(({ kind, up }) => kind === "sql" ? statementsOf(up, dialect).map(({ sql }) => sql) : []),
      )
      if (up.every((sql) => waiting.has(sql.trim()))) return nothing
      const message = `${pending[0].id} is not applied yet, so a new migration could repeat its changes. ` +
        "Run `effect-record migrate up` first, or delete its files."
      return yield* new MigrationConflict({ migration: pending[0].id, message })
    }
    const files = [
      yield* writeNew(dir, `${id}.up.sql`, formatScript(dialect.name, changes, up)),
      yield* writeNew(dir, `${id}.down.sql`, formatScript(dialect.name, [`Undoes ${id}.`], down)),
    ]
    return { id, files, changes }
  },
)

/**
 * Writes the database's schema as its first migration, and records that as applied. It has no down file, so that one
 * `down` too many cannot drop tables that were there before any migration.
 */
export const baseline = (
  options: Options & { readonly name?: string | undefined } = {},
): Effect.Effect<Generated, Error, ConnProvider> => {
  const refuse = (problem: string) => new MigrationConflict({ message: `A baseline ${problem}` })
  const write = Effect.gen(function* () {
    const dir = pathOf(options.dir)
    const [[file], [entry]] = [yield* readMigrationsIfAny(dir), yield* Ledger.entries]
    if (entry !== undefined) return yield* refuse(`must come first, and this database has had ${entry.id}.`)
    if (file !== undefined) {
      return yield* refuse(
        `must come first, and there is ${file.up.path}. If this database already has that schema, run ` +
          `\`effect-record migrate resolve ${file.id} --applied\`.`,
      )
    }
    const { up } = yield* Catalog.dump()
    if (up.length === 0) return yield* refuse("needs a database with tables. Use `effect-record migrate generate`.")
    const id = yield* nextId([], options.name ?? "baseline")
    const { dialect } = yield* currentProvider
    const script = formatScript(dialect.name, ["The schema as it was before the first migration."], up)
    yield* Ledger.create
    const files = [yield* writeNew(dir, `${id}.up.sql`, script)]
    yield* Ledger.add({ id, checksum: checksumOf(script) }, "applied")
    return { id, files, changes: [] }
  })
  return exclusively(write, options.lockTimeout)
}
