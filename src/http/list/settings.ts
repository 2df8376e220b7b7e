import { invalid, onlyOptions } from "../../model/internal/failure.ts"
import { isHashed } from "../../model/internal/hashed.ts"
import type { ColumnNode, TableNode } from "../../model/internal/tree/ast.ts"
import { columnNamed } from "../../model/internal/tree/operand.ts"
import { pageSizeOf } from "../../query/internal/step.ts"

/** By page number with a total, by page number without one, or by cursor. */
export type Paging = "numbered" | "uncounted" | "cursor"

/** What a client may ask for. A list that is left out allows no field. */
export interface Options<Field extends string = string, P extends Paging = Paging> {
  readonly filter?: ReadonlyArray<Field>
  readonly sort?: ReadonlyArray<Field>
  /** Text fields. */
  readonly search?: ReadonlyArray<Field>
  /** The size of a page when the client names none. The default is 10. */
  readonly pageSize?: number
  /** A larger `page_size` is cut down to this. The default is 50, or `pageSize` if that is more. */
  readonly maxPageSize?: number
  /** The default is `"numbered"`. */
  readonly paging?: P
}

export type Allowed = ReadonlyMap<string, ColumnNode>

/** The options, checked and resolved. */
export interface Settings {
  readonly table: TableNode
  readonly filter: Allowed
  readonly sort: Allowed
  readonly search: Allowed
  readonly pageSize: number
  readonly maxPageSize: number
  readonly paging: Paging
}

/** Throws `InvalidQuery`. */
export const settingsOf = (table: TableNode, options: Options): Settings => {
  onlyOptions(table.alias, options, ["filter", "sort", "search", "pageSize", "maxPageSize", "paging"])
  const allowed = (list: "filter" | "sort" | "search"): Allowed =>
    new Map(
      options[list]?.map((name) => {
        const column = columnNamed(table, name)
        const kind = isHashed(column.field) ? "password" : column.codec.type.kind
        const isUsable = list === "search" ? kind === "text" : kind !== "password" && kind !== "json"
        return isUsable
          ? [name, column]
          : invalid(table.alias, `the ${list} list cannot have the ${kind} field "${name}".`)
      }),
    )
  const pageSize = pageSizeOf("pageSize", options.pageSize ?? 10)
  const maxPageSize = pageSizeOf("maxPageSize", options.maxPageSize ?? Math.max(50, pageSize))
  return {
    table,
    filter: allowed("filter"),
    sort: allowed("sort"),
    search: allowed("search"),
    pageSize: Math.min(pageSize, maxPageSize),
    maxPageSize,
    paging: options.paging ?? "numbered",
  }
}
