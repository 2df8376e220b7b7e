/**
 * Applies, undoes and writes the migration files of a directory. Each runs once, under a lock, and in a transaction
 * where the database allows.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import { InvalidQuery } from "../model/errors.ts"
import { strayOption } from "../model/internal/failure.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { InvalidMigration, MigrationConflict, type MigrationFailed } from "./migrations/errors.ts"
import { type Migration, pathOf, readMigrations, readMigrationsIfAny } from "./migrations/files.ts"
import { compare, pendingOf, requireAgreement, type Status } from "./migrations/history.ts"
import * as Ledger from "./migrations/ledger.ts"
import { exclusively } from "./migrations/lock.ts"
import type { Error, Options } from "./migrations/options.ts"
import { runStep } from "./migrations/run.ts"
import { type Direction, prepareStep, type Step } from "./migrations/step.ts"

export * from "./migrations/errors.ts"
export type { Status } from "./migrations/history.ts"
export type { Error, Options } from "./migrations/options.ts"
export { baseline, create, generate, type Generated } from "./migrations/write.ts"

/** The options of `up` and `down`. */
export interface RunOptions extends Options {
  /** Changes nothing, and gives what would run. */
  readonly dryRun?: boolean | undefined
  /** Goes on although an applied migration has no file, as when an older release starts on a newer database. */
  readonly allowMissing?: boolean | undefined
  /** Runs after each migration. */
  readonly onDone?: ((run: Run) => Effect.Effect<void>) | undefined
}

/** A migration that ran, or would. */
export interface Run {
  readonly id: string
  readonly path: string
  /** `null` for a module. */
  readonly statements: ReadonlyArray<string> | null
}

const runOf = ({ migration, path, program, statements }: Step): Run => ({
  id: migration.id,
  path,
  statements: program === undefined ? statements.map(({ sql }) => sql) : null,
})

type Choice = (
  migrations: ReadonlyArray<Migration>,
  entries: ReadonlyArray<Ledger.Entry>,
) => Effect.Effect<ReadonlyArray<Migration>, Error>

const migrate = Effect.fnUntraced(function* (direction: Direction, options: RunOptions, choose: Choice) {
  const known = ["dir", "lockTimeout", "dryRun", "allowMissing", "onDone", ...direction === "down" ? ["steps"] : []]
  const problem = strayOption(options, known)
  if (problem !== undefined) return yield* new InvalidQuery({ message: `Migrator.${direction}: ${problem}` })
  const migrations = yield* readMigrations(pathOf(options.dir))
  const runs: Array<Run> = []
  // All are prepared first, so that a file which cannot run stops the whole list.
  const plan = Effect.gen(function* () {
    const entries = yield* Ledger.entries
    yield* requireAgreement(migrations, entries, options.allowMissing)
    return yield* Effect.forEach(yield* choose(migrations, entries), (each) => prepareStep(each, direction))
  })
  if (options.dryRun) return (yield* plan).map(runOf)

  let steps: Array<Step> | undefined
  const runAll = Effect.gen(function* () {
    // Kept when the database was busy, or `down` would choose further migrations.
    steps ??= yield* plan
    if (steps.length > 0) yield* Ledger.create
    for (const step of steps) {
      if (!(yield* runStep(step))) continue
      runs.push(runOf(step))
      yield* options.onDone?.(runOf(step)) ?? Effect.void
    }
  })
  yield* exclusively(runAll, options.lockTimeout)
  return runs
})

/**
 * Applies every migration that the database has not had, oldest first, and gives those that this call ran.
 *
 * @example
 * ```ts
 * Layer.effectDiscard(Migrator.up({ dir: new URL("./migrations", import.meta.url) }))
 * ```
 */
export const up = (options: RunOptions = {}): Effect.Effect<Array<Run>, Error | MigrationFailed, ConnProvider> =>
  migrate("up", options, (migrations, entries) => Effect.succeed(pendingOf(migrations, entries)))

/** Undoes the migration that was applied last, or that many `steps`. */
export const down = (
  { steps = 1, ...options }: RunOptions & { readonly steps?: number | undefined } = {},
): Effect.Effect<Array<Run>, Error | MigrationFailed, ConnProvider> =>
  !Number.isInteger(steps) || steps < 1
    ? Effect.fail(new InvalidQuery({ message: "steps must be a whole number, 1 or more." }))
    : migrate("down", options, (migrations, entries) =>
      Effect.forEach(entries.slice(-steps).reverse(), ({ id }) => {
        const migration = migrations.find((each) => each.id === id)
        return migration === undefined
          ? Effect.fail(new InvalidMigration({ migration: id, message: `${id} has no file, so it cannot be undone.` }))
          : Effect.succeed(migration)
      }))

/** Where each migration stands. It takes no lock and writes nothing. */
export const status = (options: Options = {}): Effect.Effect<Array<Status>, Error, ConnProvider> =>
  Effect.zipWith(readMigrations(pathOf(options.dir)), Ledger.entries, compare)

/**
 * Records a migration as applied or as not applied, without running it, and gives its id. This settles one that is
 * partly applied, edited or missing. The timestamp alone will do for the id.
 */
export const resolve: (
  name: string,
  outcome: "applied" | "rolled-back",
  options?: Options,
) => Effect.Effect<string, Error, ConnProvider> = Effect.fnUntraced(function* (name, outcome, options = {}) {
  const migrations = yield* readMigrationsIfAny(pathOf(options.dir))
  const settle = Effect.gen(function* () {
    const known = compare(migrations, yield* Ledger.entries)
    const matches = known.filter(({ id }) => id === name || id.startsWith(`${name}_`) && /^\d+$/.test(name))
    if (matches.length !== 1) {
      const message = `${matches.length === 0 ? "No" : "More than one"} migration is named "${name}". ` +
        "`effect-record migrate status` lists their ids."
      return yield* new MigrationConflict({ message })
    }
    const [{ id, state }] = matches
    const file = migrations.find((each) => each.id === id)
    if (outcome === "applied" && state === "missing") {
      const message = `${id} is applied already, and has no file in ${
        pathOf(options.dir)
      }. To accept an edit, name its directory with --dir.`
      return yield* new MigrationConflict({ migration: id, message })
    }
    yield* Ledger.create
    if (outcome === "rolled-back") yield* Ledger.remove(id)
    else if (state === "pending" && file) yield* Ledger.add(file, "applied")
    else yield* Ledger.amend(id, { state: "applied", failedLine: null, ...(file && { checksum: file.checksum }) })
    return id
  })
  return yield* exclusively(settle, options.lockTimeout)
})
