import {
  cacheKeyOf,
  cellsOf,
  columnOf,
  type Definition,
  type Field,
  namesOf,
} from "../../../model/internal/definition.ts"
import { invalid, quoteAll } from "../../../model/internal/failure.ts"
import type { Node } from "../../../model/internal/tree/ast.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { columnNamed } from "../../../model/internal/tree/operand.ts"
import { isDeleted } from "../../../model/internal/tree/tables.ts"
import { identityOf, identityOfOne } from "../../../model/internal/values/stored.ts"
import { incoming, type OnConflict } from "../render/insert.ts"
import { type Assignment, assignmentsOf, deletionMark, stamps } from "./patch.ts"
import { isLiveRow, type Layout, type NewRow, type Supplied } from "./rows.ts"

/** An upsert's options, checked. */
export interface Upsert {
  readonly on: ReadonlyArray<Field>
  /** The condition of a key that covers only live rows. */
  readonly where: Node | undefined
  readonly conflictFor: (layout: Layout) => OnConflict
  /** `update: []`, which leaves a live row as it is. */
  readonly keepsStored: boolean
  /** What the row amounts to as a patch of a stored one. */
  readonly patchFor: (row: NewRow) => unknown
  readonly patch: ReadonlyArray<Assignment> | undefined
}

export const fieldsNamed = (definition: Definition, option: string, names: unknown): Array<Field> =>
  Array.isArray(names)
    ? names.map((name) => columnNamed(definition.table, String(name)).field)
    : invalid(definition.name, `${option} must be a list of fields.`)

const uniqueKey = (definition: Definition, on: unknown): { fields: ReadonlyArray<Field>; where?: Node | undefined } => {
  const { primaryKey, unique, tenant, name } = definition
  if (on === undefined) return { fields: primaryKey }
  const named = fieldsNamed(definition, "on", on)
  const matches = ({ fields }: { fields: ReadonlyArray<Field> }) =>
    named.every((field) => fields.includes(field)) && fields.every((field) => named.includes(field) || field === tenant)
  const found = [{ fields: primaryKey, where: undefined, live: false }, ...unique].filter(matches)
  if (named.length === 0 || found.length === 0) {
    invalid(name, `an upsert needs a unique key, and [${quoteAll(namesOf(named))}] is not one. Declare it in unique.`)
  }
  return found.find(({ where, live }) => where === undefined || live) ??
    invalid(
      name,
      `the key on ${quoteAll(namesOf(named))} is partial. An upsert can only use one that is { live: true }.`,
    )
}

export const upsertOf = (
  definition: Definition,
  options: { readonly on?: unknown; readonly update?: unknown } | undefined,
  supplied: Supplied,
): Upsert => {
  const { table, softDelete, version, updatedAt } = definition
  const { fields: on, where } = uniqueKey(definition, options?.on)
  const update = options?.update
  const kept = [...definition.primaryKey, ...on, definition.createdAt, definition.tenant, version, updatedAt]
  const listed = Array.isArray(update) ? fieldsNamed(definition, "update", update) : undefined
  const patch = update === undefined || listed !== undefined ? undefined : assignmentsOf(definition, update, supplied)
  const fixed = listed?.find((field) => kept.includes(field) && !on.includes(field))
  if (fixed !== undefined) {
    invalid(definition.name, `an upsert keeps or maintains "${fixed.name}". Take it out of update.`)
  }
  if (patch?.some(({ field }) => on.includes(field))) {
    invalid(definition.name, "an upsert cannot change the key that it is on.")
  }

  const givesTime = ({ given }: Layout) => updatedAt !== undefined && given[updatedAt.index]

  const copied = ({ given }: Layout) =>
    (listed ?? definition.fields).filter((field) => given[field.index] && !kept.includes(field))

  const assignments = (layout: Layout): ReadonlyArray<Assignment> => {
    // Unless it was given one, the incoming row has the time in it already, so the SQL can be reused.
    const maintained = stamps(definition, supplied).map(({ field, node }) => ({
      field,
      node: field === updatedAt && !givesTime(layout) ? incoming(field) : node,
    }))
    const changes = patch ?? copied(layout).map((field) => ({ field, node: incoming(field) }))
    const setsMark = changes.some(({ field }) => field === softDelete?.field)
    const revive = softDelete === undefined || setsMark ? [] : [deletionMark(definition, false, supplied)]
    if (listed?.length !== 0) return [...changes, ...maintained, ...revive]
    // With nothing to update, only a soft-deleted row changes.
    return softDelete === undefined ? [] : [
      ...maintained.map(({ field, node }) => ({
        field,
        node: Nodes.when(isDeleted(table, softDelete), node, columnOf(table, field)),
      })),
      ...revive,
    ]
  }

  const conflicts = new Map<Layout, OnConflict>()
  return {
    on,
    where,
    patch,
    patchFor: ({ layout, input }) =>
      patch ? update : Object.fromEntries(copied(layout).map(({ name }) => [name, input[name]])),
    keepsStored: listed?.length === 0,
    conflictFor: (layout) => {
      let conflict = conflicts.get(layout)
      if (conflict === undefined) {
        const isReusable = patch === undefined && !givesTime(layout)
        const cacheKey = isReusable ? `${cacheKeyOf(on)}/${listed === undefined ? "*" : cacheKeyOf(listed)}` : undefined
        conflicts.set(layout, conflict = { fields: on, where, set: assignments(layout), cacheKey })
      }
      return conflict
    },
  }
}

/** Whether the row can meet a stored one. NULL equals nothing, and nor does a row outside a key for live rows. */
export const canConflict = (definition: Definition, { on, where }: Upsert, { cells }: NewRow): boolean =>
  on.every(({ index }) => cells[index] !== undefined && cells[index] !== null) &&
  (where === undefined || isLiveRow(definition, cells))

const isAscending = (rows: ReadonlyArray<NewRow>, { index }: Field): boolean => {
  let previous: string | number | bigint | boolean | undefined
  for (const { cells: { [index]: key } } of rows) {
    if (typeof key === "object" || key === undefined || (previous !== undefined && key <= previous)) return false
    previous = key
  }
  return true
}

/** One row for each key, the last one given, and for each input the place of the row that stands for it. */
export const lastOfEachKey = (definition: Definition, upsert: Upsert, inputs: ReadonlyArray<NewRow>) => {
  // Sorted input, which is common, cannot repeat a key, and needs no Map to show it.
  if (isAscending(inputs, upsert.on[upsert.on.length - 1])) return { rows: inputs, places: undefined }
  const rows: Array<NewRow> = []
  const seen = new Map<unknown, number>()
  const places = inputs.map((row) => {
    if (!canConflict(definition, upsert, row)) return rows.push(row) - 1
    const key = upsert.on.length === 1
      ? identityOfOne(row.cells[upsert.on[0].index])
      : identityOf(cellsOf(row.cells, upsert.on))
    const place = seen.get(key) ?? rows.length
    seen.set(key, place)
    rows[place] = row
    return place
  })
  return { rows, places }
}
