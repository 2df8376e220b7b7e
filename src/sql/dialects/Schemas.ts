import type { EnumType } from "../../model/ColumnType.ts"
import type { Definition, Field, TableName } from "../../model/internal/definition.ts"

/** How a database creates and drops tables. */
export interface Schemas {
  readonly columnType: (field: Field, table: Definition) => string
  /** What follows the type of an increment column. */
  readonly increment: string
  /** Whether `increment` says PRIMARY KEY itself. */
  readonly incrementIsKey: boolean
  /** Whether a 0 that is written to such a key asks for the next number. */
  readonly incrementsOnZero: boolean
  /** The condition that keeps out what the column's SQL type lets in, and its `ColumnType` does not. */
  readonly limits: (field: Field, table: Definition) => string | undefined
  /** Whether a condition can read a column that the database sets itself: by increment, or by ON DELETE SET NULL. */
  readonly checksOwnWrites: boolean
  readonly randomUuid: string
  readonly tableOptions: string
  readonly createSchema: ((name: string) => string) | undefined
  /** Whether a column's type can list its values, so that it needs no check. */
  readonly hasEnums: boolean
  /** Where an enum is a type apart from its columns: makes it if it is missing, and drops it if nothing uses it. */
  readonly enumTypes:
    | { readonly create: (type: EnumType) => string; readonly drop: (type: EnumType) => string }
    | undefined
  readonly index: (index: IndexSql) => { readonly inline: ReadonlyArray<string> } | { readonly statement: string }
  readonly comment: ((comment: CommentSql) => string) | undefined
  readonly referenceTarget: (from: TableName, to: TableName) => string
  /** Adds a foreign key to a table created later. Without it, the key can stand in CREATE TABLE. */
  readonly addForeignKey: ((table: string, name: string, clause: string) => string) | undefined
  /** Each table comes before those that it refers to, except through the foreign keys in `cycles`. */
  readonly dropTables: (
    tables: ReadonlyArray<TableName>,
    cycles: ReadonlyArray<{ table: TableName; name: string }>,
  ) => Array<string>
  /** Matches the statements that would commit an open transaction. */
  readonly commitsImplicitly: RegExp | undefined
}

export interface IndexSql {
  readonly table: Definition
  readonly name: string
  readonly unique: boolean
  readonly fields: ReadonlyArray<Field>
  readonly columns: string
  readonly where: string | undefined
}

export interface CommentSql {
  readonly table: string
  readonly column: string
  /** The column as CREATE TABLE has it. */
  readonly definition: string
  readonly text: string
  /** The text, as a value in SQL. */
  readonly literal: string
}
