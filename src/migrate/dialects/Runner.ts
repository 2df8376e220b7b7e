import type { TableName } from "../../model/internal/definition.ts"
import type { Bind, Syntax } from "../../sql/dialects/Dialect.ts"

/** A way to suspend foreign keys around a migration, so that rebuilding a table does not cascade to its children. */
export interface ForeignKeySwitch {
  /** Matches a statement that calls for it. */
  readonly neededBy: RegExp
  /** Matches a statement that could lose rows without it. */
  readonly endangeredBy: RegExp
  /** Yields 1 or 0. */
  readonly isOn: string
  readonly set: (on: boolean) => string
  /** Yields each table with rows that refer to nothing, and how many. */
  readonly orphans: string
}

/** All that differs between databases in running migrations and imports. */
export interface Runner {
  /** `take` yields 1 or 0 at once. Without a lock, a write transaction must hold the whole database. */
  readonly lock: { readonly take: string; readonly release: string } | undefined
  /** For a pooler in transaction mode, which lends a session for no longer than a transaction. */
  readonly pooled?: {
    /** As `lock.take`, for the length of a transaction. */
    readonly take: string
    /** Lets the transaction that has the lock stay idle, in nobody's way. */
    readonly rest: string
    /** Whether a statement changes its session beyond the transaction. */
    readonly changesSession: (statement: string) => boolean
  }
  /** Yields the schema and name of each table. The schema is NULL where the bare name finds the table. */
  readonly tables: string
  readonly canRollBack: (statement: string) => boolean
  readonly foreignKeys: ForeignKeySwitch | undefined
  /** Undoes what these statements may have set on their connection, which goes back to the pool. */
  readonly restore: (statements: ReadonlyArray<string>) => ReadonlyArray<string>
  /** For what has no default to go back to: a query to run first, whose one row has the statements that put it back. */
  readonly snapshot?: (statements: ReadonlyArray<string>) => string | undefined
  /** How a script reads, where that differs from a statement. */
  readonly scriptSyntax: (syntax: Syntax) => Syntax
  /**
   * Yields the name and the kind of each column that the database fills: `computed`, or where a counter does not follow
   * an inserted value, `counted` or `always`. The last takes a value only with `overriding`.
   */
  readonly generatedColumns: (table: TableName, bind: Bind) => string
  readonly overriding?: string
  /** Goes before a temporary table's name. */
  readonly dropTemporary: string
}
