import * as Predicate from "effect/Predicate"
import { invalid } from "../../model/internal/failure.ts"
import { limits } from "../../model/internal/limits.ts"
import type { Select, Shape, TableNode } from "../../model/internal/tree/ast.ts"
import { atMost, checkNestable } from "../../model/internal/tree/extent.ts"
import {
  type Expr,
  isExpr,
  isSource,
  isTable,
  type Query,
  type Table,
  TableTypeId,
  type TableTypes,
} from "../../model/internal/tree/handles.ts"
import { columnNamed, isFieldObject, nodeOf } from "../../model/internal/tree/operand.ts"
import type { Services, Simplify } from "../../model/internal/typeLevel.ts"
import { leaf, shapeOf, wholeRow } from "../internal/shape.ts"
import { selectOf, step } from "../internal/step.ts"
import type { InScope, NeedsOf } from "../internal/typeLevel.ts"

// The clauses that say what each row of the result holds.

const ProjectionTypeId: unique symbol = Symbol.for("~effect-record/Projection")

/** Some fields of a table. */
export interface Projection<out A = unknown, out Name = string> {
  readonly [ProjectionTypeId]: { readonly table: TableNode; readonly fields: ReadonlyArray<string> }
  readonly "~projection"?: { readonly row: A; readonly name: Name }
}

/** An expression, a table, a projection, or an object of these. */
export type Selection = Expr | Table | Projection | { readonly [name: string]: Selection }

type NullIf<Names, Outer> = [Extract<Names, Outer>] extends [never] ? never : null

/** The row that a selection yields. */
export type Selected<S, Outer> = S extends Expr<infer A, unknown, infer NullWith> ? A | NullIf<NullWith, Outer>
  : S extends Table<infer T> ? T["row"] | NullIf<T["name"], Outer>
  : S extends Projection<infer A, infer Name> ? A | NullIf<Name, Outer>
  : { readonly [K in keyof S]: Selected<S[K], Outer> }

type Reads<S> = S extends Expr<unknown, infer Needs, unknown> ? Needs
  : S extends Table<infer T> ? T["name"]
  : S extends Projection<unknown, infer Name> ? Name
  : string extends keyof S ? Extract<NeedsOf<S[keyof S]>, object>
  : { [K in keyof S]-?: Reads<NonNullable<S[K]>> }[keyof S]

/**
 * A reusable projection. On the outer side of a join it is `null` as a whole, as an entity is.
 *
 * @example
 * ```ts
 * const UserSummary = Query.pick(Users, "id", "name")
 * Query.from(Users).pipe(Query.select(UserSummary))
 * ```
 */
export const pick = <T extends TableTypes, Field extends keyof T["fields"] & string>(
  table: Table<T>,
  ...fields: readonly [Field, ...Array<Field>]
): Projection<Simplify<Pick<T["fields"], Field>>, T["name"]> => ({
  [ProjectionTypeId]: { table: table[TableTypeId], fields },
})

const isProjection = (value: unknown): value is Projection => Predicate.hasProperty(value, ProjectionTypeId)

const shapeFrom = (selection: unknown, depth = 0): Shape => {
  if (isExpr(selection)) return leaf(nodeOf(selection))
  if (isTable(selection)) return wholeRow(selection[TableTypeId])
  if (isProjection(selection)) {
    const { table, fields } = selection[ProjectionTypeId]
    return { _tag: "Group", entries: fields.map((name) => [name, leaf(columnNamed(table, name))]), table }
  }
  if (!isFieldObject(selection) || Object.keys(selection).length === 0 || Object.hasOwn(selection, "__proto__")) {
    return invalid(
      undefined,
      "Query.select takes columns, expressions, entities and projections, or an object of them.",
    )
  }
  atMost(limits.depth, depth + 1, "levels of nesting in a selection")
  return { _tag: "Group", entries: Object.entries(selection).map(([name, each]) => [name, shapeFrom(each, depth + 1)]) }
}

/**
 * Says what to read. Only these columns are fetched. A lone expression yields bare values.
 *
 * @example
 * ```ts
 * Query.select({ artist: Artists, albums: Expr.count(Albums.columns.id) })
 * ```
 */
export const select = <S extends Selection>(selection: S): <A, Root, Tables, Outer, Needs>(
  self: Query<A, Root, Tables, Outer, Needs> & InScope<Reads<S>, Tables>,
) => Query<Selected<S, Outer>, Root, Tables, Outer, Needs | Services<Reads<S>>> =>
  step(({ from, includes }) =>
    includes.length > 0
      ? invalid(from.alias, "put Query.select before Query.include.")
      : { shape: shapeFrom(selection) }
  )

/** Relations by the names that they are loaded under. */
export type Relations<Parent = string> = Readonly<Record<string, Query<unknown, { readonly parent: Parent }>>>

type Related<R, Outer> = R extends Query<infer A, infer Root extends { readonly parent: unknown }>
  ? Root extends { readonly count: "many" } ? ReadonlyArray<A>
  : Root extends { readonly count: "optional" } | { readonly narrowed: true } ? A | null
  : A | NullIf<Root["parent"], Outer>
  : never

/** What the relations add to each row. `Outer` names the parents that a join may leave out. */
export type Included<R, Outer = never> = Simplify<{ readonly [K in keyof R]: Related<R[K], Outer> }>

/** Each relation that the object may have. */
type Members<R> = R extends unknown ? R[keyof R] : never

type KeysOf<R> = R extends Query<unknown, infer Root> ? Root extends { readonly by: infer By } ? By : never : never

/** Fails to compile, naming the fields, unless the rows have those that the relations start from. */
export type HasKeys<A, R> = [KeysOf<Members<R>>] extends [keyof A] ? unknown
  : { readonly "The rows lack this field": Exclude<KeysOf<Members<R>>, keyof A> }

type QueryNeeds<Q> = Q extends Query<unknown, unknown, unknown, unknown, infer Needs> ? Needs : never

/** The services that the relations require. */
export type RelationNeeds<R> = QueryNeeds<Members<R>>

type ParentName<Q> = Q extends Query<unknown, infer Root> ? Root extends { readonly parent: infer Name } ? Name : never
  : never

/** The tables that the relations start from. */
export type ParentOf<R extends Relations> = ParentName<Members<R>>

export const includesOf = (relations: Relations, taken: ReadonlyArray<string>): Select["includes"] => {
  if (!isFieldObject(relations) || isSource(relations) || !Object.values(relations).every(isSource)) {
    invalid(undefined, "Expected relations by name, as in { albums }, where albums is made by Relation.")
  }
  return Object.entries(relations).map(([name, relation]) => {
    const select = selectOf(relation)
    if (select.link === undefined) invalid(select.from.alias, `"${name}" is not a relation. Make one with Relation.`)
    if (name === "__proto__" || taken.includes(name)) invalid(undefined, `The row already has a field "${name}".`)
    checkNestable(select)
    return [name, select]
  })
}

/**
 * Loads relations with the rows, in one more statement for each, whatever the number of rows.
 *
 * @example
 * ```ts
 * Query.from(Artists).pipe(Query.include({ albums: albums.pipe(Query.limit(3), Query.include({ tracks })) }))
 * ```
 */
export const include = <R extends Relations>(relations: R): <A, Root, Tables, Outer, Needs>(
  self: Query<A, Root, Tables, Outer, Needs> & InScope<ParentOf<R>, Tables>,
) => Query<
  A extends null ? null : A & Included<R, Outer>,
  Root,
  Tables,
  Outer,
  Needs | RelationNeeds<R>
> =>
  step((select) => {
    const shape = shapeOf(select)
    if (shape._tag === "Leaf") {
      return invalid(select.from.alias, "a bare value cannot hold relations. Select an object.")
    }
    const taken = [...shape.entries, ...select.includes].map(([name]) => name)
    return { includes: [...select.includes, ...includesOf(relations, taken)] }
  })
