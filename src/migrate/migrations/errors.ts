import * as Data from "effect/Data"

interface About {
  readonly message: string
  /** The migration's id, when the error is about one. */
  readonly migration?: string | undefined
}

/** A migration's file, or their directory, cannot be read, written or understood. Nothing was run. */
export class InvalidMigration extends Data.TaggedError("InvalidMigration")<About> {}

/** The files and the database's record of them disagree, or do not allow this step. Nothing more was run. */
export class MigrationConflict extends Data.TaggedError("MigrationConflict")<About> {}

/** A migration began and failed. It is rolled back, unless `partial` is true. */
export class MigrationFailed
  extends Data.TaggedError("MigrationFailed")<About & { readonly partial: boolean; readonly cause: unknown }> {}
