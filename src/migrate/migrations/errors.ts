import * as Data from "effect/Data"
import type { ErrorClass } from "../../internal/ErrorClass.ts"

type About = {
  readonly message: string
  /** The migration's id, when the error is about one. */
  readonly migration?: string | undefined
}

const InvalidMigrationBase: ErrorClass<"InvalidMigration"> = Data.TaggedError("InvalidMigration")
const MigrationConflictBase: ErrorClass<"MigrationConflict"> = Data.TaggedError("MigrationConflict")
const MigrationFailedBase: ErrorClass<"MigrationFailed"> = Data.TaggedError("MigrationFailed")

/** A migration's file, or their directory, cannot be read, written or understood. Nothing was run. */
export class InvalidMigration extends InvalidMigrationBase<About> {}

/** The files and the database's record of them disagree, or do not allow this step. Nothing more was run. */
export class MigrationConflict extends MigrationConflictBase<About> {}

/** A migration began and failed. It is rolled back, unless `partial` is true. */
export class MigrationFailed
  extends MigrationFailedBase<About & { readonly partial: boolean; readonly cause: unknown }> {}
