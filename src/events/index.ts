/**
 * Hooks that run inside a write, and events that follow its commit.
 *
 * @module
 */
export * as Events from "./Events.ts"
export * as Hooks from "./Hooks.ts"
