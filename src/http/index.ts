/**
 * List parameters for any web framework, and a REST API from entities.
 *
 * @module
 */
export * as Auth from "./Auth.ts"
export * as ListParams from "./ListParams.ts"
export * as Rest from "./Rest.ts"
export * as RestError from "./RestError.ts"

// Exports nothing, and lets a user's compiler find those types.
export type {} from "./helperTypes.ts"
