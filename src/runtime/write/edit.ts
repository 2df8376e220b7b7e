import { type Action, cacheKeyOf, type Definition, type Field } from "../../model/internal/definition.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import { lateRows, mapInput } from "../../model/internal/tree/late.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { compile } from "../../sql/internal/render/compiler.ts"
import { renderDelete, renderUpdate } from "../../sql/internal/render/update.ts"
import { atVersion, byKey } from "../../sql/internal/targets.ts"
import { type Assignment, assignmentsOf, type Removal, removalOf, stamps } from "../../sql/internal/writes/patch.ts"
import { cellsReader } from "../read/decode.ts"
import type { LookupPlan } from "../read/lookup.ts"
import { entityCache, type Session } from "../session.ts"
import { suppliedBy } from "./supply.ts"

// An update or a delete, and its statement.

/** What to do to some rows. Without `set`, they are deleted. */
export interface Edit {
  readonly action: Action
  readonly target: Select
  readonly set?: ReadonlyArray<Assignment> | undefined
  readonly input?: unknown
}

export const updating = (
  session: Session,
  definition: Definition,
  target: Select,
  patch: unknown,
  key?: ReadonlyArray<Stored>,
): Edit => {
  const supplied = suppliedBy(session)
  const changes = assignmentsOf(definition, patch, supplied, key)
  return {
    action: "update",
    target,
    set: changes.length === 0 ? [] : [...changes, ...stamps(definition, supplied)],
    input: patch,
  }
}

export const removing = (session: Session, definition: Definition, removal: Removal, rows: Select): Edit => ({
  action: removal,
  ...removalOf(definition, removal, rows, suppliedBy(session)),
})

export const planEdit = (
  dialect: Dialect,
  definition: Definition,
  { target, set }: Omit<Edit, "action">,
  returning: ReadonlyArray<Field> = [],
): LookupPlan => ({
  ...compile(
    dialect,
    (c) => set ? renderUpdate(c, definition, target, set, returning) : renderDelete(c, definition, target),
  ),
  operation: set ? "UPDATE" : "DELETE",
  table: definition.name,
  definition,
  writes: true,
  read: cellsReader(dialect, definition.name, returning),
})

const plans = entityCache<LookupPlan>()

/** An edit of one row by key. If it only sets plain values, its SQL is reused, and they go in as a second row. */
export const planByKey = (
  dialect: Dialect,
  definition: Definition,
  edit: Edit,
  key: ReadonlyArray<Stored>,
  version: Stored | undefined,
  returning: ReadonlyArray<Field>,
) => {
  const { action, set, target } = edit
  if (set?.some(({ node, field }) => node._tag !== "Value" && field !== definition.version)) {
    return { plan: planEdit(dialect, definition, edit, returning), rows: undefined }
  }
  const cacheKey = `${action}/${set && cacheKeyOf(set.map(({ field }) => field))}/${
    version === undefined
  }/${returning.length}`
  const plan = plans(definition, dialect, cacheKey, () => {
    const late = (row: number, at: number) => mapInput(lateRows, (rows) => rows[row][at] ?? null)
    const { where } = atVersion(definition, byKey(definition, lateRows), version === undefined ? undefined : late(2, 0))
    const lateSet = set?.map(({ field, node }, at) => ({
      field,
      node: node._tag === "Value" ? Nodes.value(field.codec, late(1, at)) : node,
    }))
    return planEdit(dialect, definition, { target: { ...target, where }, set: lateSet }, returning)
  })
  const plain = set?.map(({ node }) => Nodes.isConstant(node) ? node.value : null)
  return { plan, rows: [key, plain ?? [], [version]] }
}
