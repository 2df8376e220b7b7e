/**
 * Values that the database computes, for select lists, filters, orderings, patches and defaults. Each gives the same
 * result on every database, or fails with `Unsupported`.
 *
 * @module
 */
export type { Expr } from "../model/internal/tree/handles.ts"
export * from "./expr/aggregate.ts"
export { abs, add, type Arithmetic, div, mod, mul, sub } from "./expr/arithmetic.ts"
export * from "./expr/conditional.ts"
export * from "./expr/text.ts"
export * from "./expr/time.ts"
export * from "./expr/typed.ts"
