import * as Pipeable from "effect/Pipeable"
import * as Predicate from "effect/Predicate"
import type { Entity, Types } from "../Entity.ts"
import type { StructSchema } from "./define/options.ts"
import { type Definition, namesOf, type WriteObserver } from "./definition.ts"
import { makeTable, withTable } from "./tables.ts"

export const EntityTypeId: unique symbol = Symbol.for("~effect-record/Entity")

/** Whether a value is an entity. */
export const isEntity = (value: unknown): value is Entity => Predicate.hasProperty(value, EntityTypeId)

export const makeEntity = <T extends Types>(schema: T["schema"], definition: Definition): Entity<T> =>
  Object.assign(new Pipeable.Class(), makeTable<T>(definition.table), {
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
