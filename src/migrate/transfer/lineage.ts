import * as Result from "effect/Result"
import { type Definition, type Field, sameTable } from "../../model/internal/definition.ts"
import { targetOf } from "../../model/internal/entity.ts"
import { identityOf, type Stored } from "../../model/internal/values/stored.ts"
import type { Numbered } from "./lines.ts"
import { inGroups } from "./order.ts"

/** How the rows of one table refer to each other. */
export interface Lineage {
  readonly links: ReadonlyArray<Field>
  readonly idOf: (row: Numbered) => unknown
  /** The keys that a row refers to, but for its own. */
  readonly parentsOf: (row: Numbered) => Array<Stored>
  readonly parentIdsOf: (row: Numbered) => Array<unknown>
}

/** `null` also for a value that the insert will refuse. */
const storedIn = ({ row }: Numbered, { name, codec }: Field): Stored =>
  row[name] === undefined ? null : Result.getOrNull(Result.try(() => codec.encode(row[name])))

export const lineageOf = (definition: Definition): Lineage => {
  const { key: [key], references } = definition
  const links = references.filter((reference) => sameTable(targetOf(definition, reference), definition))
    .map(({ field }) => field)
  const idOf = (row: Numbered) => identityOf([storedIn(row, key)])
  const parentsOf = (row: Numbered) =>
    links.map((link) => storedIn(row, link)).filter((parent) => parent !== null && identityOf([parent]) !== idOf(row))
  return { links, idOf, parentsOf, parentIdsOf: (row) => parentsOf(row).map((parent) => identityOf([parent])) }
}

/** The rows in the smallest groups that can be inserted one after another: single rows, and cycles. */
export const smallestGroups = (definition: Definition, rows: ReadonlyArray<Numbered>): Array<Array<Numbered>> => {
  const { links: { length: width }, idOf, parentIdsOf } = lineageOf(definition)
  if (width === 0) return rows.map((row) => [row])
  // Of two rows with one key, the first is the one that can be stored.
  const placeOf = new Map(rows.map((row, place) => [idOf(row), place] as const).reverse())
  const parents = new Int32Array(rows.length * width).fill(-1)
  rows.forEach((row, place) => parents.set(parentIdsOf(row).map((id) => placeOf.get(id) ?? -1), place * width))
  return Array.from(inGroups(parents, width), (group) => group.map((place) => rows[place]))
}
