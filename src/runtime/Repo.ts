/**
 * The functions that touch the database. Each is an Effect that requires a `ConnProvider` and has typed errors. A
 * `source` is an entity or a query.
 *
 * @module
 */
export type { ResultOf, ResultSchema } from "./read/byName.ts"
export type { CursorOptions, PageOptions } from "./read/pages.ts"
export type { StreamOptions } from "./read/stream.ts"
export * from "./repo/fragments.ts"
export * from "./repo/prepare.ts"
export * from "./repo/reads.ts"
export * from "./repo/relations.ts"
export type { FilterOf, Read, Returned, Returning, Write } from "./repo/types.ts"
export * from "./repo/writes.ts"
