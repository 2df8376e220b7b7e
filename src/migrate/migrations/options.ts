import type * as Duration from "effect/Duration"
import type { WriteError } from "../../model/errors.ts"
import type { InvalidMigration, MigrationConflict } from "./errors.ts"

/** What can go wrong before any migration runs. */
export type Error = InvalidMigration | MigrationConflict | WriteError

/** Where the migrations are. */
export interface Options {
  /** The default is `migrations`, in the working directory. */
  readonly dir?: string | URL | undefined
  /** How long to wait for another process that is migrating. The default is ten minutes. */
  readonly lockTimeout?: Duration.Input | undefined
}
