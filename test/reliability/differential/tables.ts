import { type ColumnType, Json } from "./columnTypes.ts"
import type { Column, Row, Term } from "./syntax.ts"

export interface Field {
  readonly name: string
  readonly type: ColumnType
  readonly nullable: boolean
  readonly default?: unknown
}

export interface Reference {
  readonly field: string
  readonly to: string
  readonly onDelete: "cascade" | "set null" | "restrict" | "no action"
}

/** An entity. Its options follow from the names of its fields: org, version, createdAt, updatedAt, deletedAt, active. */
export interface Table {
  readonly name: string
  readonly fields: ReadonlyArray<Field>
  /** Without the tenant. */
  readonly key: ReadonlyArray<string>
  readonly hasTenantInKey: boolean
  readonly increments: boolean
  readonly unique: ReadonlyArray<{ readonly fields: ReadonlyArray<string>; readonly live: boolean }>
  readonly checks: ReadonlyArray<Term>
  readonly references: ReadonlyArray<Reference>
  /** A hook makes the library write in another way, with reads before and after. */
  readonly hasHook: boolean
}

/** `parents`, and `children` that refer to them by `parentId`. */
export type Tables = Readonly<Record<string, Table>>

export const otherTable = (name: string) => name === "parents" ? "children" : "parents"

/** A JSON column that is not nullable takes `null` as a JSON value. */
export const takesNull = ({ nullable, type }: Field) => nullable || type === Json

export const fieldOf = (table: Table, name: string) => table.fields.find((field) => field.name === name)!
export const has = (table: Table, name: string) => table.fields.some((field) => field.name === name)
export const hasSoftDelete = (table: Table) => has(table, "deletedAt") || has(table, "active")
export const primaryKeyOf = (table: Table) => table.hasTenantInKey ? ["org", ...table.key] : table.key

const maintained = ["org", "version", "createdAt", "updatedAt", "deletedAt", "active"]

/** The fields that a patch can set. */
export const dataFields = (table: Table) =>
  table.fields.filter(({ name }) => !maintained.includes(name) && !table.key.includes(name))

export const columnOf = (table: Table, { name, type }: Field): Column => ({
  op: "column",
  table: table.name,
  field: name,
  type,
})

export const columnsOf = (table: Table) => table.fields.map((field) => columnOf(table, field))

export const project = (row: Row, fields: ReadonlyArray<string>): Row =>
  Object.fromEntries(fields.map((field) => [field, row[field]]))

/** A key as the library takes and gives it. */
export const keyOf = (table: Table, row: Row) => table.key.length === 1 ? row[table.key[0]] : project(row, table.key)
