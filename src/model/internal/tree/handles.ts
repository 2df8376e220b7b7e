import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import type { ColumnType } from "../../ColumnType.ts"
import { type ColumnNode, type Embedded, FragmentTypeId, type Node, type Select, type TableNode } from "./ast.ts"

// The typed values that users hold, each a node plus types. Symbols mark them, so parsed JSON can never pass for one.

export const ExprTypeId: unique symbol = Symbol.for("~effect-record/Expr")
export const TableTypeId: unique symbol = Symbol.for("~effect-record/Table")
export const QueryTypeId: unique symbol = Symbol.for("~effect-record/Query")

/**
 * A value that the database computes.
 *
 * `Needs` holds the names of the tables that it reads, and any service that a subquery in it requires. It is NULL when
 * a table named in `NullWith` is missing from an outer join.
 */
export interface Expr<out A = unknown, out Needs = unknown, out NullWith = Needs> extends Pipeable.Pipeable {
  readonly [ExprTypeId]: Node
  readonly "~expr"?: { readonly value: A; readonly needs: Needs; readonly nullWith: NullWith }
}

/** A condition on rows. `Pairs` holds the field and value types of the filter objects inside it. */
export interface Filter<out Needs = never, out Pairs = never> extends Expr<boolean, Needs, never> {
  readonly "~pairs"?: { readonly pairs: Pairs }
}

/** A column of a table, as an expression and as metadata. */
export interface ColumnRef<out A = unknown, out Table = string> extends Expr<A, Table, Table> {
  /** The table's name, or its alias. */
  readonly table: string
  /** The name in the schema. */
  readonly field: string
  /** The name in the database. */
  readonly name: string
  readonly type: ColumnType
  readonly nullable: boolean
}

/** The types of something that rows can be read from. */
export interface TableTypes {
  readonly name: string
  readonly row: unknown
  readonly fields: object
  readonly needs: unknown
}

/** The columns of a table, by field. */
export type Columns<Fields, Name> = { readonly [K in keyof Fields]: ColumnRef<Fields[K], Name> }

/** A table or a query that yields rows of `A`. */
export interface Source<out A, out Root, out Tables, out Needs> {
  readonly [QueryTypeId]: Select
  readonly "~source"?: { readonly row: A; readonly root: Root; readonly tables: Tables; readonly needs: Needs }
}

/** An entity, an alias of one, a subquery or a CTE. */
export interface Table<T extends TableTypes = TableTypes> extends Source<T["row"], T, T["name"], T["needs"]> {
  readonly [TableTypeId]: TableNode
  readonly columns: Columns<T["fields"], T["name"]>
}

/**
 * An immutable description of a read that yields rows of `A`.
 *
 * `Root` types the first table, `Tables` names all of them and `Outer` those on the outer side of a join. `Needs`
 * holds the services that running it requires.
 */
export interface Query<
  out A = unknown,
  out Root = TableTypes,
  out Tables = string,
  out Outer = string,
  out Needs = unknown,
> extends Source<A, Root, Tables, Needs>, Pipeable.Pipeable {
  readonly "~outer"?: Outer
}

class ExprHandle extends Pipeable.Class {
  readonly [ExprTypeId]: Node
  constructor(node: Node) {
    super()
    this[ExprTypeId] = node
  }
}

class QueryHandle extends Pipeable.Class {
  readonly [QueryTypeId]: Select
  constructor(select: Select) {
    super()
    this[QueryTypeId] = select
  }
}

// Typed with `never`, so that each public signature says what the value is without a cast.
export const makeExpr = (node: Node): Expr<never, never, never> => new ExprHandle(node)

export const makeQuery = (select: Select): Query<never, never, never, never, never> => new QueryHandle(select)

export const makeColumnRef = (node: ColumnNode): ColumnRef<never, never> =>
  Object.assign(new ExprHandle(node), {
    table: node.table,
    field: node.field.name,
    name: node.field.column,
    type: node.codec.type,
    nullable: node.codec.nullable,
  })

/** A cast boundary: the keys are only known to the schema's type. */
export const makeColumnRefs = <Fields, Name>(table: TableNode): Columns<Fields, Name> =>
  Object.fromEntries(Array.from(table.columns, ([name, node]) => [name, makeColumnRef(node)])) as Columns<
    Record<keyof Fields, never>,
    never
  >

export const isExpr = (value: unknown): value is Expr => Predicate.hasProperty(value, ExprTypeId)
export const isTable = (value: unknown): value is Table => Predicate.hasProperty(value, TableTypeId)
export const isEmbedded = (value: unknown): value is Embedded => Predicate.hasProperty(value, FragmentTypeId)

export const isSource = (value: unknown): value is Source<unknown, unknown, unknown, unknown> =>
  Predicate.hasProperty(value, QueryTypeId)
