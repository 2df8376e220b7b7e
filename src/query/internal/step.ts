import * as Result from "effect/Result"
import { attempt, invalid } from "../../model/internal/failure.ts"
import { limits } from "../../model/internal/limits.ts"
import type { Link, Select, TableNode } from "../../model/internal/tree/ast.ts"
import { checkClauses } from "../../model/internal/tree/extent.ts"
import { isSource, isTable, makeQuery, QueryTypeId, TableTypeId } from "../../model/internal/tree/handles.ts"
import { mapInput } from "../../model/internal/tree/late.ts"
import { withSetColumns } from "./sets.ts"

export const selectOf = (source: unknown): Select => {
  const select = isSource(source) ? source[QueryTypeId] : invalid(undefined, "Expected an entity or a query.")
  if (select.error !== undefined) throw select.error
  return select
}

export const linkOf = ({ link, from }: Select): Link =>
  link ?? invalid(from.alias, "expected a relation, and got another query.")

export const tableOf = (table: unknown): TableNode =>
  isTable(table) ? table[TableTypeId] : invalid(undefined, "Expected an entity, an alias, a subquery or a CTE.")

/** A pipeable change to a query. A bad input is carried in the result. */
export const step = (change: (select: Select) => Partial<Select>) => (self: { readonly [QueryTypeId]: Select }) => {
  const select = self[QueryTypeId]
  if (select.error !== undefined) return makeQuery(select)
  const changed = attempt(() => {
    const next = withSetColumns({ ...select, ...change(select) })
    checkClauses(next)
    return next
  })
  return makeQuery(Result.getOrElse(changed, (error) => ({ ...select, error })))
}

export const wholeNumber = (what: string, value: unknown, min: number): number =>
  typeof value === "number" && Number.isSafeInteger(value) && value >= min
    ? value
    : invalid(undefined, `${what} must be a whole number, ${min} or more.`)

export const pageSizeOf = (what: string, value: unknown): number => {
  const size = wholeNumber(what, value, 1)
  return size <= limits.pageSize
    ? size
    : invalid(undefined, `${what} can be at most ${limits.pageSize}. Repo.all and Repo.stream read any number of rows.`)
}

/** The part of a query's rows that starts at `skip` and has up to `take`, within any limit that it already has. */
export const slice = (select: Select, skip: number, take: number): Select => ({
  ...select,
  limit: mapInput(select.limit ?? Infinity, (limit) => Math.max(0, Math.min(take, limit - skip))),
  offset: mapInput(select.offset ?? 0, (offset) => Math.min(offset + skip, Number.MAX_SAFE_INTEGER)),
})
