import { type Definition, type Field, isCounted, type Reference } from "../../../model/internal/definition.ts"
import { EntityTypeId, isEntity } from "../../../model/internal/entity.ts"
import { identityOfOne, type Stored } from "../../../model/internal/values/stored.ts"
import type { Dialect } from "../../dialects/Dialect.ts"
import type { OnConflict } from "../render/insert.ts"
import type { Layout, NewRow } from "./rows.ts"
import { canConflict, type Upsert } from "./upsert.ts"

/** Rows that one INSERT can take. */
export interface Batch {
  /** Equal for batches of one entity and upsert that differ only in their rows. */
  readonly key: string
  readonly fields: ReadonlyArray<Field>
  readonly conflict: OnConflict | undefined
  readonly rows: ReadonlyArray<NewRow>
  /** Where each row stood before they were grouped. */
  readonly places: ReadonlyArray<number>
}

const selfReferences = (definition: Definition): ReadonlyArray<Reference> =>
  definition.references.filter(({ target }) => {
    const entity = target()
    return isEntity(entity) && entity[EntityTypeId].fields === definition.fields
  })

export const refersToItself = (definition: Definition): boolean => selfReferences(definition).length > 0

/** For a row, the places of those among `rows` that it refers to. `undefined` if no row can refer to another. */
const parentsAmong = (
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
): ((row: NewRow) => Array<number>) | undefined => {
  const references = rows.length > 1 ? selfReferences(definition) : []
  if (references.length === 0) return undefined
  const placeOf = new Map<unknown, number>()
  rows.forEach(({ cells }, place) => {
    const key = cells[definition.key[0].index]
    if (key !== undefined) placeOf.set(identityOfOne(key), place)
  })
  return ({ cells }) => references.flatMap(({ field }) => placeOf.get(identityOfOne(cells[field.index])) ?? [])
}

/**
 * The places of the rows, with each parent moved ahead of the first row that refers to it: MySQL checks a reference
 * row by row, and the others after each statement.
 */
const parentsFirst = (rows: ReadonlyArray<NewRow>, parentsOf: (row: NewRow) => Array<number>): Array<number> => {
  const order: Array<number> = []
  const seen = new Uint8Array(rows.length)
  // Not recursive, since a chain can be as long as the batch.
  const path: Array<number> = []
  for (let start = 0; start < rows.length; start++) {
    if (!seen[start]) path.push(start)
    while (path.length > 0) {
      const place = path[path.length - 1]
      seen[place] = 1
      const parent = parentsOf(rows[place]).find((parent) => !seen[parent])
      if (parent !== undefined) path.push(parent)
      else {
        order.push(place)
        path.pop()
      }
    }
  }
  return order
}

/**
 * Whether the rows alone give no order that keeps their references to each other: they form a cycle, which a stored
 * row may break, or the upsert's patch sets a reference.
 */
export const needsNewRowsFirst = (definition: Definition, rows: ReadonlyArray<NewRow>, { patch }: Upsert): boolean => {
  const parentsOf = parentsAmong(definition, rows)
  if (parentsOf === undefined) return false
  if (selfReferences(definition).some(({ field }) => patch?.some((each) => each.field === field))) return true
  const written = new Set<number>()
  return parentsFirst(rows, parentsOf).some((place) => {
    written.add(place)
    return parentsOf(rows[place]).some((parent) => !written.has(parent))
  })
}

/** At least the bytes that a value takes on its way to any database. */
const sizeOf = (cell: Stored | undefined): number =>
  typeof cell === "string" || cell instanceof Uint8Array ? cell.length * 3 + 16 : 80

/** How many of the items from `start` fit into one statement. Always at least one. */
export const fitting = <A>(
  items: ReadonlyArray<A>,
  cellsOf: (item: A) => ReadonlyArray<Stored | undefined>,
  start: number,
  maxCount: number,
  maxBytes: number,
): number => {
  let count = 0
  let bytes = 0
  while (count < maxCount && start + count < items.length) {
    const cells = cellsOf(items[start + count])
    for (let at = 0; at < cells.length; at++) bytes += sizeOf(cells[at])
    if (bytes > maxBytes && count > 0) break
    count++
  }
  return count
}

const plainKeys = new WeakMap<Layout, string>()

/** Without a conflict clause, only the listed fields tell one INSERT from another. */
const plainKeyOf = (layout: Layout): string => {
  let key = plainKeys.get(layout)
  if (key === undefined) plainKeys.set(layout, key = `+${layout.listed.map((field) => field.index)}`)
  return key
}

/**
 * The items whose rows give their increment key, and then the others. In the other order, a new row could be given a
 * number that a later row of the upsert names, and be overwritten by it.
 */
export const givenKeysFirst = <A>(definition: Definition, items: Array<A>, rowOf: (item: A) => NewRow): Array<A> => {
  const [key] = definition.primaryKey
  if (items.length < 2 || !isCounted(definition, key)) return items
  const isGiven = (item: A) => rowOf(item).cells[key.index] !== undefined
  return [...items.filter(isGiven), ...items.filter((item) => !isGiven(item))]
}

const groupsOf = (definition: Definition, rows: ReadonlyArray<NewRow>, upsert: Upsert | undefined): Array<Batch> => {
  const parentsOf = parentsAmong(definition, rows)
  const order = parentsOf && parentsFirst(rows, parentsOf)
  // Increment keys follow the order of the input, and parents must stay ahead.
  const keepsOrder = upsert === undefined || rows.length === 1 || order !== undefined
  const groups: Array<Batch & { rows: Array<NewRow>; places: Array<number> }> = []
  const byKey = keepsOrder ? undefined : new Map<string, typeof groups[number]>()
  for (let at = 0; at < rows.length; at++) {
    const place = order === undefined ? at : order[at]
    const row = rows[place]
    const { layout } = row
    const conflicts = upsert !== undefined && canConflict(definition, upsert, row)
    const key = conflicts ? layout.key : plainKeyOf(layout)
    let group = groups.at(-1)
    if (group?.key !== key) group = byKey?.get(key)
    if (group === undefined) {
      group = {
        key,
        fields: layout.listed,
        conflict: conflicts ? upsert.conflictFor(layout) : undefined,
        rows: [],
        places: [],
      }
      groups.push(group)
      byKey?.set(key, group)
    }
    group.rows.push(row)
    group.places.push(place)
  }
  return upsert === undefined ? groups : givenKeysFirst(definition, groups, (group) => group.rows[0])
}

/** Marks each place where a cut would part a cycle: a row before it refers to the row there, or to a later one. */
const tiesIn = (definition: Definition, rows: ReadonlyArray<NewRow>): Uint8Array | undefined => {
  const parentsOf = parentsAmong(definition, rows)
  if (parentsOf === undefined) return undefined
  const ties = new Uint8Array(rows.length + 1)
  let furthest = 0
  rows.forEach((row, place) => {
    furthest = Math.max(furthest, ...parentsOf(row))
    if (furthest > place) ties[place + 1] = 1
  })
  return ties
}

/** A count of rows that parts no cycle: a lower one, or else one of up to `most`. Failing both, the one that is given. */
const keepingCycles = (ties: Uint8Array, start: number, count: number, most: number): number => {
  const ends = ties.subarray(start + 1, start + 1 + most)
  return ends.lastIndexOf(0, count - 1) + 1 || ends.indexOf(0) + 1 || count
}

/** Parameters that an upsert's own expressions may take. */
const reservedParameters = 500

/** Splits rows into statements under the dialect's limits. */
export const batchesOf = (
  dialect: Dialect,
  definition: Definition,
  rows: ReadonlyArray<NewRow>,
  upsert: Upsert | undefined,
  maxRows: number = dialect.maxRows,
): Array<Batch> => {
  const batches: Array<Batch> = []
  for (const group of groupsOf(definition, rows, upsert)) {
    const width = group.fields.length
    const byParameters = dialect.insertsFromRows
      ? Infinity
      : Math.floor((dialect.maxParameters - reservedParameters) / width)
    const ties = tiesIn(definition, group.rows)
    for (let start = 0; start < group.rows.length;) {
      const upTo = (maxCount: number) => fitting(group.rows, (row) => row.cells, start, maxCount, dialect.maxBytes)
      const fit = upTo(width === 0 ? 1 : Math.min(maxRows, byParameters))
      // A power of two, so that batches of any size share a few prepared statements.
      const usual = dialect.insertsFromRows ? fit : 2 ** Math.floor(Math.log2(fit))
      const count = ties?.[start + usual] ? keepingCycles(ties, start, usual, upTo(byParameters)) : usual
      batches.push({
        ...group,
        rows: group.rows.slice(start, start + count),
        places: group.places.slice(start, start + count),
      })
      start += count
    }
  }
  return batches
}
