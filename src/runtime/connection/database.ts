import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Borrower, Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import { type ConnectionError, DatabaseError } from "../../model/errors.ts"
import { attempt } from "../../model/internal/failure.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { dialectOfClient } from "../../sql/dialects/index.ts"
import { type Listener, Listeners, listenersFromEnvironment } from "../telemetry/listeners.ts"
import { connectionError, failureOf } from "./classify.ts"
import { internalsOf } from "./driverInternals.ts"
import { rollBackFailedBegins } from "./failedBegin.ts"
import { Gate } from "./gate.ts"
import { Generation } from "./generation.ts"
import { refusal } from "./intercept.ts"
import type { Database, Settings, Timeouts } from "./provider.ts"

export const poolTimeout = (): SqlError =>
  refusal("Timed out waiting for a pooled connection. Raise poolSize or acquireTimeout.")

/** Limits an effect that waits for a connection from the pool. */
export const acquiring = <A, R>(
  { acquireTimeout }: Timeouts,
  acquire: Effect.Effect<A, SqlError, R>,
): Effect.Effect<A, SqlError, R> =>
  acquireTimeout === undefined ? acquire : Effect.timeoutOrElse(acquire, {
    duration: acquireTimeout,
    orElse: () => Effect.fail(poolTimeout()),
  })

/** A connection from the pool, until the scope closes. */
export const reserve = (
  database: { readonly sql: SqlClient } & Timeouts,
  scope: Scope.Scope,
): Effect.Effect<Connection, SqlError> => acquiring(database, Scope.provide(database.sql.reserve, scope))

const borrowerOf = (database: Pick<Database, "sql" | "gate" | "acquireTimeout">): Borrower => {
  const { sql, gate, acquireTimeout } = database
  const lend: Borrower = acquireTimeout === undefined
    ? internalsOf(sql).borrow
    : (use) => Effect.scopedWith((scope) => Effect.flatMap(reserve(database, scope), use))
  return gate === undefined ? lend : (use) => gate.pass(lend(use))
}

/** The same database, with those of the limits that are given in place of its own. */
export const withTimeouts = (database: Database, timeouts: Timeouts): Database => {
  const { statementTimeout = database.statementTimeout, acquireTimeout = database.acquireTimeout } = timeouts
  return { ...database, statementTimeout, acquireTimeout, borrow: borrowerOf({ ...database, acquireTimeout }) }
}

/** Asking WebCrypto for 16 bytes costs as much as asking for thousands. */
const bufferedRandom = (): SecureRandom.SecureRandom["Service"] => {
  let [buffer, used]: [Uint8Array, number] = [new Uint8Array(), 0]
  return SecureRandom.make((size) => {
    if (used + size > buffer.length) [buffer, used] = [SecureRandom.randomBytesUnsafe(Math.max(size, 4096)), 0]
    return buffer.slice(used, used += size)
  })
}

export const asConnectionError = (dialect: Dialect) => (error: SqlError): ConnectionError =>
  connectionError(failureOf(dialect, error), error)

const databases = new WeakMap<SqlClient, Database>()

/** Adds a listener to each provider that is made on the client from now on. */
export const listenTo = (sql: SqlClient, listener: Listener): void => {
  const known = databases.get(sql)
  if (known !== undefined) databases.set(sql, { ...known, listeners: [listener, ...known.listeners] })
}

/** Learns what the client is connected to, once. `connection` is for a caller that holds the only one. */
export const databaseOf = Effect.fnUntraced(function* (
  sql: SqlClient,
  options: Settings & { readonly connection?: Connection } = {},
): Effect.fn.Return<Database, ConnectionError> {
  const listeners = yield* Listeners
  const known = databases.get(sql)
  if (known !== undefined) return { ...known, listeners: [...known.listeners, ...listeners] }

  const found = attempt(() => dialectOfClient(sql))
  if (Result.isFailure(found)) return yield* new DatabaseError({ message: found.failure.message })
  const { probe } = found.success
  const { connection, statementTimeout, acquireTimeout, shutdownTimeout, pooler } = options
  const dialect = probe === undefined ? found.success : yield* Effect.mapBoth(
    connection?.executeValues(probe.sql, []) ?? Effect.withTracerEnabled(sql.unsafe(probe.sql).values, false),
    { onFailure: asConnectionError(found.success), onSuccess: ([row]) => probe.refine(row) },
  )
  yield* Effect.mapError(rollBackFailedBegins(sql, connection), asConnectionError(dialect))
  const { spanAttributes } = internalsOf(sql)
  const gate = shutdownTimeout === undefined ? undefined : new Gate(sql, shutdownTimeout)
  const database: Database = {
    sql,
    dialect,
    statementTimeout,
    acquireTimeout,
    pooler,
    gate,
    generation: dialect.keepsParameterTypes && pooler === undefined ? new Generation() : undefined,
    borrow: borrowerOf({ sql, gate, acquireTimeout }),
    spanAttributes,
    listeners: [...yield* listenersFromEnvironment, ...listeners],
    random: bufferedRandom(),
    spools: new Set(),
  }
  databases.set(sql, database)
  return database
})
