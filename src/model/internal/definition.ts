import type * as Effect from "effect/Effect"
import { invalid } from "./failure.ts"
import type { ColumnNode, Node, TableNode } from "./tree/ast.ts"
import type { Codec } from "./values/codec.ts"
import type { Stored } from "./values/stored.ts"

// An entity's options, checked and resolved. Everything above the model works from this.

/** Where a field's value comes from when an insert leaves it out. */
export type Generated = "uuidv7" | "uuidv4" | "increment" | "database"

/** What happens to a row when the row that it refers to is deleted. */
export type OnDelete = "cascade" | "restrict" | "set null" | "no action"

export interface Field {
  readonly name: string
  readonly column: string
  readonly index: number
  readonly codec: Codec
  /** The table that stores it. The columns of a subquery have none. */
  readonly table?: TableName
  readonly generated?: Generated | undefined
  readonly default?: Node | undefined
}

export interface TableName {
  readonly name: string
  readonly schema: string | undefined
}

export interface Index {
  readonly name: string
  readonly fields: ReadonlyArray<Field>
  readonly where: Node | undefined
  /** `where` says no more than that the row is not soft-deleted. */
  readonly live: boolean
}

export interface Check {
  readonly name: string
  readonly condition: Node
}

export interface Reference {
  readonly name: string
  readonly field: Field
  /** A function, so that entities can refer to themselves and to each other. */
  readonly target: () => unknown
  readonly onDelete: OnDelete | undefined
}

export interface SoftDelete {
  readonly field: Field
  /** The flag's value on a deleted row. A timestamp has none. */
  readonly flag: boolean | undefined
}

/** What a write did to a row. */
export type Action = "insert" | "update" | "delete" | "restore" | "hard-delete"

export const actions: ReadonlyArray<Action> = ["insert", "update", "delete", "restore", "hard-delete"]

/** A row as the database holds it, and as its schema decodes it. */
export interface Snapshot {
  readonly cells: ReadonlyArray<Stored>
  readonly row: unknown
}

/** A write that is about to happen to one row. `input` is the new row or the patch. */
export interface Intent {
  readonly action: Action
  readonly before: Snapshot | undefined
  readonly input: unknown
}

export interface Change {
  readonly action: Action
  readonly before: Snapshot | undefined
  readonly after: Snapshot | undefined
}

/** Runs in the transaction of every write to an entity. Its failure rolls the write back. */
export interface WriteObserver {
  readonly before?: (intents: ReadonlyArray<Intent>) => Effect.Effect<void, unknown, unknown>
  /** Runs before any `after`, which may write again, so that changes are recorded in the order that they happen. */
  readonly record?: (changes: ReadonlyArray<Change>) => Effect.Effect<void, unknown, unknown>
  readonly after?: (changes: ReadonlyArray<Change>) => Effect.Effect<void, unknown, unknown>
}

export interface Definition extends TableName {
  readonly fields: ReadonlyArray<Field>
  readonly primaryKey: ReadonlyArray<Field>
  /** What callers pass as a key: the primary key, less the tenant. */
  readonly key: ReadonlyArray<Field>
  readonly unique: ReadonlyArray<Index>
  readonly indexes: ReadonlyArray<Index>
  readonly checks: ReadonlyArray<Check>
  readonly references: ReadonlyArray<Reference>
  readonly version: Field | undefined
  readonly createdAt: Field | undefined
  readonly updatedAt: Field | undefined
  readonly softDelete: SoftDelete | undefined
  readonly tenant: Field | undefined
  /** The schema has checks that span fields, which only a whole row can be held against. */
  readonly hasRowChecks: boolean
  /** Decodes an object of revived values. Throws `Rejected`. */
  readonly decode: (encoded: unknown) => unknown
  /** Makes a row of decoded fields, unless only `decode` can, because the schema looks at the row as a whole. */
  readonly assemble: ((fields: object) => unknown) | undefined
  readonly observers: ReadonlyArray<WriteObserver>
  /** Tables that are created and dropped with this one. */
  readonly companions: ReadonlyArray<Definition>
  /** The table under its own name. */
  readonly table: TableNode
}

export const sameTable = (left: TableName, right: TableName): boolean =>
  left.name === right.name && left.schema === right.schema

/** A table's name for people, with its schema if it has one. */
export const labelOf = ({ schema, name }: TableName): string => schema === undefined ? name : `${schema}.${name}`

export const columnOf = (table: TableNode, field: Field): ColumnNode => table.columns.get(field.name)!

export const columnsOf = (table: TableNode, fields: ReadonlyArray<Field>): Array<ColumnNode> =>
  fields.map((field) => columnOf(table, field))

export const definitionOf = (table: TableNode): Definition | undefined =>
  table.origin._tag === "Entity" ? table.origin.definition : undefined

/** For a table that can only be an entity's, such as either end of a relation. */
export const entityOf = (table: TableNode): Definition =>
  definitionOf(table) ?? invalid(table.alias, "expected an entity.")

export const namesOf = (fields: ReadonlyArray<Field>): Array<string> => fields.map((field) => field.name)

export const cellsOf = <A>(cells: ReadonlyArray<A>, fields: ReadonlyArray<Field>): Array<A> =>
  fields.map((field) => cells[field.index])

/** The fields that the library sets. */
export const maintainedFields = ({ version, createdAt, updatedAt, softDelete, tenant }: Definition): Array<Field> =>
  [version, createdAt, updatedAt, softDelete?.field, tenant].filter((field) => field !== undefined)

/** A unique key holds within a tenant. */
export const withinTenant = ({ tenant }: Definition, fields: ReadonlyArray<Field>): ReadonlyArray<Field> =>
  tenant === undefined || fields.includes(tenant) ? fields : [tenant, ...fields]

export const isUuidGenerated = ({ generated }: Field): boolean => generated === "uuidv7" || generated === "uuidv4"

/** An integer key that is left to the database, with no default to say how, is counted up. */
export const isCounted = ({ primaryKey }: Definition, field: Field): boolean =>
  field.generated === "increment" || (field.generated === "database" && field.default === undefined &&
    field.codec.type.kind === "integer" && primaryKey.length === 1 && primaryKey[0] === field)

/** Equal for equal lists of one entity's fields. */
export const cacheKeyOf = (fields: ReadonlyArray<Field>): string => fields.map((field) => field.index).join()
