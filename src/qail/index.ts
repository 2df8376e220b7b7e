/**
 * QAIL, a one-line query language for consoles and tools.
 *
 * @module
 */
export * as Qail from "./Qail.ts"
