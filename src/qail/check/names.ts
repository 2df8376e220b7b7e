import type { Entity } from "../../model/Entity.ts"
import { columnOf, type Field, namesOf } from "../../model/internal/definition.ts"
import { EntityTypeId } from "../../model/internal/entity.ts"
import { quoteAll } from "../../model/internal/failure.ts"
import { isHashed } from "../../model/internal/hashed.ts"
import { type ColumnRef, makeColumnRef } from "../../model/internal/tree/handles.ts"
import { fault } from "../errors.ts"
import { type Name, spelling } from "../syntax/tree.ts"

/** A field of one of a statement's tables. */
export interface Column {
  readonly entity: Entity
  readonly field: Field
}

const tableName = ({ schemaName, table }: Entity): string =>
  spelling({ at: 0, name: table, ...schemaName === undefined ? {} : { qualifier: schemaName } })

export const entityNamed = (entities: ReadonlyArray<Entity>, table: Name): Entity => {
  const wanted = spelling(table)
  const exact = entities.filter((entity) => tableName(entity) === wanted)
  const found = new Set(exact.length > 0 ? exact : entities.filter((entity) => entity.table === wanted))
  // One of them could be without the other's tenant, audit or password.
  if (found.size > 1) fault(table.at, `Several entities have the table "${wanted}". Name its schema, or pass only one.`)
  const [entity] = found
  return entity ??
    fault(table.at, `There is no table "${wanted}". The tables are ${quoteAll(entities.map(tableName)) || "none"}.`)
}

/** The tables that a name may belong to. */
export const tablesFor = (tables: ReadonlyArray<Entity>, { at, qualifier }: Name): ReadonlyArray<Entity> =>
  qualifier === undefined ? tables : [
    tables.find(({ table }) => table === qualifier) ?? fault(at, `The statement has no table "${qualifier}".`),
  ]

export const columnsOf = (entity: Entity): Array<Column> =>
  entity[EntityTypeId].fields.map((field) => ({ entity, field }))

/** By the field's name or the column's. A bare name is the first table's, if that has it. */
export const columnNamed = (tables: ReadonlyArray<Entity>, name: Name): Column => {
  const candidates = tablesFor(tables, name)
  const [first, second] = candidates.flatMap((entity) => {
    const columns = columnsOf(entity)
    return columns.find(({ field }) => field.name === name.name) ??
      columns.find(({ field }) => field.column === name.name) ?? []
  })
  if (first === undefined) {
    const known = candidates.map((entity) => `${entity.table} has ${quoteAll(namesOf(entity[EntityTypeId].fields))}`)
    return fault(name.at, `There is no field "${name.name}": ${known.join("; ")}.`)
  }
  return second === undefined || first.entity === tables[0]
    ? first
    : fault(name.at, `Write ${first.entity.table}.${name.name} or ${second.entity.table}.${name.name}.`)
}

/** A filter or an order would give a password's hash away as surely as selecting it. */
export const readableColumn = (tables: ReadonlyArray<Entity>, name: Name): Column => {
  const column = columnNamed(tables, name)
  return isHashed(column.field) ? fault(name.at, `"${name.name}" is a password, which cannot be read.`) : column
}

export const refOf = ({ entity, field }: Column): ColumnRef<never, never> =>
  makeColumnRef(columnOf(entity[EntityTypeId].table, field))

export const refuseRepeats = (names: ReadonlyArray<Name>, identities: ReadonlyArray<unknown>): void => {
  const twice = names.find((_, index) => identities.indexOf(identities[index]) !== index)
  if (twice !== undefined) fault(twice.at, `"${spelling(twice)}" names a column for the second time.`)
}
