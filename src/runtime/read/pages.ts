import * as Effect from "effect/Effect"
import { invalid, onlyOptions } from "../../model/internal/failure.ts"
import { isPassword } from "../../model/internal/hashed.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { pageSizeOf, slice, wholeNumber } from "../../query/internal/step.ts"
import { totallyOrdered } from "../../query/internal/subquery.ts"
import type { CursorPage, Page, Uncounted } from "../../query/Page.ts"
import { catching, checked, type Session, type Work } from "../session.ts"
import { checkLength, decodeCursor, describeOrder, encodeCursor } from "./cursor.ts"
import { decoding } from "./decode.ts"
import { fetchAfter, reversed, seekable, withoutTies } from "./keyset.ts"
import { planner } from "./planner.ts"
import { count } from "./queries.ts"
import { fetchRows, finish, readColumns } from "./read.ts"

/** Which numbered page. */
export interface PageOptions {
  /** From 1. */
  readonly page: number
  readonly pageSize: number
  /** `false` saves the statement that counts. */
  readonly count?: boolean | undefined
}

const planPage = planner(totallyOrdered)

export const numberedPage = (
  session: Session,
  select: Select,
  options: PageOptions,
): Work<Page<unknown> | Uncounted<unknown>> => {
  const page = wholeNumber("page", options?.page, 1)
  const pageSize = pageSizeOf("pageSize", options?.pageSize)
  const counts = options.count !== false
  const skip = (page - 1) * pageSize
  const plan = planPage(session.dialect, slice(select, skip, counts ? pageSize : pageSize + 1))
  return Effect.gen(function* () {
    const rows = yield* fetchRows(session, plan)
    const items = yield* finish(session, plan, rows.slice(0, pageSize))
    const hasPrev = page > 1
    if (!counts) return { items, page, pageSize, hasNext: rows.length > pageSize, hasPrev }
    // A page that is not full is the last, and so gives the total away.
    const isLast = rows.length < pageSize && (rows.length > 0 || page === 1)
    const totalCount = isLast ? skip + rows.length : yield* catching(() => count(session, select))
    const totalPages = Math.ceil(totalCount / pageSize)
    return { items, totalCount, page, pageSize, totalPages, hasNext: page < totalPages, hasPrev }
  })
}

/** The `first` rows after a cursor, or the `last` before one. Without a cursor, those at that end. */
export type CursorOptions =
  | {
    readonly first: number
    readonly after?: string | null | undefined
    readonly last?: never
    readonly before?: never
  }
  | {
    readonly last: number
    readonly before?: string | null | undefined
    readonly first?: never
    readonly after?: never
  }

export const cursorPage = (session: Session, query: Select, options: CursorOptions): Work<CursorPage<unknown>> => {
  const table = query.from.alias
  onlyOptions(table, options, ["first", "after", "last", "before"])
  const { first, after, last, before } = { ...options }
  const forwards = last === undefined
  if (((forwards ? before : first ?? after) ?? undefined) !== undefined) {
    invalid(table, "pass { first, after } or { last, before }.")
  }
  const size = forwards ? pageSizeOf("first", first) : pageSizeOf("last", last)
  const cursor = (forwards ? after : before) ?? undefined

  const ordered = withoutTies(query)
  if (ordered.orderBy.some(({ node }) => Nodes.contains(node, isPassword))) {
    invalid(table, "a cursor holds the values that it is ordered by, so none can be a password.")
  }
  const order = describeOrder(ordered.orderBy)
  const select = seekable(ordered)
  const from = cursor === undefined
    ? undefined
    : decodeCursor(table, order, select.orderBy.map(({ node }) => node.codec.type), cursor)
  return Effect.gen(function* () {
    const { plan, rows: found } = yield* fetchAfter(session, forwards ? select : reversed(select), from, size + 1)
    const rows = forwards ? found.slice(0, size) : found.slice(0, size).reverse()
    const items = yield* finish(session, plan, rows)
    const [startCursor, endCursor] = yield* decoding(() =>
      [rows.at(0), rows.at(-1)].map((row) =>
        row === undefined ? null : encodeCursor(order, readColumns(plan.extras, row))
      )
    )
    yield* checked(() => [startCursor, endCursor].forEach((each) => checkLength(table, each)))
    const [ahead, behind] = [found.length > size, cursor !== undefined]
    return { items, startCursor, endCursor, hasNext: forwards ? ahead : behind, hasPrev: forwards ? behind : ahead }
  })
}
