import * as Schema from "effect/Schema"
import * as Column from "../../model/Column.ts"

/** A column type by name: its schema, and the code of that schema. */
export interface NamedType {
  /** What the sizes in brackets are when they are left out. */
  readonly sizes: ReadonlyArray<number>
  readonly schema: (...sizes: Array<number>) => Schema.Top
  readonly code: (...sizes: Array<number>) => string
}

const plain = (schema: Schema.Top, code: string): NamedType => ({ sizes: [], schema: () => schema, code: () => code })

const types = {
  uuid: plain(Column.Uuid, "Column.Uuid"),
  text: plain(Schema.String, "Schema.String"),
  varchar: { sizes: [255], schema: Column.Varchar, code: (length) => `Column.Varchar(${length})` },
  smallint: plain(Column.Int16, "Column.Int16"),
  int: plain(Column.Int32, "Column.Int32"),
  bigint: plain(Column.Int64, "Column.Int64"),
  serial: plain(Schema.Int, "Schema.Int"),
  float: plain(Column.Float64, "Column.Float64"),
  decimal: { sizes: [15, 2], schema: Column.Decimal, code: (digits, scale) => `Column.Decimal(${digits}, ${scale})` },
  bool: plain(Schema.Boolean, "Schema.Boolean"),
  timestamp: plain(Schema.DateTimeUtc, "Schema.DateTimeUtc"),
  date: plain(Column.Date, "Column.Date"),
  time: plain(Column.Time, "Column.Time"),
  json: plain(Column.Json(Schema.Json), "Column.Json(Schema.Json)"),
  bytes: plain(Schema.Uint8Array, "Schema.Uint8Array"),
  password: plain(Column.Hashed, "Column.Hashed"),
} satisfies Record<string, NamedType>

export const namedTypes: ReadonlyMap<string, NamedType> = new Map(Object.entries(types))
