/**
 * Data access for Effect, with the same results on PostgreSQL, MySQL and SQLite.
 *
 * @module
 */
import type { ConnProvider as ConnProviderService } from "./runtime/connection/provider.ts"

export * as Column from "./model/Column.ts"
export type { ColumnType } from "./model/ColumnType.ts"
export * as Derived from "./model/Derived.ts"
export * as Diff from "./model/Diff.ts"
export * as Entity from "./model/Entity.ts"
export * from "./model/errors.ts"
export * as Relation from "./model/Relation.ts"
export { Tenant } from "./model/Tenant.ts"
export * as Expr from "./query/Expr.ts"
export * as Filter from "./query/Filter.ts"
export * as Page from "./query/Page.ts"
export * as Query from "./query/Query.ts"
export * as Aggregate from "./runtime/Aggregate.ts"
export * as Command from "./runtime/Command.ts"
export * as ConnProvider from "./runtime/ConnProvider.ts"
export * as Hashed from "./runtime/Hashed.ts"
export * as Lookup from "./runtime/Lookup.ts"
export * as Repo from "./runtime/Repo.ts"
export * as SqlFile from "./runtime/SqlFile.ts"
export * as StatementLog from "./runtime/StatementLog.ts"
export * as StatementMetrics from "./runtime/StatementMetrics.ts"
export * as Ddl from "./sql/Ddl.ts"
export * as Sql from "./sql/Sql.ts"
export * as SqlFragment from "./sql/SqlFragment.ts"

// Exports nothing, and lets a user's compiler find those types.
export type {} from "./runtime/helperTypes.ts"

/** The requirement of every `Repo` call, so that `Effect<A, E, ConnProvider>` can be written as it reads. */
export type ConnProvider = ConnProviderService
