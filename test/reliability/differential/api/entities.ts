import { Effect, Schema } from "effect"
import { has, primaryKeyOf, type Table, type Tables } from "../tables.ts"
import { Entity, Hooks } from "./library.ts"
import { termOf } from "./terms.ts"

export type Entities = Record<string, { readonly columns: Record<string, unknown> }>

const schemaOf = ({ fields }: Table) =>
  Schema.Struct(
    Object.fromEntries(
      fields.map(({ name, type, nullable }) => [name, nullable ? Schema.NullOr(type.schema) : type.schema]),
    ),
  )

const nameOf = (table: Table, seed: number) => `${table.name}_${seed}`

const entityOf = (table: Table, seed: number, entities: Entities) => {
  const named = (field: string) => has(table, field) ? field : undefined
  const entity = Entity.make(schemaOf(table), {
    table: nameOf(table, seed),
    primaryKey: primaryKeyOf(table),
    generated: table.increments ? { id: "increment" } : {},
    defaults: Object.fromEntries(
      table.fields.flatMap((field) => field.default === undefined ? [] : [[field.name, field.default]]),
    ),
    unique: table.unique.map(({ fields, live }) => live ? { fields, live } : fields),
    checks: Object.fromEntries(table.checks.map((check, at) => [
      `${table.name}_rule_${at}`,
      (columns: Record<string, unknown>) => termOf({ [table.name]: { columns } }, check),
    ])),
    references: Object.fromEntries(
      table.references.map(({ field, to, onDelete }) => [field, { to: () => entities[to], onDelete }]),
    ),
    tenant: named("org"),
    version: named("version"),
    createdAt: named("createdAt"),
    updatedAt: named("updatedAt"),
    softDelete: has(table, "active") ? { field: "active", deleted: false } : named("deletedAt"),
  })
  return table.hasHook ? Hooks.afterUpdate(() => Effect.void)(entity) : entity
}

export const entitiesOf = (tables: Tables, seed: number) => {
  const entities: Entities = {}
  for (const table of Object.values(tables)) entities[table.name] = entityOf(table, seed, entities)
  return entities
}

/** The same table with no option that hides a row. */
export const bareEntityOf = (table: Table, seed: number) =>
  Entity.make(schemaOf(table), { table: nameOf(table, seed), primaryKey: primaryKeyOf(table) })
