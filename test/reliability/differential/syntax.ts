// What a case is: plain data, which `generate/` makes, `model/` answers and `api/` turns into calls of the library.

export type Kind =
  | "int"
  | "bigint"
  | "float"
  | "decimal"
  | "text"
  | "boolean"
  | "uuid"
  | "bytes"
  | "instant"
  | "jsDate"
  | "date"
  | "time"
  | "json"

export interface Type {
  readonly kind: Kind
  readonly scale?: number
  /** A number that SQLite stores as text. */
  readonly wide?: boolean
  /** A float of 32 bits. */
  readonly single?: boolean
  /** Whether a value of this kind is within the type's limits. */
  readonly fits?: (value: never) => boolean
}

export type Row = Readonly<Record<string, unknown>>

export interface Column {
  readonly op: "column" | "incoming"
  readonly table: string
  readonly field: string
  readonly type: Type
}

export interface Value {
  readonly op: "value"
  readonly value: unknown
  readonly type: Type
}

/** A function of `Expr` or `Filter`, by its name. */
export interface Call {
  readonly op: "call"
  readonly name: string
  readonly args: ReadonlyArray<Term>
  readonly type: Type
}

/** `Filter.some`, `none` or `every` of a parent's children. */
export interface Quantified {
  readonly op: "quantified"
  readonly name: "some" | "none" | "every"
  readonly filter: Term
  readonly type: Type
}

/** `Expr.over` of an aggregate or a ranking. */
export interface Windowed {
  readonly op: "window"
  readonly value: Call
  readonly partitionBy: ReadonlyArray<Term>
  readonly orderBy: ReadonlyArray<Ordering>
  readonly rows?: readonly [start: number, end: number] | undefined
  readonly type: Type
}

/** An expression or a filter. */
export type Term = Column | Value | Call | Quantified | Windowed

export interface Ordering {
  readonly term: Term
  readonly descending: boolean
}

/** The rows of queries, as the table `derived`. */
export type Derived =
  & { readonly query: Query; readonly columns: ReadonlyArray<Column> }
  & (
    | { readonly as: "subquery" | "cte" }
    /** `query` selects the key as `v0`. Each step adds the rows whose `previousId` has been found, and drops repeats. */
    | { readonly as: "recursive" }
    /** Unless it is `named` as a subquery, the query's order and limits follow the operation directly. */
    | { readonly as: "union" | "unionAll" | "intersect" | "except"; readonly other: Query; readonly named: boolean }
  )

export interface Query {
  readonly from: string
  readonly derived?: Derived | undefined
  /** To the other table, by the children's reference. */
  readonly join?: "innerJoin" | "leftJoin" | "rightJoin" | "fullJoin" | undefined
  readonly deleted?: "withDeleted" | "onlyDeleted" | undefined
  readonly where?: Term | undefined
  readonly groupBy?: ReadonlyArray<Term> | undefined
  readonly having?: Term | undefined
  readonly select?: Readonly<Record<string, Term>> | undefined
  readonly distinct?: boolean | undefined
  readonly orderBy: ReadonlyArray<Ordering>
  readonly limit?: number | undefined
  readonly offset?: number | undefined
  readonly include?: { readonly relation: Relation; readonly query: Query } | undefined
}

/** `manyToMany` is from parents to parents, with each child as a link from its `parentId` to its `peerId`. */
export type Relation = "hasMany" | "hasOne" | "belongsTo" | "manyToMany"

export type Read =
  | { readonly call: "get" | "find"; readonly table: string; readonly key: Row }
  | { readonly call: "getMany" | "findConcurrently"; readonly table: string; readonly keys: ReadonlyArray<Row> }
  | { readonly call: "all" | "first" | "one" | "count" | "exists" | "stream"; readonly query: Query }
  | { readonly call: "paginate"; readonly query: Query; readonly page: number; readonly pageSize: number }
  /** Walks through every page. */
  | { readonly call: "paginateCursor"; readonly query: Query; readonly size: number; readonly backwards: boolean }

export type Patch = Readonly<Record<string, Term>>
export type Returning = "keys" | "rows" | "none" | ReadonlyArray<string>

export interface Insert {
  readonly call: "insert" | "insertMany" | "upsert" | "upsertMany"
  readonly table: string
  readonly rows: ReadonlyArray<Row>
  readonly on?: ReadonlyArray<string> | undefined
  readonly update?: Array<string> | Patch | undefined
  readonly returning?: Returning | undefined
}

export interface Change {
  readonly call: "update" | "delete" | "restore" | "hardDelete"
  readonly table: string
  readonly target: { key: Row; version?: number | undefined } | { keys: ReadonlyArray<Row> } | { where: Term }
  readonly patch?: Patch | undefined
  readonly returning?: Returning | undefined
}

export interface UpdateMany {
  readonly call: "updateMany"
  readonly table: string
  readonly rows: ReadonlyArray<Row>
  readonly returning?: Returning | undefined
}

export type Write = Insert | Change | UpdateMany

export interface Transaction {
  readonly call: "transaction"
  /** A step's error ends the transaction, or is caught as it is, or is caught outside a nested transaction. */
  readonly steps: ReadonlyArray<{ readonly operation: Operation; readonly errors: "raised" | "caught" | "nested" }>
  readonly rollsBack: boolean
}

export type Operation = Read | Write | Transaction

export const boolean: Type = { kind: "boolean" }
export const int: Type = { kind: "int" }
export const float: Type = { kind: "float" }
export const text: Type = { kind: "text" }

export const call = (name: string, type: Type, ...args: Array<Term>): Call => ({ op: "call", name, args, type })
export const value = (type: Type, value: unknown): Value => ({ op: "value", value, type })
