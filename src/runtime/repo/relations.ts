import * as Effect from "effect/Effect"
import type { KeyOf, Types } from "../../model/Entity.ts"
import type { WriteError } from "../../model/errors.ts"
import { invalid } from "../../model/internal/failure.ts"
import type { ColumnNode } from "../../model/internal/tree/ast.ts"
import type { Query } from "../../model/internal/tree/handles.ts"
import { isFieldObject, storedBeside } from "../../model/internal/tree/operand.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import {
  type HasKeys,
  type Included,
  includesOf,
  type RelationNeeds,
  type Relations,
} from "../../query/clauses/select.ts"
import { linkOf } from "../../query/internal/step.ts"
import { attach, planIncluded } from "../read/read.ts"
import { operation, readOperation } from "../session.ts"
import { changeLinks, type LinkChange } from "../write/links.ts"
import type { Read, Write } from "./types.ts"

const keyIn = (row: unknown, columns: ReadonlyArray<ColumnNode>): Array<Stored> =>
  columns.map((column) => {
    const { name } = column.field
    const isThere = isFieldObject(row) &&
      (name in row || (column.codec.nullable && column.codec.revive(null) === undefined))
    return isThere
      ? storedBeside(column, row[name] ?? null)
      : invalid(column.table, `the relation needs "${name}" in each row.`)
  })

/**
 * Copies of rows that are already in hand, with relations loaded onto them, in one statement for each relation.
 *
 * @example
 * ```ts
 * Repo.load(artists, { albums })
 * ```
 */
export const load = <A extends object, R extends Relations>(
  rows: ReadonlyArray<A>,
  relations: R & HasKeys<A, R>,
): Read<Array<A & Included<R>>, RelationNeeds<R>> =>
  readOperation((session) => {
    if (!Array.isArray(rows)) invalid(undefined, "Repo.load takes an array of rows. For one row, pass [row].")
    const loads = includesOf(relations, []).map(([name, relation]) => {
      const link = linkOf(relation)
      if (link.parent.columns.has(name)) invalid(link.parent.alias, `the row already has a field "${name}".`)
      return {
        included: planIncluded(session.dialect, name, relation),
        keys: rows.map((row) => keyIn(row, link.parentColumns)),
      }
    })
    const copies = rows.map((row): unknown => Object.assign(Object.create(Object.getPrototypeOf(row)), row))
    return Effect.as(Effect.forEach(loads, ({ included, keys }) => attach(session, included, copies, keys)), copies)
  })

/** A change to the links between one parent and some rows of a many-to-many relation. */
export type Linking = <Root extends Types & { readonly from: Types; readonly through: Types }>(
  relation: Query<unknown, Root>,
  parent: NoInfer<KeyOf<Root["from"]>>,
  targets: ReadonlyArray<NoInfer<KeyOf<Root>>>,
) => Write<void, Root["through"], WriteError, Root["from"]["needs"] | Root["needs"]>

const linking = (mode: LinkChange): Linking => (relation, parent, targets) =>
  operation((session) => Effect.asVoid(changeLinks(session, relation, parent, targets, mode)))

/** Adds the links that are not there yet. Both ends must be rows that a read would find. */
export const link: Linking = linking("add")

/** Removes these links. */
export const unlink: Linking = linking("remove")

/** Makes these the parent's only links. Those that stay are not touched. */
export const setLinks: Linking = linking("set")
