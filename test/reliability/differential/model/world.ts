import { Failure } from "../outcome.ts"
import type { Row } from "../syntax.ts"
import type { Tables } from "../tables.ts"

// The model is written from the manual. Nothing in this folder imports the library.

export type Stored = Readonly<Record<string, ReadonlyArray<Row>>>

/** The differences that docs/databases.md lists: the error that a database may give in place of the model's answer. */
export const differences = {
  "SQLite's numbers": { tags: ["Unsupported"], on: ["sqlite"] },
  "overflow": {
    tags: ["DatabaseError", "ValidationError", "DecodeError", "Unsupported"],
    on: ["pg", "mysql", "sqlite"],
  },
  "long factors": { tags: ["DatabaseError", "ValidationError"], on: ["mysql"] },
  "underflow": { tags: ["DatabaseError", "ValidationError"], on: ["pg"] },
  "increment key of 0": { tags: ["Unsupported"], on: ["mysql"] },
  "moved unique value": { tags: ["UniqueViolation"], on: ["pg", "mysql", "sqlite"] },
  "deleted with its referrers": { tags: ["ForeignKeyViolation"], on: ["pg", "mysql", "sqlite"] },
  "cycle of new rows": { tags: ["ForeignKeyViolation"], on: ["pg", "mysql", "sqlite"] },
}

export type Difference = keyof typeof differences

/** What one operation sees and changes. */
export interface World {
  readonly tables: Tables
  readonly tenant: string
  readonly now: number
  stored: Stored
  /** Those that the operation has touched on. */
  readonly differences: Set<Difference>
}

/** Found before any statement is sent. */
export class BadInput extends Failure {}

/** Found by the database, which dooms a transaction. */
export class Refusal extends Failure {}

export const isLive = (row: Row) => (row.deletedAt ?? null) === null && row.active !== false

export const isOwn = (world: World, row: Row) => row.org === undefined || row.org === world.tenant

export const visibleRows = (world: World, table: string, deleted?: "withDeleted" | "onlyDeleted") =>
  world.stored[table].filter((row) =>
    isOwn(world, row) && (deleted === "withDeleted" || isLive(row) === (deleted === undefined))
  )
