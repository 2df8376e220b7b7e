import { Class as PipeableClass, type Pipeable } from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import type { StructSchema } from "./define/options.ts"
import { type Definition, namesOf, type Reference, type WriteObserver } from "./definition.ts"
import { invalid } from "./failure.ts"
import type { Table, TableTypes } from "./tree/handles.ts"
import { makeTable, withTable } from "./tree/tables.ts"

export const EntityTypeId: unique symbol = Symbol.for("~effect-record/Entity")

/** What the type checker knows of an entity. Use `Row`, `Insert`, `Patch` and `Key` rather than these. */
export interface Types extends TableTypes {
  readonly schema: StructSchema
  /** The fields of the primary key. */
  readonly key: PropertyKey
  /** The fields that an insert may leave out, besides the nullable ones. */
  readonly optional: PropertyKey
  readonly generated: PropertyKey
  /** The fields that the library maintains. */
  readonly managed: PropertyKey
  readonly version: PropertyKey
  readonly softDelete: PropertyKey
  /** The errors and requirements that hooks add to a write. */
  readonly writeError: unknown
  readonly writeNeeds: unknown
}

/** A schema with its table. */
export interface Entity<T extends Types = Types> extends Table<T>, Pipeable {
  readonly [EntityTypeId]: Definition
  readonly schema: T["schema"]
  readonly table: string
  /** The database schema that holds the table, if one is named. */
  readonly schemaName: string | undefined
  readonly primaryKey: ReadonlyArray<string>
}

/** Whether a value is an entity. */
export const isEntity = (value: unknown): value is Entity => Predicate.hasProperty(value, EntityTypeId)

export const makeEntity = <T extends Types>(schema: T["schema"], definition: Definition): Entity<T> =>
  Object.assign(new PipeableClass(), makeTable<T>(definition.table), {
    [EntityTypeId]: definition,
    schema,
    table: definition.name,
    schemaName: definition.schema,
    primaryKey: namesOf(definition.primaryKey),
  })

/** The one seam for audit, hooks and events: the same entity, with one more observer and any tables that it writes. */
export const observe = <T extends Types>(
  entity: { readonly [EntityTypeId]: Definition; readonly schema: T["schema"] & StructSchema },
  observer: WriteObserver,
  companions: ReadonlyArray<Definition> = [],
): Entity<T> => {
  const definition = entity[EntityTypeId]
  return makeEntity(
    entity.schema,
    withTable({
      ...definition,
      observers: [...definition.observers, observer],
      companions: [...definition.companions, ...companions],
    }),
  )
}

export const targetOf = (definition: Definition, { field, target }: Reference): Definition => {
  const entity = target()
  return isEntity(entity)
    ? entity[EntityTypeId]
    : invalid(definition.name, `the reference of "${field.name}" must return an entity.`)
}

export const definitionFor = (entity: unknown): Definition =>
  isEntity(entity) ? entity[EntityTypeId] : invalid(undefined, "Expected an entity, as Entity.make returns it.")
