/**
 * The audit trail: who changed what and when, a row as it was, and undo.
 *
 * @module
 */
export * as Audit from "./Audit.ts"
