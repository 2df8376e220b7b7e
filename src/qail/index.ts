/**
 * QAIL, a one-line query language for consoles and tools.
 *
 * @module
 */
export * as Qail from "./Qail.ts"

// Exports nothing, and lets a user's compiler find those types.
export type {} from "./helperTypes.ts"
