/**
 * Migrations, the comparison of entities with a live database, and the export and import of rows.
 *
 * @module
 */
export * as Catalog from "./Catalog.ts"
export * as Migrator from "./Migrator.ts"
export * as Transfer from "./Transfer.ts"
