import type { Field } from "../../model/internal/definition.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import type { Line } from "./lines.ts"

/** Gives the row on a line, if there is one. A row's line may be read again later. Throws `ImportError`. */
export type RowReader = (line: Line) => Record<string, unknown> | undefined

/** A kind of file with a row on each line. */
export interface Format {
  /** The line that names the columns, if the rows do not. */
  readonly header: ((fields: ReadonlyArray<Field>) => string) | undefined
  readonly write: (fields: ReadonlyArray<Field>, cells: ReadonlyArray<Stored>) => string
  /** The values of the `ignored` fields are not read. */
  readonly reader: (fields: ReadonlyArray<Field>, hasHeader: boolean, ignored: ReadonlyArray<Field>) => RowReader
}
