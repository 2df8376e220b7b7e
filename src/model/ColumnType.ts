/**
 * How a value is stored, whatever the database. Each dialect maps these to its own types.
 *
 * @module
 */

/** A whole number. 53 bits means any safe JavaScript integer; only 64 bits are read as a `bigint`. */
export interface IntegerType {
  readonly kind: "integer"
  readonly bits: 8 | 16 | 32 | 53 | 64
  readonly unsigned: boolean
}

/** An exact number of `precision` digits, `scale` of them after the point. */
export interface DecimalType {
  readonly kind: "decimal"
  readonly precision: number
  readonly scale: number
}

/** A closed list of texts. PostgreSQL keeps it as a type of this name. */
export interface EnumType {
  readonly name: string
  readonly values: ReadonlyArray<string>
}

/** The storage type of a column or an expression. */
export type ColumnType =
  | IntegerType
  | DecimalType
  | { readonly kind: "float"; readonly bits: 32 | 64 }
  | { readonly kind: "text" | "bytes"; readonly length?: number | undefined; readonly enum?: EnumType }
  | { readonly kind: "timestamp"; readonly as: "DateTime" | "Date" }
  /**
   * With `items`, it is a list of those, which PostgreSQL keeps as an array. With `exact`, MySQL keeps it as text, since
   * its JSON type can change the last digit of a number.
   */
  | { readonly kind: "json"; readonly items?: ColumnType; readonly exact?: boolean }
  | { readonly kind: "boolean" | "uuid" | "date" | "time" }
