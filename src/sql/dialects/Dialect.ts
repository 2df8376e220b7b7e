import type * as Effect from "effect/Effect"
import type { ColumnType } from "../../model/ColumnType.ts"
import type { Field, TableName } from "../../model/internal/definition.ts"
import type { Aggregate, BuiltIn, IndexHint, Lock, Node, Operator } from "../../model/internal/tree/ast.ts"
import type { Input } from "../../model/internal/tree/late.ts"
import type { Stored, StoredRows } from "../../model/internal/values/stored.ts"
import type { Pattern } from "./pattern.ts"
import type { Schemas } from "./Schemas.ts"

// All that differs between databases. SQL goes in and out as strings, which may be repeated or reordered freely,
// because parameters are numbered only when the whole statement is done.

export type DialectName = "pg" | "mysql" | "sqlite"
export type Flavour = "mariadb" | "mysql"

/** An expression's SQL, with its type. */
export interface Typed {
  readonly sql: string
  readonly type: ColumnType
}

/** An operand, which can say how far from zero it may be. */
export interface Bounded extends Typed {
  readonly largest: () => number
}

/** Binds a driver value, and gives what stands for it in the SQL. */
export type Bind = (value: Input<unknown>) => string

export type Present = Exclude<Stored, null>

/** Rows to be bound as one value, or one for each column. */
export interface BoundRows {
  readonly rows: Input<StoredRows>
  /** They stand in an upsert's update, where MySQL cannot read the table. */
  readonly inUpsert?: boolean
  readonly columns: ReadonlyArray<{
    /** Its place in each row. */
    readonly index: number
    readonly type: ColumnType
    /** The stored column that it is compared with or written to. */
    readonly like: Field | undefined
  }>
}

export interface Syntax {
  readonly quote: (name: string) => string
  readonly placeholder: (position: number) => string
  /** Whether one parameter can stand in several places. */
  readonly numbered: boolean
  /** A driver value written out, for DDL and for debugging. */
  readonly literal: (value: unknown) => string
  /** What follows a value to say IN, or NOT IN, a list of nothing. */
  readonly inEmptyList: (negated: boolean) => string
  /** Matches, at its start, a string, a quoted name or a comment. */
  readonly opaque: RegExp
  /** Matches, at its start, what the database would take for a parameter. */
  readonly parameter: RegExp
}

export interface Values {
  /** To what the driver binds. */
  readonly write: (type: ColumnType) => (stored: Present) => unknown
  /** A parameter beside a column, which gives it a type. */
  readonly param: (type: ColumnType, sql: string) => string
  /** A value on its own. */
  readonly typed: (type: ColumnType, sql: string) => string
  /** A selected value, in the form that the driver reads exactly whatever its options. */
  readonly wire: (type: ColumnType, sql: string) => string
  readonly exactTime: (sql: string) => string
  /** The epoch milliseconds that a `Date` from the driver stands for. */
  readonly instantOf: (date: Date) => number
  /** Whether the driver parses JSON columns that `wire` did not turn into text. */
  readonly parsesJson: boolean
  /** A table expression with the columns `c0`, `c1`, … and `n`, which counts the rows from 1. */
  readonly rows: (rows: BoundRows, bind: Bind) => string
  readonly inRows: (operands: ReadonlyArray<string>, rows: BoundRows, bind: Bind) => string
}

export interface Expressions {
  readonly arithmetic: (operator: Operator, left: Bounded, right: Bounded, result: ColumnType) => string
  readonly aggregate: (name: Exclude<Aggregate, "count">, value: Bounded, over: string, result: ColumnType) => string
  readonly builtIn: (name: BuiltIn, args: ReadonlyArray<Typed>, bind: Bind) => string
  readonly cast: (value: Bounded, to: ColumnType) => string
  /** One of several alternatives, as a value of the type that they share. */
  readonly widened: (value: Bounded, to: ColumnType) => string
  /** A computed value, as a column of this type is to hold it. */
  readonly assigned: (value: Typed, to: ColumnType, bind: Bind) => string
  readonly jsonPath: (json: string, path: ReadonlyArray<string | number>, type: ColumnType, bind: Bind) => string
  readonly distinct: (left: string, right: string) => string
  /** `seeks` is true where an index of the text could find the start of the pattern. */
  readonly match: (
    text: string,
    pattern: Input<Pattern | null>,
    ignoreCase: boolean,
    bind: Bind,
    seeks: boolean,
  ) => string
  /** LIKE, with a pattern that the database computes. */
  readonly like: (text: string, pattern: string) => string
  /** Where `part` starts in `text`, from 1, or 0. */
  readonly position: (text: string, part: string) => string
  /** Throws `Unsupported` unless values of these types compare as they should. */
  readonly checkComparable: (types: ReadonlyArray<ColumnType>, ordered: boolean) => void
  /** Where an enum sorts as declared but compares as text: a value's place among the labels, and the way back. */
  readonly enumPlaces?: {
    readonly placeOf: (sql: string, labels: ReadonlyArray<string>) => string
    readonly labelAt: (place: string, labels: ReadonlyArray<string>) => string
  }
  readonly orderBy: (sql: string, descending: boolean, nullable: boolean) => string
}

export interface Assignment {
  readonly column: string
  readonly sql: string
}

export interface Conflict {
  readonly table: string
  readonly columns: ReadonlyArray<string>
  /** The condition of a partial unique key. */
  readonly where: string | undefined
  /** Says that the stored row is the one meant: it has the incoming key and tenant. */
  readonly isSameRow: string
  /** Says that the stored row is the tenant's. */
  readonly isOwn: string | undefined
  readonly set: ReadonlyArray<Assignment>
}

/** A query's rows, kept in the database to be fetched in batches. */
export interface Spool {
  /** Runs before `open`, on a connection that the spool has to itself. */
  readonly beforeOpen?: string | undefined
  readonly open: string
  /** Puts the rows in, where `open` could not. It takes the same parameters. */
  readonly fill?: string | undefined
  /** A fetch without parameters is not prepared, since its columns differ from one spool to the next. */
  readonly fetch: (skip: number, take: number) => { readonly sql: string; readonly params: ReadonlyArray<unknown> }
  readonly close: string
  /** A column that `fetch` yields before the query's own. */
  readonly extraColumn?: string
}

export interface Statements {
  /** Whether INSERT, and whether UPDATE and upserts, take RETURNING. */
  readonly returning: "all" | "insert" | "none"
  /** Whether the keys of a multi-row INSERT come back in order from RETURNING. */
  readonly returnsInOrder: boolean
  /** Whether several rows are inserted from `rows`, so that the SQL is the same for any number. */
  readonly insertsFromRows: boolean
  readonly maxRows: number
  readonly maxParameters: number
  readonly maxBytes: number
  readonly defaultValues: string
  /** Goes after an INSERT's columns. Only an import sets it. */
  readonly overriding?: string | undefined
  readonly incoming: (column: string) => string
  readonly onConflict: (conflict: Conflict) => string
  /** Whether any unique key sets off an upsert's update, and not only the one that it names. */
  readonly conflictsOnAnyKey: boolean
  /** Whether each assignment sees the ones before it. */
  readonly assignsInOrder: boolean
  /** Whether UPDATE and DELETE need a join to use an index with a list or a subquery. */
  readonly writesThroughJoin: boolean
  /** Whether FULL JOIN takes this condition. */
  readonly fullJoin: (on: Node) => boolean
  /** An inner join that reads its left side first, so that it finds, and locks, only the rows of those keys. */
  readonly orderedJoin: string
  /** A parameter after LIMIT or OFFSET. */
  readonly rowCount: (sql: string) => string
  readonly correlatesInFrom: boolean
  readonly comparesRows: boolean
  /** Whether an index on the first columns of an order spares sorting all rows. */
  readonly sortsIncrementally: boolean
  /** Whether IS NULL must be written as a range for an index to start in the middle of the NULLs. */
  readonly seeksNullAsRange?: boolean
  /** Whether the one row of a query is taken to be in its own frame, even in one that lies before or after it. */
  readonly framesLoneRow?: boolean
  /** What groups are ordered by, if it is no table's own column and cannot just be written as it is. */
  readonly groupOrder?: (sql: string) => string
  /** A column of INTERSECT or EXCEPT, if it cannot just be written as it is. */
  readonly setColumn?: ((sql: string) => string) | undefined
  /** What the query of an IN selects from a subquery of its own, if it cannot just be written as it is. */
  readonly soughtColumn?: ((sql: string) => string) | undefined
  /** A computed key of GROUP BY, where it is selected or ordered by, if it cannot just be written again. */
  readonly groupKey?: ((sql: string) => string) | undefined
  /** Whether a locking read of a missing key blocks inserts near it. */
  readonly locksGaps: boolean
  readonly lock: (lock: Lock, tables: ReadonlyArray<string>) => string
  readonly hint: (kind: IndexHint["kind"], indexes: ReadonlyArray<string>) => string
  /** A whole statement, with the settings that one of its kind needs. */
  readonly withSettings: (sql: string, traits: StatementTraits) => string
  /** Gives the column of a recursive CTE a type that every step fits. */
  readonly recursiveColumn: (value: Typed) => string
  readonly explain: (query: string) => string
  /** One row of its result, as a line of text. */
  readonly planLine: (row: Readonly<Record<string, unknown>>) => string
  /** Moves an increment column's counter past the values that were just given to it, where that takes a statement. */
  readonly syncIncrement: ((table: string, field: Field, bind: Bind) => string) | undefined
  readonly spool: (name: string, query: string, inTransaction: boolean) => Spool
  /** Whether a read-only transaction can have a spool. */
  readonly spoolsReadOnly: boolean
}

export type Isolation = "read uncommitted" | "read committed" | "repeatable read" | "serializable"

/** A database's error, in terms that all share. */
export interface Failure {
  readonly kind:
    | "unique"
    /** An upsert ran into another unique key than its own. */
    | "otherKey"
    | "foreignKey"
    | "notNull"
    | "check"
    | "invalidValue"
    | "unreadable"
    /** A result that the database cannot compute exactly. */
    | "inexact"
    /** Something that the other databases can do. The message says the way out. */
    | "unsupported"
    /** A table or a column that the database does not have. */
    | "missing"
    | "conflict"
    | "timeout"
    | "connection"
    /** A statement in a transaction that the database has already given up. */
    | "aborted"
    | "other"
  readonly code: string
  /** The database's words, less any value. */
  readonly message: string
  /** The table that was written, where statements are pipelined. */
  readonly table?: string | undefined
  readonly constraint?: string | undefined
  readonly columns?: ReadonlyArray<string> | undefined
  /** The statement did not run, and this is how one is refused that was prepared before a column changed. */
  readonly mayBeStale?: boolean | undefined
  /** The statement did not run, and can only be sent unprepared. */
  readonly unpreparable?: boolean | undefined
}

export type Run = (
  sql: string,
  params?: ReadonlyArray<unknown>,
) => Effect.Effect<ReadonlyArray<ReadonlyArray<unknown>>, unknown>

export interface Sessions {
  /** Whether all of a client's statements take turns on one connection. */
  readonly singleConnection: boolean
  /** Whether the driver can send several statements before it waits for any. */
  readonly pipelines: boolean
  /** Whether a prepared statement keeps the types that it took from its columns, after those have changed. */
  readonly keepsParameterTypes?: boolean
  /** The statement that begins such a transaction, if the driver's own does not do. */
  readonly begin: (isolation: Isolation | undefined, readOnly: boolean) => string | undefined
  /** Statements around a read-only transaction, where BEGIN cannot say so. */
  readonly readOnly: { readonly on: string; readonly off: string } | undefined
  readonly affectedRows: (result: Readonly<Record<string, unknown>>, operation?: string) => number
  /** The increment keys of the rows that an INSERT just added. */
  readonly insertedKeys: ((result: Readonly<Record<string, unknown>>, count: number) => Array<bigint>) | undefined
  /** Reads a driver's error. `undefined` if it did not come from the database. */
  readonly classify: (native: Readonly<Record<string, unknown>>, table?: string) => Failure | undefined
  /** Whether the failure only says that there was nothing to do, where the SQL has no way to say IF NOT EXISTS. */
  readonly isDone?: (failure: Failure, sql: string) => boolean
  /** Finds the columns that an error does not name. `again` runs the failed statement once more. */
  readonly diagnose:
    | ((
      failure: Failure,
      table: TableName,
      run: Run,
      again: Effect.Effect<unknown, unknown>,
    ) => Effect.Effect<ReadonlyArray<string>, unknown>)
    | undefined
  /**
   * `position` yields where a primary's log ends, and `reached` yields 1 on a replica that has applied it up to its
   * parameter. Without them, every client of a database sees each commit at once.
   */
  readonly replication?: { readonly position: string; readonly reached: string }
  /** A query that is run once, and the dialect that its row calls for. */
  readonly probe: { readonly sql: string; readonly refine: (row: ReadonlyArray<unknown>) => Dialect } | undefined
}

export interface StatementTraits {
  /** It has a recursive CTE. */
  recursive: boolean
  /** It locks the rows that it reaches through a table of keys. */
  locksByKeys: boolean
  /** It sorts rows that hold JSON, or by text or bytes of no fixed length. */
  sortsLong: boolean
  /** It reads from a union or its like. */
  readsSet: boolean
  /** One of those is EXCEPT. */
  readsExcept: boolean
  /** It has a window over the rows of a subquery or a CTE. */
  windowsSubquery: boolean
  /** A subquery or a CTE on the outer side of a join selects more than columns. */
  computesOnOuterSide: boolean
  /** The condition of an outer join holds a list or a subquery. */
  searchesInOuterJoin: boolean
  /** A query with a full join that is written as a union has a subquery in an expression. */
  nestsBesideFullJoin: boolean
  /** A subquery or a CTE is grouped by a column, and gives that column's name to another value. */
  hidesGroupKey: boolean
  /** A query over a subquery, a CTE or a union looks for a value among the rows of another query. */
  searchesFromSubquery: boolean
}

export interface Dialect extends Syntax, Values, Expressions, Statements, Schemas, Sessions {
  readonly name: DialectName
  /** OpenTelemetry's `db.system.name`. */
  readonly system: string
}
