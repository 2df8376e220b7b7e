/**
 * A parent and the children that it owns, saved and loaded as one.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import type { Entity, InsertOf, KeyOf, Types } from "../model/Entity.ts"
import { InvalidDefinition, type NotFound, type StaleVersion, type WriteError } from "../model/errors.ts"
import { definitionOf } from "../model/internal/definition.ts"
import { definitionFor } from "../model/internal/entity.ts"
import { about } from "../model/internal/failure.ts"
import type { Select } from "../model/internal/tree/ast.ts"
import { type Query, QueryTypeId } from "../model/internal/tree/handles.ts"
import type { Simplify } from "../model/internal/typeLevel.ts"
import type { Included, RelationNeeds } from "../query/clauses/select.ts"
import { byKey } from "../sql/internal/targets.ts"
import { encodeKey } from "../sql/internal/writes/rows.ts"
import { one } from "./read/queries.ts"
import type { Read, Write } from "./repo/types.ts"
import { operation, readOperation } from "./session.ts"
import { saveAggregate } from "./write/aggregate.ts"

/** `hasMany` and `hasOne` relations, by name. */
export type Children<Parent> = Readonly<
  Record<string, Query<unknown, Types & { readonly parent: Parent; readonly foreignKey: string }>>
>

type RootOf<R> = R extends Query<unknown, infer Root extends Types & { readonly foreignKey: string }> ? Root : never

/** A child's row, which gets its foreign key from the parent. */
type ChildInput<Root extends Types & { readonly foreignKey: string }> = Simplify<
  Omit<InsertOf<Root>, Root["foreignKey"]> & Partial<Pick<InsertOf<Root>, Root["foreignKey"] & keyof InsertOf<Root>>>
>

/** A parent's row, with any of its lists of children. */
export type Input<T extends Types, C> =
  & InsertOf<T>
  & {
    readonly [K in keyof C]?: RootOf<C[K]> extends { readonly count: "many" } ? ReadonlyArray<ChildInput<RootOf<C[K]>>>
      : ChildInput<RootOf<C[K]>> | null
  }

/** An aggregate. */
export interface Aggregate<T extends Types, C extends Children<T["name"]>> {
  /** The parent with all its children. */
  readonly get: (key: KeyOf<T>) => Read<T["row"] & Included<C>, T["needs"] | RelationNeeds<C>, NotFound>
  /**
   * Upserts the parent, and makes its children those given, in one transaction: a child that is not listed is deleted,
   * unless its whole list is left out. A `version` in any row is checked.
   */
  readonly save: (
    input: Input<T, C>,
  ) => Write<T["row"] & Included<C>, T | RootOf<C[keyof C]>, WriteError | StaleVersion, RelationNeeds<C>>
}

const ownsRows = (parent: string, { link, from, shape, limit, offset, includes, joins }: Select): boolean =>
  link !== undefined && link.parent.alias === parent && definitionOf(from) !== undefined &&
  link.parentColumns.every(({ field }) => definitionOf(link.parent)?.primaryKey.includes(field)) &&
  [shape, limit, offset].every((part) => part === undefined) && includes.length + joins.length === 0

/**
 * Defines an aggregate.
 *
 * @example
 * ```ts
 * const Order = Aggregate.make(Orders, { lines: Relation.hasMany(Orders, Lines, "orderId") })
 * Order.save({ customer: "Ada", lines: [{ product: "tea", quantity: 2 }] })
 * ```
 */
export const make = <T extends Types, C extends Children<T["name"]>>(
  entity: Entity<T>,
  children: C,
): Aggregate<T, C> => {
  const definition = definitionFor(entity)
  const includes = Object.entries(children).map(([name, relation]) => {
    const select = relation[QueryTypeId]
    if (ownsRows(definition.name, select) && !definition.table.columns.has(name)) return [name, select] as const
    const problem =
      `"${name}" must be a hasMany or hasOne of it, at most filtered and ordered, under a name that is no field's.`
    throw new InvalidDefinition(about(definition.name, problem))
  })
  return {
    get: (key) =>
      readOperation((session) => one(session, { ...byKey(definition, [encodeKey(definition, key)]), includes })),
    save: (input) =>
      operation((session) =>
        saveAggregate(
          session,
          definition,
          includes,
          input,
          (key) => Effect.suspend(() => one(session, { ...byKey(definition, [key]), withDeleted: "all", includes })),
        )
      ),
  }
}
