import { quoteAll, reject } from "../../model/internal/failure.ts"
import type { Ordering } from "../../model/internal/tree/ast.ts"
import { columnIn, type Params } from "./params.ts"
import type { Settings } from "./settings.ts"

// The order of a list, and the place in it. Both functions throw `InvalidQuery`.

export const directions = ["ascending", "descending", "asc", "desc"] as const

export const orderOf = (params: Params, { sort }: Settings): Array<Ordering> => {
  const node = params.one("sort_column", (name) => columnIn(sort, "sort by", name))
  const descending = params.one("sort_direction", (text) => {
    if (!directions.some((direction) => direction === text)) reject(`Expected one of ${quoteAll(directions)}`)
    return node ? text.startsWith("desc") : reject(`It needs "sort_column"`)
  })
  return node ? [{ node, descending: descending ?? false }] : []
}

/** Which rows of a list. */
export interface Position {
  /** From 1. With cursors, always 1. */
  readonly page: number
  readonly pageSize: number
  readonly after: string | undefined
  readonly before: string | undefined
}

const countOf = (text: string): number =>
  /^\d{1,15}$/.test(text) && Number(text) > 0 ? Number(text) : reject("Expected a whole number, 1 or more")

export const positionOf = (params: Params, { paging, pageSize, maxPageSize }: Settings): Position => {
  const [after, before] = paging === "cursor" ? [params.one("after", String), params.one("before", String)] : []
  if (after !== undefined && before !== undefined) params.refuse("before", `It cannot be given with "after"`)
  return {
    page: paging === "cursor" ? 1 : params.one("page", countOf) ?? 1,
    pageSize: Math.min(params.one("page_size", countOf) ?? pageSize, maxPageSize),
    after,
    before,
  }
}
