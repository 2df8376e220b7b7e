import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import type { ConnectionError } from "../model/errors.ts"
import type { TableName } from "../model/internal/definition.ts"
import type { Call, Row } from "../runtime/connection/call.ts"
import type { StatementError } from "../runtime/connection/classify.ts"
import { changingColumns } from "../runtime/connection/generation.ts"
import { isEnclosed } from "../runtime/connection/lease.ts"
import { withLevel } from "../runtime/connection/levels.ts"
import { ConnProvider, type Provider, ProviderTypeId } from "../runtime/connection/provider.ts"
import { runStatement } from "../runtime/connection/statement.ts"
import { pinned } from "../runtime/ConnProvider.ts"
import { operationOf } from "../sql/internal/handWritten/lexer.ts"
import { runners } from "./dialects/index.ts"
import type { Runner } from "./dialects/Runner.ts"

export const currentProvider: Effect.Effect<Provider, never, ConnProvider> = ConnProvider.useSync((service) =>
  service[ProviderTypeId]
)

export const currentRunner: Effect.Effect<Runner, never, ConnProvider> = Effect.map(
  currentProvider,
  ({ dialect }) => runners[dialect.name],
)

export const isInTransaction: Effect.Effect<boolean, never, ConnProvider> = Effect.flatMap(
  currentProvider,
  (provider) => withLevel(provider, (level) => Effect.succeed(isEnclosed(level))),
)

/** Locks and settings belong to a connection, so the effect keeps the one that it is on, or takes one. */
export const onOneConnection = <A, E>(
  effect: Effect.Effect<A, E, ConnProvider | SqlClient>,
): Effect.Effect<A, E | ConnectionError, ConnProvider> =>
  Effect.flatMap(
    currentProvider,
    (provider) =>
      withLevel(provider, (level) => level === undefined ? Effect.provide(effect, pinned) : effect).pipe(
        Effect.provideService(SqlClient, provider.sql),
      ),
  )

export const sendBy =
  (call: Call<ReadonlyArray<Row>>) => (sql: string): Effect.Effect<ReadonlyArray<Row>, StatementError, ConnProvider> =>
    Effect.flatMap(currentProvider, (provider) =>
      changingColumns(
        provider,
        runStatement(
          provider,
          { sql, operation: operationOf(sql), writes: false },
          [],
          call,
        ),
      ))

/** Runs SQL as it is. It is not prepared, since a plan would outlive the tables that it was made for. */
export const send: ReturnType<typeof sendBy> = sendBy((connection, sql) => connection.executeValuesUnprepared(sql, []))

/** The answer to a query that yields 1 or 0. */
export const ask = (sql: string): Effect.Effect<boolean, StatementError, ConnProvider> =>
  Effect.map(send(sql), ([[answer]]) => Number(answer) === 1)

export const existingTables: Effect.Effect<Array<TableName>, StatementError, ConnProvider> = currentRunner.pipe(
  Effect.flatMap(({ tables }) => send(tables)),
  Effect.map((rows) =>
    rows.map(([schema, name]) => ({ schema: schema === null ? undefined : String(schema), name: String(name) }))
  ),
)
