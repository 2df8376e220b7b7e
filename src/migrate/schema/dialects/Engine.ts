import type { ColumnType, EnumType } from "../../../model/ColumnType.ts"
import type { DatabaseDetails } from "../../../model/errors.ts"
import type { TableName } from "../../../model/internal/definition.ts"
import type { Session } from "../../../runtime/session.ts"
import type { Dialect, Syntax } from "../../../sql/dialects/Dialect.ts"
import type { Asked } from "../ask.ts"
import type { Column, Difference, Table } from "../model.ts"

/** A table's CREATE TABLE, and the statements that create its indexes and triggers. */
export interface Source extends TableName {
  readonly create: string
  readonly statements: ReadonlyArray<string>
  /** The enums that its columns name. */
  readonly enums?: ReadonlyArray<EnumType>
}

/** Something that is not a table, and what it takes to make and remove it. */
export interface Creation {
  readonly create: string
  readonly drop: string | undefined
}

/** All that differs between databases in reading and changing a schema. */
export interface Engine {
  /** The schema that holds a table whose name gives none. */
  readonly currentSchema: (session: Session) => Asked<string>
  /** The schemas besides the current one that belong to this database. */
  readonly otherSchemas: (session: Session) => Asked<ReadonlyArray<string>>
  readonly sources: (session: Session, schema: string | undefined) => Asked<ReadonlyArray<Source>>
  /** The names of what is read like a table, and is not among `sources`: views, partitions and virtual tables. */
  readonly views: (session: Session, schema: string | undefined) => Asked<ReadonlyArray<string>>
  /** What a copy of the database needs before and after its tables. */
  readonly surroundings: (
    session: Session,
  ) => Asked<{ readonly before: ReadonlyArray<Creation>; readonly after: ReadonlyArray<Creation> }>
  /** Matches the first word of a part of CREATE TABLE that is not a column. */
  readonly startsConstraint: RegExp
  /** Whether a check that is written in a column can only change with it. */
  readonly columnsOwnChecks: boolean
  /** Matches the first word of a clause that belongs in a column's `extras`. */
  readonly startsExtra?: RegExp
  /** `limit` is the condition of the check that holds the column to its type, or empty. */
  readonly typeOf: (
    column: Pick<Column, "sql" | "sqlType">,
    limit: string,
    enums: ReadonlyArray<EnumType>,
  ) => ColumnType | undefined
  /** Sees through the database's own ways of saying things. */
  readonly refine: (table: Table, syntax: Syntax) => Table
  /** A sentence for each column whose values are not in the form that its type stands for. */
  readonly misfits?: (session: Session, table: Table) => Asked<ReadonlyArray<string>>
  /** How the database would print a table, if not as it is written. Runs in a transaction, and leaves nothing behind. */
  readonly echo: ((session: Session, table: Table, declared: ReadonlyArray<ColumnType>) => Asked<Source>) | undefined
  readonly statements: (dialect: Dialect, difference: Difference, existing: ReadonlyArray<Table>) => Array<string>
  /** Has the database parse and resolve a query, given as the texts between its parameters, without running it. */
  readonly prepare: (session: Session, texts: ReadonlyArray<string>) => Asked<unknown>
  /** Whether `prepare` failed for a reason that a real call would not meet. */
  readonly isNoFault?: (error: DatabaseDetails) => boolean
}
