/**
 * An entity is an ordinary Effect Schema, plus how it is stored.
 *
 * @module
 */
import { define } from "./internal/define/index.ts"
import type { StructSchema } from "./internal/define/options.ts"
import type { Generated, OnDelete } from "./internal/definition.ts"
import { type Entity, makeEntity, type Types } from "./internal/entity.ts"
import type { Writable } from "./internal/hashed.ts"
import type { Embedded } from "./internal/tree/ast.ts"
import type { Columns, Expr, TableTypes } from "./internal/tree/handles.ts"
import type { Compatible, NullOf, Simplify, Where } from "./internal/typeLevel.ts"
import type { Tenant } from "./Tenant.ts"

export { type Entity, isEntity, type Types } from "./internal/entity.ts"
export type { Generated, OnDelete } from "./internal/definition.ts"
export type { ColumnRef, Columns, Table, TableTypes } from "./internal/tree/handles.ts"

/** A schema that an entity can be made of: a class or a struct that needs no services. */
export interface EntitySchema extends StructSchema {
  readonly DecodingServices: never
  readonly EncodingServices: never
}

type NameOf<S extends StructSchema> = keyof S["fields"] & string

type ValuesOf<S extends StructSchema> = {
  readonly [K in NameOf<S>]:
    | S["fields"][K]["Type"]
    | (S["fields"][K]["~type.optionality"] extends "optional" ? undefined : never)
}

type DefaultKey<S extends StructSchema> = "id" extends NameOf<S> ? "id" & NameOf<S> : "code" & NameOf<S>

type Condition<S extends StructSchema, Name> =
  | Where<ValuesOf<S>, Name>
  | ((columns: Columns<ValuesOf<S>, Name>) => Where<ValuesOf<S>, Name>)

/** A list of fields, or a named or partial index. */
export type IndexOption<S extends StructSchema, Name> = ReadonlyArray<NameOf<S>> | {
  readonly fields: ReadonlyArray<NameOf<S>>
  readonly name?: string
  readonly where?: Condition<S, Name>
  /** Covers only the rows that are not soft-deleted. */
  readonly live?: boolean
}

// Without a signature, the checker does not look at what is returned, so an entity can refer to itself.
type EntityThunk = CallableFunction

/** The options of `make` that do not change an entity's type. */
export interface StorageOptions<S extends StructSchema, Name> {
  /** The database schema that holds the table. */
  readonly schema?: string
  readonly unique?: ReadonlyArray<IndexOption<S, Name>>
  readonly indexes?: ReadonlyArray<IndexOption<S, Name>>
  /** Conditions that every row must meet, by name. */
  readonly checks?: Readonly<Record<string, Condition<S, Name>>>
  /** Foreign keys: for a field, the entity whose key it holds. */
  readonly references?: {
    readonly [K in NameOf<S>]?: EntityThunk | { readonly to: EntityThunk; readonly onDelete?: OnDelete }
  }
  /** How column names follow from field names. The default is `"snake"`. */
  readonly naming?: "snake" | "preserve"
  /** Column names, by field. */
  readonly rename?: { readonly [K in NameOf<S>]?: string }
}

/**
 * Says how a schema is stored. A wrong definition throws `InvalidDefinition`.
 *
 * @example
 * ```ts
 * const Users = Entity.make(User, { table: "users", generated: { id: "uuidv7" }, unique: [["email"]] })
 * ```
 */
export const make = <
  S extends EntitySchema,
  const Name extends string,
  Key extends NameOf<S> = DefaultKey<S>,
  Generate extends NameOf<S> = never,
  Default extends NameOf<S> = never,
  Version extends NameOf<S> = never,
  Created extends NameOf<S> = never,
  Updated extends NameOf<S> = never,
  Deleted extends NameOf<S> = never,
  Owner extends NameOf<S> = never,
>(
  schema: S,
  options:
    & {
      readonly table: Name
      /** A field or a list of fields. The default is `id`, else `code`. */
      readonly primaryKey?: Key | ReadonlyArray<Key>
      readonly generated?: { readonly [K in Generate]: Generated }
      /** For a field, a value or an expression. */
      readonly defaults?: {
        readonly [K in Default]: NoInfer<ValuesOf<S>[K] | Expr<Compatible<ValuesOf<S>[K]>, never> | Embedded>
      }
      /** An integer field that rises on every write. */
      readonly version?: Version
      readonly createdAt?: Created
      readonly updatedAt?: Updated
      /** A nullable timestamp field, or a flag and its value on a deleted row. */
      readonly softDelete?: Deleted | { readonly field: Deleted; readonly deleted: boolean }
      /** The field that holds the row's `Tenant`. */
      readonly tenant?: Owner
    }
    & NoInfer<StorageOptions<S, Name>>
    & NoInfer<[Key] extends [never] ? { readonly primaryKey: NameOf<S> } : unknown>,
): Entity<{
  name: Name
  schema: S
  row: S["Type"]
  fields: ValuesOf<S>
  needs: [Owner] extends [never] ? never : Tenant
  // Without NoInfer, the type that a caller expects would fill in the options that are not given.
  key: NoInfer<[Exclude<Key, Owner>] extends [never] ? Key : Exclude<Key, Owner>>
  optional: NoInfer<Generate | Default | Version | Created | Updated | Deleted | Owner>
  generated: NoInfer<Generate>
  managed: NoInfer<Version | Created | Updated | Deleted | Owner>
  version: NoInfer<Version>
  softDelete: NoInfer<Deleted>
  writeError: never
  writeNeeds: never
}> => makeEntity(schema, define(schema, options))

/** The names of an entity's fields. */
export type FieldOf<T extends TableTypes> = keyof T["fields"] & string

/** The names of the fields that can be NULL. */
export type NullableField<Fields> = {
  [K in keyof Fields]: null extends Fields[K] | NullOf<Fields[K]> ? K : never
}[keyof Fields]

type Pluck<Fields, Keys> = Simplify<Pick<Fields, Keys & keyof Fields>>

type KeyFrom<Fields, Keys, All = Keys> = Keys extends keyof Fields
  ? [All] extends [Keys] ? Fields[Keys] : Pluck<Fields, All>
  : never

type InsertFrom<Fields, Optional> = Simplify<
  & { readonly [K in Exclude<keyof Fields, Optional>]: Writable<Fields[K]> }
  & { readonly [K in Optional & keyof Fields]?: Writable<Fields[K]> | undefined }
>

/** `Key`, by an entity's types. */
export type KeyOf<T extends Types> = KeyFrom<T["fields"], T["key"]>

/** `Insert`, by an entity's types. */
export type InsertOf<T extends Types> = InsertFrom<T["fields"], T["optional"] | NullableField<T["fields"]>>

/** The fields that an update can set. */
export type WritableOf<T extends Types> = Exclude<FieldOf<T>, T["key"] | T["managed"]>

/** An expression or a fragment that can be assigned to a field of `A`. */
export type Computed<A, Needs> = Expr<Compatible<A>, Needs, unknown> | Embedded

/** `Patch`, by an entity's types. `Needs` is what its expressions may need besides the entity's own table. */
export type PatchOf<T extends Types, Needs = never> = Simplify<
  {
    readonly [K in WritableOf<T>]?:
      | Writable<T["fields"][K]>
      | NullOf<T["fields"][K]>
      | Computed<T["fields"][K], T["name"] | T["needs"] | Needs>
      | undefined
  }
>

/** A stored row. */
export type Row<E> = E extends Entity<infer T> ? T["row"] : never

/** The primary key's value: an object if the key is composite. */
export type Key<E> = E extends Entity<infer T> ? KeyOf<T> : never

/** A new row. Generated, defaulted, nullable and maintained fields may be left out. */
export type Insert<E> = E extends Entity<infer T> ? InsertOf<T> : never

/** A change to a row: a value sets a field, `null` sets NULL, and `undefined` or no key leaves it alone. */
export type Patch<E> = E extends Entity<infer T> ? PatchOf<T> : never
