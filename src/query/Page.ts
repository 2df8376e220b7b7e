/**
 * The results of `Repo.paginate` and `Repo.paginateCursor`.
 *
 * @module
 */
import { dual } from "effect/Function"

/** What every page has. */
export interface Items<out A> {
  readonly items: ReadonlyArray<A>
  readonly hasNext: boolean
  readonly hasPrev: boolean
}

/** A numbered page, without the count. */
export interface Uncounted<out A> extends Items<A> {
  /** From 1. */
  readonly page: number
  readonly pageSize: number
}

/** A numbered page. */
export interface Page<out A> extends Uncounted<A> {
  readonly totalCount: number
  readonly totalPages: number
}

/** A page between two cursors, which are `null` if it is empty. */
export interface CursorPage<out A> extends Items<A> {
  readonly startCursor: string | null
  readonly endCursor: string | null
}

/** The same kind of page, of other items. */
export type Mapped<P, B> = P extends Page<unknown> ? Page<B>
  : P extends CursorPage<unknown> ? CursorPage<B>
  : Uncounted<B>

/**
 * Changes each item of a page, and keeps the rest.
 *
 * @example
 * ```ts
 * Page.map(page, (user) => user.name)
 * ```
 */
export const map: {
  <P extends Items<unknown>, B>(f: (item: P["items"][number], index: number) => B): (self: P) => Mapped<P, B>
  <A, B>(f: (item: A, index: number) => B): <P extends Items<A>>(self: P) => Mapped<P, B>
  <P extends Items<unknown>, B>(self: P, f: (item: P["items"][number], index: number) => B): Mapped<P, B>
} = dual(2, <A, B>(self: Items<A>, f: (item: A, index: number) => B): Items<B> => ({
  ...self,
  items: self.items.map((item, index) => f(item, index)),
}))
