/**
 * List parameters for any web framework, and a REST API from entities.
 *
 * @module
 */
export * as ListParams from "./ListParams.ts"
