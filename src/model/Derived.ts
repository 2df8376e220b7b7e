/**
 * Schemas for what comes into a service and what leaves it, derived from an entity.
 *
 * @module
 */
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { Entity, FieldOf, NullableField, Types } from "./Entity.ts"
import { InvalidDefinition } from "./errors.ts"
import { type Definition, type Field, maintainedFields } from "./internal/definition.ts"
import { EntityTypeId } from "./internal/entity.ts"
import { about, strayOption } from "./internal/failure.ts"
import { type HashedField, isHashed } from "./internal/hashed.ts"
import type { NullOf } from "./internal/typeLevel.ts"

/** Fields to leave out, besides those that always are. */
export interface Options<Omitted> {
  readonly omit?: ReadonlyArray<Omitted>
}

const Password: Schema.RedactedFromValue<Schema.String> = Schema.RedactedFromValue(Schema.String)

type SchemaOf<T extends Types, K> = T["schema"]["fields"][K & string]

type Incoming<T extends Types, K extends FieldOf<T>> = K extends HashedField<T["fields"]>
  ? null extends NullOf<T["fields"][K]> ? Schema.NullOr<typeof Password> : typeof Password
  : SchemaOf<T, K>

/** The schema of a new row. */
export type Create<T extends Types, Omitted> = Schema.Struct<
  {
    readonly [K in Exclude<FieldOf<T>, T["generated"] | T["managed"] | Omitted>]: K extends
      T["optional"] | NullableField<T["fields"]> ? Schema.optionalKey<Incoming<T, K>>
      : Incoming<T, K>
  }
>

/** The schema of a patch. */
export type Update<T extends Types, Omitted> = Schema.Struct<
  {
    readonly [K in Exclude<FieldOf<T>, T["key"] | T["generated"] | T["managed"] | Omitted>]: Schema.optionalKey<
      Incoming<T, K>
    >
  }
>

/** The schema of a row as others may see it. */
export type Response<T extends Types, Omitted> = Schema.Struct<
  {
    readonly [K in Exclude<FieldOf<T>, HashedField<T["fields"]> | Omitted>]: SchemaOf<T, K>
  }
>

/** A cast boundary: the keys are only known to the entity's type. */
const derive = (
  entity: Entity,
  options: Options<string> | undefined,
  schemaFor: (field: Field, schema: Schema.Constraint, definition: Definition) => Schema.Constraint | undefined,
): never => {
  const definition = entity[EntityTypeId]
  const problem = strayOption(options, ["omit"])
  if (problem !== undefined) throw new InvalidDefinition(about(definition.name, problem))
  const unknown = options?.omit?.find((name) => !definition.table.columns.has(name))
  if (unknown !== undefined) {
    throw new InvalidDefinition(about(definition.name, `omit names "${unknown}", which is not a field.`))
  }
  const entries = definition.fields.flatMap((field) => {
    const schema = options?.omit?.includes(field.name)
      ? undefined
      : schemaFor(field, entity.schema.fields[field.name], definition)
    return schema === undefined ? [] : [[field.name, schema] as const]
  })
  return Schema.Struct(Object.fromEntries(entries)) as never
}

const isSettable = (definition: Definition, field: Field): boolean =>
  field.generated === undefined && !maintainedFields(definition).includes(field)

const incoming = (field: Field, schema: Schema.Constraint): Schema.Constraint =>
  !isHashed(field) ? schema : field.codec.nullable ? Schema.NullOr(Password) : Password

/** A schema that decodes a missing key to a default or to `None` would set a field that the client left alone. */
const leftOutIfMissing = (schema: Schema.Constraint): Schema.Constraint => {
  const fillsIn = SchemaAST.isOptional(SchemaAST.toEncoded(schema.ast)) && !SchemaAST.isOptional(schema.ast)
  return Schema.optionalKey(fillsIn ? Schema.Union([schema]) : schema)
}

/**
 * What `Repo.insert` takes from a client: no generated, maintained or tenant field. Fields with a default, and nullable
 * ones, may be left out.
 *
 * @example
 * ```ts
 * const NewUser = Derived.create(Users, { omit: ["plan"] })
 * ```
 */
export const create = <T extends Types, Omitted extends FieldOf<T> = never>(
  entity: Entity<T>,
  options?: Options<Omitted>,
): Create<T, NoInfer<Omitted>> =>
  derive(entity, options, (field, schema, definition) => {
    if (!isSettable(definition, field)) return undefined
    return field.default !== undefined || field.codec.nullable
      ? leftOutIfMissing(incoming(field, schema))
      : incoming(field, schema)
  })

/** What `Repo.update` takes from a client: as `create`, without the key, and with every field optional. */
export const update = <T extends Types, Omitted extends FieldOf<T> = never>(
  entity: Entity<T>,
  options?: Options<Omitted>,
): Update<T, NoInfer<Omitted>> =>
  derive(
    entity,
    options,
    (field, schema, definition) =>
      isSettable(definition, field) && !definition.primaryKey.includes(field)
        ? leftOutIfMissing(incoming(field, schema))
        : undefined,
  )

/** A row without its passwords. Encoding a row with it drops the fields that it leaves out. */
export const response = <T extends Types, Omitted extends FieldOf<T> = never>(
  entity: Entity<T>,
  options?: Options<Omitted>,
): Response<T, NoInfer<Omitted>> => derive(entity, options, (field, schema) => isHashed(field) ? undefined : schema)
