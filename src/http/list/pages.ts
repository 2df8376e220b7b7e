import * as Effect from "effect/Effect"
import { InvalidQuery } from "../../model/errors.ts"
import type { Source } from "../../model/internal/tree/handles.ts"
import type { Page } from "../../query/Page.ts"
import * as Repo from "../../runtime/Repo.ts"
import type { Read } from "../../runtime/repo/types.ts"
import type { Position } from "./position.ts"

/** A numbered page. */
export interface Numbered<A> {
  readonly records: ReadonlyArray<A>
  readonly page: number
  readonly page_size: number
  readonly total: number
  readonly total_pages: number
}

/** A numbered page, without the total. */
export interface Uncounted<A> {
  readonly records: ReadonlyArray<A>
  readonly page: number
  readonly page_size: number
  readonly has_next: boolean
}

/** A page by cursor. Send `next_cursor` as `after`, and `previous_cursor` as `before`. Each is `null` at its end. */
export interface ByCursor<A> {
  readonly records: ReadonlyArray<A>
  readonly page_size: number
  readonly next_cursor: string | null
  readonly previous_cursor: string | null
}

/** The answer for each kind of paging. */
export interface Pages<A> {
  readonly numbered: Numbered<A>
  readonly uncounted: Uncounted<A>
  readonly cursor: ByCursor<A>
}

export const toNumbered = <A>({ items, page, pageSize, totalCount, totalPages }: Page<A>): Numbered<A> => ({
  records: items,
  page,
  page_size: pageSize,
  total: totalCount,
  total_pages: totalPages,
})

/** Only the read knows whether a cursor belongs to the order, and it does not know the parameter. */
const naming = (parameter: string) => ({ entity, message }: InvalidQuery) =>
  Effect.fail(
    new InvalidQuery({ entity, message: message.replace("the cursor is", `the cursor in "${parameter}" is`) }),
  )

export const readers: {
  readonly [P in keyof Pages<unknown>]: <A, Needs>(
    source: Source<A, unknown, unknown, Needs>,
    position: Position,
  ) => Read<Pages<A>[P], Needs>
} = {
  numbered: (source, { page, pageSize }) => Effect.map(Repo.paginate(source, { page, pageSize }), toNumbered),

  uncounted: (source, { page, pageSize }) =>
    Effect.map(
      Repo.paginate(source, { page, pageSize, count: false }),
      ({ items, hasNext }) => ({ records: items, page, page_size: pageSize, has_next: hasNext }),
    ),

  cursor: (source, { pageSize, after, before }) =>
    Repo.paginateCursor(source, before === undefined ? { first: pageSize, after } : { last: pageSize, before }).pipe(
      Effect.catchTag("InvalidQuery", naming(before === undefined ? "after" : "before")),
      Effect.map((page) => ({
        records: page.items,
        page_size: pageSize,
        next_cursor: page.hasNext ? page.endCursor : null,
        previous_cursor: page.hasPrev ? page.startCursor : null,
      })),
    ),
}
