import type { Entity } from "../../model/Entity.ts"
import { type Field, type Index, labelOf, namesOf } from "../../model/internal/definition.ts"
import { EntityTypeId, targetOf } from "../../model/internal/entity.ts"
import { isHashed } from "../../model/internal/hashed.ts"

const describeField = (field: Field) => ({
  name: field.name,
  column: field.column,
  type: isHashed(field) ? { kind: "password" } : field.codec.type,
  nullable: field.codec.nullable,
  values: field.codec.literals,
  generated: field.generated,
  hasDefault: field.default !== undefined || undefined,
})

const fieldsOf = ({ fields }: Index): Array<string> => namesOf(fields)

/** How an entity is stored, as data for JSON. It holds no value of any row. */
export const describe = ({ [EntityTypeId]: definition }: Entity): object => ({
  table: labelOf(definition),
  fields: definition.fields.map(describeField),
  primaryKey: namesOf(definition.primaryKey),
  unique: definition.unique.map(fieldsOf),
  indexes: definition.indexes.map(fieldsOf),
  references: definition.references.map((reference) => ({
    field: reference.field.name,
    to: labelOf(targetOf(definition, reference)),
    onDelete: reference.onDelete,
  })),
  version: definition.version?.name,
  createdAt: definition.createdAt?.name,
  updatedAt: definition.updatedAt?.name,
  softDelete: definition.softDelete?.field.name,
  tenant: definition.tenant?.name,
})
