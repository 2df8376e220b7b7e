import type { ColumnType } from "../../model/ColumnType.ts"
import { sameTable, type TableName } from "../../model/internal/definition.ts"

// A table as one database spells it. Both sides of a comparison take this form: what is there, and what is wanted.

export interface Column {
  readonly name: string
  /** The column's definition, after its name. */
  readonly sql: string
  readonly sqlType: string
  /** `undefined` if no field can hold it. */
  readonly type: ColumnType | undefined
  /** Its CHARACTER SET and COLLATE clauses. */
  readonly collation: ReadonlyArray<string>
  /** Its other clauses that no entity can declare, and that redefining it would remove. */
  readonly extras: ReadonlyArray<string>
  readonly nullable: boolean
  readonly default: Expression | undefined
  /** `undefined` where an entity need not say so: for SQLite's bare row id, and for a counter outside the key. */
  readonly increment: boolean | undefined
  /** The database computes it from other columns. */
  readonly computed: boolean
}

export interface Expression {
  readonly sql: string
  /** Equal for two spellings of one expression. */
  readonly key: string
  /** The key of an entity's expression before the server rewrote it. */
  readonly writtenKey?: string
}

export interface PrimaryKey {
  readonly name: string | undefined
  readonly columns: ReadonlyArray<string>
}

export interface Index {
  readonly name: string | undefined
  readonly unique: boolean
  readonly columns: ReadonlyArray<string>
  readonly where: Expression | undefined
  /** It is made by parts of CREATE TABLE, or else by a statement of its own. */
  readonly parts: ReadonlyArray<string>
  readonly statement: string | undefined
}

export interface Check {
  readonly name: string | undefined
  readonly condition: Expression
  /** The column that it holds to its type. */
  readonly limits: string | undefined
}

export interface ForeignKey {
  readonly name: string | undefined
  readonly columns: ReadonlyArray<string>
  readonly target: TableName
  readonly targetColumns: ReadonlyArray<string>
  /** In lower case. */
  readonly onDelete: string
  /** All that follows the target's columns. */
  readonly actions: string
  /** The index that MySQL made for it. */
  readonly index?: string | undefined
}

export interface Table extends TableName {
  readonly columns: ReadonlyArray<Column>
  readonly primaryKey: PrimaryKey | undefined
  readonly indexes: ReadonlyArray<Index>
  readonly checks: ReadonlyArray<Check>
  readonly foreignKeys: ReadonlyArray<ForeignKey>
  /** What follows CREATE TABLE's brackets. */
  readonly options: string
  /** Parts of CREATE TABLE that no entity can declare. */
  readonly otherParts: ReadonlyArray<string>
  /** Triggers, and indexes that no entity can declare. */
  readonly otherStatements: ReadonlyArray<string>
}

/** One table before and after. A part that stays as it is, is the same object in both. */
export interface Change {
  readonly from: Table
  readonly to: Table
  /** Each column that both have, as it was and as it will be. */
  readonly kept: ReadonlyArray<readonly [Column, Column]>
}

export interface Difference {
  readonly created: ReadonlyArray<Table>
  readonly dropped: ReadonlyArray<Table>
  readonly changed: ReadonlyArray<Change>
  /** It undoes a migration, so a required column that it adds has lost its values and needs blank ones. */
  readonly undoes: boolean
}

export const reversed = ({ created, dropped, changed, undoes }: Difference): Difference => ({
  created: dropped,
  dropped: created,
  changed: changed.map(({ from, to, kept }) => ({ from: to, to: from, kept: kept.map(([was, is]) => [is, was]) })),
  undoes: !undoes,
})

export const without = <A>(items: ReadonlyArray<A>, others: ReadonlyArray<A>): Array<A> =>
  items.filter((item) => !others.includes(item))

export const addedColumns = ({ to, kept }: Change): Array<Column> => without(to.columns, kept.map(([, is]) => is))

export const droppedColumns = ({ from, kept }: Change): Array<Column> => without(from.columns, kept.map(([was]) => was))

export const renamedColumns = ({ kept }: Change): Change["kept"] => kept.filter(([was, is]) => was.name !== is.name)

export const alteredColumns = ({ kept }: Change): Change["kept"] => kept.filter(([was, is]) => was.sql !== is.sql)

export const sameList = (left: ReadonlyArray<string>, right: ReadonlyArray<string>): boolean =>
  left.length === right.length && left.every((item, at) => item === right[at])

export const changesKey = ({ from, to, kept }: Change): boolean =>
  !sameList(
    from.primaryKey?.columns.map((name) => kept.find(([was]) => was.name === name)?.[1].name ?? "") ?? [],
    to.primaryKey?.columns ?? [],
  )

export const sameExpression = (live: Expression | undefined, wanted: Expression | undefined): boolean =>
  live?.key === wanted?.key || (live !== undefined && live.key === wanted?.writtenKey)

/** Whether an entity could declare the index: it has a field for each column, and none is JSON. */
export const canBeDeclared = (table: Table, { columns }: Index): boolean =>
  columns.every((name) => (columnIn(table, name)?.type?.kind ?? "json") !== "json")

export const tableIn = (tables: ReadonlyArray<Table>, name: TableName): Table | undefined =>
  tables.find((table) => sameTable(table, name))

export const columnIn = (table: Table | undefined, name: string): Column | undefined =>
  table?.columns.find((column) => column.name === name)

export const limitOf = (table: Table, column: Column): Check | undefined =>
  table.checks.find((check) => check.limits === column.name)
