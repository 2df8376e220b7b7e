import type { CompileError } from "../../errors.ts"
import type { Definition, Field } from "../definition.ts"
import type { Codec } from "../values/codec.ts"
import type { Stored, StoredRows } from "../values/stored.ts"
import type { Input } from "./late.ts"

// The immutable nodes behind every Expr, Filter and Query. They stand in the model because an entity's checks,
// defaults and relations are made of them.

interface Base<Tag extends string> {
  readonly _tag: Tag
  readonly args: ReadonlyArray<Node>
  readonly codec: Codec
}

export interface ColumnNode extends Base<"Column"> {
  readonly table: string
  readonly field: Field
  /** Look in the enclosing query, even if this one has a table of the same name. */
  readonly outer?: boolean
}

export type Comparison = "=" | "<>" | "<" | "<=" | ">" | ">="
export type Operator = "+" | "-" | "*" | "/" | "%"
export type MatchMode = "like" | "contains" | "startsWith" | "endsWith"
export type Aggregate = "count" | "sum" | "avg" | "min" | "max"
export type Ranking = "row_number" | "rank" | "dense_rank" | "lag" | "lead" | "first_value" | "last_value"

export type BuiltIn =
  | "now"
  | "lower"
  | "upper"
  | "length"
  | "concat"
  | "trim"
  | "substring"
  | "replace"
  | "abs"
  | "coalesce"
  | "least"
  | "greatest"
  | "year"
  | "month"
  | "day"
  /** Equal for equal values, in a form that the database sorts by in full. */
  | "identity"

export interface Window {
  readonly partitionBy: ReadonlyArray<Node>
  readonly orderBy: ReadonlyArray<Ordering>
  /** Offsets from the current row, where infinity is the end of the partition. */
  readonly rows?: readonly [start: number, end: number] | undefined
  /** The result depends on the order of rows that `orderBy` ties, so the query's keys must settle it. */
  readonly positional?: boolean
}

export const FragmentTypeId: unique symbol = Symbol.for("~effect-record/SqlFragment")

/** An `SqlFragment`, as the layers below it see one. */
export interface Embedded {
  readonly [FragmentTypeId]: true
}

export type Node =
  | ColumnNode
  | Base<"Value"> & { readonly value: Input<Stored> }
  | Base<"Placeholder"> & { readonly name: string }
  | Base<"Invalid"> & { readonly error: CompileError }
  /** A filter object that does not know its table yet. */
  | Base<"Fields"> & { readonly values: Readonly<Record<string, unknown>> }
  | Base<"All" | "And" | "Or" | "Not" | "IsNull" | "IsTrue" | "Distinct" | "Case" | "Cast">
  /** Compares the first half of `args` with the second, as rows if there are several of each. */
  | Base<"Compare"> & { readonly operator: Comparison }
  | Base<"In"> & { readonly rows: Input<StoredRows> }
  | Base<"InQuery" | "Exists" | "Scalar"> & { readonly select: Select }
  | Base<"Match"> & { readonly mode: MatchMode; readonly ignoreCase: boolean }
  | Base<"Arithmetic"> & { readonly operator: Operator }
  | Base<"BuiltIn"> & { readonly name: BuiltIn }
  | Base<"Call"> & { readonly name: string }
  | Base<"Aggregate"> & { readonly name: Aggregate | Ranking; readonly distinct: boolean; readonly window?: Window }
  | Base<"JsonPath"> & { readonly path: ReadonlyArray<string | number> }
  /** The value that an upsert proposes for a column. */
  | Base<"Incoming"> & { readonly field: Field }
  /** A timestamp as the database's own text, with its microseconds. */
  | Base<"ExactTime">
  /** `typed` is false where only the place of use says what the fragment yields. */
  | Base<"Fragment"> & { readonly fragment: Embedded; readonly typed: boolean }

export type NodeOf<Tag extends Node["_tag"]> = Node & { readonly _tag: Tag }

export interface Ordering {
  readonly node: Node
  readonly descending: boolean
  /** A filter rules NULL out, so no dialect needs to place it. */
  readonly notNull?: boolean
}

export type SetOperator = "UNION" | "UNION ALL" | "INTERSECT" | "EXCEPT"

export type Origin =
  | { readonly _tag: "Entity"; readonly definition: Definition }
  | { readonly _tag: "Subquery"; readonly select: Select }
  | { readonly _tag: "Set"; readonly operator: SetOperator; readonly left: Select; readonly right: Select }
  | Cte
  /** Rows bound as one value. The last field numbers them from 1. `like` names the columns they are compared with. */
  | { readonly _tag: "Rows"; readonly rows: Input<StoredRows>; readonly like: ReadonlyArray<Field> }

export interface Cte {
  readonly _tag: "Cte"
  readonly name: string
  readonly select: Select
  readonly step?: { readonly select: () => Select; readonly distinct: boolean }
}

/** Anything that can stand in FROM, under its alias. */
export interface TableNode {
  readonly alias: string
  readonly origin: Origin
  readonly columns: ReadonlyMap<string, ColumnNode>
}

export interface Join {
  readonly kind: "INNER" | "LEFT" | "RIGHT" | "FULL" | "CROSS"
  readonly table: TableNode
  readonly on: Node
}

/** How selected values are put together. */
export type Shape = { readonly _tag: "Leaf"; readonly node: Node } | Group

export interface Group {
  readonly _tag: "Group"
  readonly entries: ReadonlyArray<readonly [name: string, shape: Shape]>
  /** Set when the group is a whole row, which the entity's schema then decodes. */
  readonly definition?: Definition | undefined
  /** The table it all comes from. On the outer side of a join, the group is `null` when no row matched. */
  readonly table?: TableNode | undefined
  /** Where that is recorded, once the group has passed through a subquery. */
  readonly present?: Node | undefined
}

export interface Lock {
  readonly strength: "update" | "share"
  readonly wait?: "skip" | "fail" | undefined
}

export interface IndexHint {
  readonly table: string
  readonly kind: "USE" | "FORCE" | "IGNORE"
  readonly indexes: ReadonlyArray<string>
}

/** What ties a relation's rows to their parent. */
export interface Link {
  readonly many: boolean
  readonly parent: TableNode
  readonly parentColumns: ReadonlyArray<ColumnNode>
  readonly childColumns: ReadonlyArray<ColumnNode>
  readonly through?: { readonly definition: Definition; readonly to: ReadonlyArray<ColumnNode> }
}

export interface Select {
  readonly from: TableNode
  readonly joins: ReadonlyArray<Join>
  readonly where: ReadonlyArray<Node>
  readonly groupBy: ReadonlyArray<Node>
  readonly having: ReadonlyArray<Node>
  readonly orderBy: ReadonlyArray<Ordering>
  readonly limit: Input<number> | undefined
  readonly offset: Input<number> | undefined
  /** Without one, the rows of `from`. */
  readonly shape: Shape | undefined
  readonly distinct: boolean
  /** The aliases whose soft-deleted rows show, or all of them. */
  readonly withDeleted: ReadonlyArray<string> | "all"
  readonly onlyDeleted: boolean
  readonly lock: Lock | undefined
  readonly hints: ReadonlyArray<IndexHint>
  readonly includes: ReadonlyArray<readonly [name: string, relation: Select]>
  /** The aliases of enclosing queries that this one may read. */
  readonly correlated: ReadonlyArray<string>
  readonly link: Link | undefined
  readonly error: CompileError | undefined
}
