import type * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import { MigrationConflict } from "./errors.ts"
import type { Migration } from "./files.ts"
import type { Entry } from "./ledger.ts"

/** Where one migration stands. */
export interface Status {
  readonly id: string
  /** `edited` and `missing` say what became of the file of one that is applied. */
  readonly state: "applied" | "pending" | "partial" | "edited" | "missing"
  readonly appliedAt: DateTime.Utc | null
  /** What is wrong, and the way out. */
  readonly problem: string | null
}

const resolve = (id: string, flag: string) => `\`effect-record migrate resolve ${id} --${flag}\``

export const partialProblem = ({ id, state, failedLine }: Pick<Entry, "id" | "state" | "failedLine">): string => {
  const [verb, undone, finished] = state === "reverting"
    ? ["undone", "applied", "rolled-back"]
    : ["applied", "rolled-back", "applied"]
  const progress = failedLine === null ? "it did not finish" : `the statements before line ${failedLine} have run`
  return `${id} is partly ${verb}: ${progress}. Either reverse that by hand and run ${
    resolve(id, undone)
  }, or do the ` +
    `rest by hand and run ${resolve(id, finished)}.`
}

const judge = (entry: Entry, file: Migration | undefined, anyHasFile: boolean): Pick<Status, "state" | "problem"> => {
  const { id, state, checksum } = entry
  if (state !== "applied") return { state: "partial", problem: partialProblem(entry) }
  if (file === undefined) {
    // The directory is then more likely wrong than emptied, and forgetting would make the right one run again.
    const restore = anyHasFile ? "Restore" : "Check that --dir names this database's migrations. If it does, restore"
    return {
      state: "missing",
      problem: `${id} is applied, but has no file. ${restore} the file, or forget it with ${
        resolve(id, "rolled-back")
      }.`,
    }
  }
  return file.checksum === checksum ? { state, problem: null } : {
    state: "edited",
    problem: `${file.up.path} was edited after it was applied. Restore it and put the change in a new migration, or ` +
      `accept the edit without running it: ${resolve(id, "applied")}.`,
  }
}

/** The applied migrations in the order that they ran, then the others in the order that they will. */
export const compare = (migrations: ReadonlyArray<Migration>, entries: ReadonlyArray<Entry>): Array<Status> => {
  const files = new Map(migrations.map((migration) => [migration.id, migration]))
  const anyHasFile = entries.some(({ id }) => files.has(id))
  return [
    ...entries.map((entry) => ({
      id: entry.id,
      appliedAt: entry.appliedAt,
      ...judge(entry, files.get(entry.id), anyHasFile),
    })),
    ...pendingOf(migrations, entries).map(({ id }): Status => ({
      id,
      state: "pending",
      appliedAt: null,
      problem: null,
    })),
  ]
}

export const pendingOf = (migrations: ReadonlyArray<Migration>, entries: ReadonlyArray<Entry>): Array<Migration> => {
  const recorded = new Set(entries.map(({ id }) => id))
  return migrations.filter(({ id }) => !recorded.has(id))
}

export const requireAgreement = (
  migrations: ReadonlyArray<Migration>,
  entries: ReadonlyArray<Entry>,
  allowMissing = false,
): Effect.Effect<void, MigrationConflict> => {
  const wrong = compare(migrations, entries)
    .filter(({ state, problem }) => problem !== null && !(allowMissing && state === "missing"))
  return wrong.length === 0 ? Effect.void : Effect.fail(
    new MigrationConflict({ migration: wrong[0].id, message: wrong.map(({ problem }) => problem).join("\n") }),
  )
}
