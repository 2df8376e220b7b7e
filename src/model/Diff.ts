/**
 * What differs between rows and patches, as pure functions. Decimals, dates, bytes and JSON compare by value.
 * `Repo.diff` holds a patch against the stored row.
 *
 * @module
 */
import * as Redacted from "effect/Redacted"
import type { Entity, InsertOf, PatchOf, Types } from "./Entity.ts"
import { type Field, maintainedFields } from "./internal/definition.ts"
import { EntityTypeId } from "./internal/entity.ts"
import { Rejected } from "./internal/failure.ts"
import { isHashed } from "./internal/hashed.ts"
import type { Simplify } from "./internal/typeLevel.ts"
import { isSameStored } from "./internal/values/portable.ts"

/** One field's two values. */
export interface FieldChange<out Old, out New = Old> {
  readonly old: Old
  readonly new: New
}

/** The fields in which two rows differ. */
export type Diff<T extends Types> = Simplify<{ readonly [K in keyof T["fields"]]?: FieldChange<T["fields"][K]> }>

/** The fields that a patch would change. */
export type PatchDiff<T extends Types, P> = Simplify<
  {
    readonly [K in keyof P & keyof T["fields"]]?: FieldChange<T["fields"][K], Exclude<P[K], undefined>>
  }
>

/** The fields of a new row, none of which had a value before. */
export type Creation<Row> = Simplify<{ readonly [K in keyof Row]?: FieldChange<undefined, Exclude<Row[K], undefined>> }>

type Entries = Array<readonly [string, unknown]>

/** A cast boundary: the keys are only known to the entity's type. */
const objectOf = (entries: Entries): never => Object.fromEntries(entries) as never

const valuesOf = (row: unknown): Map<string, unknown> => new Map(Object.entries(row ?? {}))

/** What cannot be stored, as an expression cannot, equals nothing but itself. */
const isSame = ({ codec }: Field, left: unknown, right: unknown): boolean => {
  try {
    return Object.is(left, right) ||
      isSameStored(codec, codec.encodeOperand(left ?? null), codec.encodeOperand(right ?? null))
  } catch (thrown) {
    if (thrown instanceof Rejected) return false
    throw thrown
  }
}

const change = (field: Field, old: unknown, next: unknown): Entries[number] => [
  field.name,
  { old, new: isHashed(field) && typeof next === "string" ? Redacted.make(next) : next },
]

const differences = (entity: Entity, before: unknown, after: unknown, skipsUndefined: boolean): Entries => {
  const [old, next] = [valuesOf(before), valuesOf(after)]
  return entity[EntityTypeId].fields
    .filter(({ name }) => !skipsUndefined || next.get(name) !== undefined)
    .filter((field) => !isSame(field, old.get(field.name), next.get(field.name)))
    .map((field) => change(field, old.get(field.name), next.get(field.name)))
}

/**
 * The fields in which two rows differ.
 *
 * @example
 * ```ts
 * Diff.rows(Users, before, after) // { plan: { old: "free", new: "pro" } }
 * ```
 */
export const rows = <T extends Types>(
  entity: Entity<T>,
  before: NoInfer<T["row"]>,
  after: NoInfer<T["row"]>,
): Diff<T> => objectOf(differences(entity, before, after, false))

/** The fields that a patch would change in a row. An expression always counts as a change. */
export const patch = <T extends Types, P extends PatchOf<T>>(
  entity: Entity<T>,
  row: NoInfer<T["row"]>,
  patch: P,
): PatchDiff<T, P> => objectOf(differences(entity, row, patch, true))

/** The patch without the fields that would change nothing. */
export const prune = <T extends Types, P extends PatchOf<T>>(
  entity: Entity<T>,
  row: NoInfer<T["row"]>,
  patch: P,
): Partial<P> => {
  const changed = new Map(differences(entity, row, patch, true))
  const { columns } = entity[EntityTypeId].table
  // An unknown field stays, for the update to refuse.
  return objectOf([...valuesOf(patch)].filter(([name]) => changed.has(name) || !columns.has(name)))
}

/** The patch that gives another row this one's values: all but its key and the fields that the library maintains. */
export const toPatch = <T extends Types>(entity: Entity<T>, row: NoInfer<T["row"]>): PatchOf<T> => {
  const definition = entity[EntityTypeId]
  const kept = [...definition.primaryKey, ...maintainedFields(definition)]
  const values = valuesOf(row)
  return objectOf(
    definition.fields.filter((field) => !kept.includes(field)).map(({ name }) => [name, values.get(name) ?? null]),
  )
}

/** A new row as a diff: each field that it gives. */
export const created = <T extends Types, Row extends InsertOf<T>>(entity: Entity<T>, row: Row): Creation<Row> => {
  const values = valuesOf(row)
  const given = entity[EntityTypeId].fields.filter(({ name }) => values.get(name) !== undefined)
  return objectOf(given.map((field) => change(field, undefined, values.get(field.name))))
}
