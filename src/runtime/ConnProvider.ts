/**
 * Says which connection `Repo` runs on. One function runs unchanged under each of these Layers, and the client's own
 * statements share the connection and the transaction.
 *
 * @module
 */
import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import { type ConnectionError, type DatabaseError, InvalidQuery, type TransactionError } from "../model/errors.ts"
import type { Uninferred } from "../query/internal/typeLevel.ts"
import { databaseOf, reserve, withTimeouts } from "./connection/database.ts"
import { unguarded } from "./connection/guard.ts"
import { boundTo, contextOf, pooledLayer, providerLayer } from "./connection/layers.ts"
import { lease } from "./connection/lease.ts"
import { withLevel } from "./connection/levels.ts"
import { inquire } from "./connection/patience.ts"
import {
  ConnProvider,
  hasTransaction,
  type Level,
  ProviderTypeId,
  type ReplicaState,
  type Timeouts,
} from "./connection/provider.ts"
import { type ReplicaOptions, replicatedLayer } from "./replicas/layer.ts"
import { OwnWrites, PrimaryOnly } from "./replicas/writes.ts"
import { open, type Transaction } from "./transaction/open.ts"
import { hasOptions, type TransactionOptions, withOptions } from "./transaction/options.ts"
import { type Modes, modesError, transaction as transact } from "./transaction/transaction.ts"

export { ConnProvider, type ReplicaState } from "./connection/provider.ts"
export type { Transaction } from "./transaction/open.ts"
export type { TransactionOptions } from "./transaction/options.ts"
export type { Modes } from "./transaction/transaction.ts"
export type { ReplicaOptions } from "./replicas/layer.ts"

const ambientLevel = (sql: SqlClient): Effect.Effect<Level | undefined> =>
  Effect.withFiber((fiber) => Effect.succeed(Context.getOrUndefined(fiber.context, sql.transactionService)))

/** A connection from the client's pool for each statement or transaction. The driver Layers provide it. */
export const pooled: Layer.Layer<ConnProvider, ConnectionError, SqlClient> = pooledLayer()

/**
 * As `pooled`, with limits of its own: for a client that you built, or for calls that need others than the rest.
 *
 * @example
 * ```ts
 * report.pipe(Effect.provide(ConnProvider.pooledWith({ statementTimeout: "5 minutes" })))
 * ```
 */
export const pooledWith = (
  timeouts: Pick<Timeouts, "statementTimeout" | "acquireTimeout">,
): Layer.Layer<ConnProvider, ConnectionError, SqlClient> =>
  providerLayer((sql) =>
    Effect.map(databaseOf(sql), (database) => ({ ...withTimeouts(database, timeouts), bound: undefined }))
  )

/** One connection, taken on first use and returned when the Layer's scope closes. Inside a transaction, that one's. */
export const pinned: Layer.Layer<ConnProvider, ConnectionError, SqlClient> = providerLayer(
  Effect.fnUntraced(function* (sql) {
    const database = yield* databaseOf(sql)
    const ambient = yield* ambientLevel(sql)
    if (ambient !== undefined) return { ...database, bound: undefined }
    // Forked first, so that it closes last: the lease must stop before the connection goes back.
    const scope = yield* Scope.fork(yield* Effect.scope)
    return boundTo(database, yield* lease(database, reserve(database, scope), "never"))
  }),
)

/**
 * The caller's connection, which the library never closes or returns. If the caller has begun a transaction on it,
 * that stays the caller's to end.
 *
 * @example
 * ```ts
 * const connection = yield* sql.reserve
 * yield* program.pipe(Effect.provide(ConnProvider.borrowed(connection)))
 * ```
 */
export const borrowed = (connection: Connection): Layer.Layer<ConnProvider, ConnectionError, SqlClient> =>
  providerLayer(Effect.fnUntraced(function* (sql) {
    const database = yield* databaseOf(sql, { connection })
    const ambient = yield* ambientLevel(sql)
    if (ambient?.[0] === connection && hasTransaction(ambient)) return { ...database, bound: undefined }
    return boundTo(database, yield* lease(database, Effect.succeed(connection), "maybe"))
  }))

/**
 * Opens a transaction for the length of a scope. It commits when the scope closes with success, and otherwise rolls
 * back. Prefer `withTransaction` where the work is one effect.
 */
export const begin: Effect.Effect<Transaction, TransactionError, ConnProvider | Scope.Scope> = ConnProvider.use(
  (service) => open(service[ProviderTypeId], undefined, "commit"),
)

/** As `begin`, with an isolation level or for reading only. */
export const beginWith = (
  modes: Modes,
): Effect.Effect<Transaction, TransactionError | InvalidQuery, ConnProvider | Scope.Scope> =>
  ConnProvider.use(({ [ProviderTypeId]: provider }) =>
    withLevel(
      provider,
      (level): Effect.Effect<Transaction, TransactionError | InvalidQuery, Scope.Scope> =>
        modesError(level, modes) ?? open(provider, modes, "commit"),
    )
  )

/** An open transaction, from `begin`. Once that has ended, every call fails. */
export const transaction = (open: Transaction): Layer.Layer<ConnProvider> =>
  Layer.succeedContext(contextOf(open[ProviderTypeId]))

/**
 * For tests: a transaction that is rolled back when the Layer's scope closes. Inside it, each statement and
 * transaction gets a savepoint, so that code behaves as under `pooled`.
 *
 * @example
 * ```ts
 * const TestDatabase = ConnProvider.rolledBack.pipe(Layer.provideMerge(Pg.layer({ url })))
 * ```
 */
export const rolledBack: Layer.Layer<ConnProvider, TransactionError, SqlClient> = providerLayer(
  Effect.fnUntraced(function* (sql) {
    const database = yield* databaseOf(sql)
    const held = yield* open({ ...database, bound: undefined }, undefined, "rollback")
    const [connection] = held[ProviderTypeId].bound!.level
    return boundTo(database, yield* lease(database, Effect.succeed(unguarded(connection)), "always"))
  }),
)

/**
 * Sends reads to the replicas in turn, and all else to the primary, whose services it provides. A read sees every
 * write that was made through this Layer: it goes to the primary while no replica has them, or none is up.
 *
 * @example
 * ```ts
 * ConnProvider.replicated({ primary: Pg.layer({ url }), replicas: [Pg.layer({ url: replicaUrl })] })
 * ```
 */
export const replicated = <Services, E, R = never, R2 = never>(
  options: ReplicaOptions & {
    readonly primary: Layer.Layer<Services | ConnProvider, E, R>
    readonly replicas: ReadonlyArray<Layer.Layer<ConnProvider, unknown, R2>>
  },
): Layer.Layer<Services | ConnProvider, E | DatabaseError, Uninferred<R | R2>> =>
  replicatedLayer<Services, E, R, R2>(options.primary, options.replicas, options)

/** Reads from the primary, to see what other processes have just written. Without replicas, it changes nothing. */
export const onPrimary = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.provideService(effect, PrimaryOnly, true)

/**
 * Lets reads go to a replica that lacks the writes made outside this effect. They still see those made inside it. Put
 * it around each request of a server that writes all the time.
 */
export const preferReplica = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.updateService(effect, OwnWrites, (outer) => [new Map(), ...outer])

/** What `health` finds. */
export interface Health {
  /** Of one statement, with its wait for a connection. */
  readonly latency: Duration.Duration
  /** In the order given to `replicated`, as of their last checks. */
  readonly replicas: ReadonlyArray<ReplicaState>
}

/** Checks that the database answers, or with replicas the primary. It ends by the timeout, two seconds by default. */
export const health = (
  { timeout = "2 seconds" }: { readonly timeout?: Duration.Input | undefined } = {},
): Effect.Effect<Health, ConnectionError, ConnProvider> =>
  ConnProvider.use(({ [ProviderTypeId]: provider }) =>
    Effect.map(
      Effect.timed(inquire(provider, timeout, "SELECT 1")),
      ([latency]) => ({ latency, replicas: provider.replicas?.states() ?? [] }),
    )
  )

/**
 * Refuses new work with `ConnectionLost`, and waits for what is running. Past the Layer's `shutdownTimeout` it stops
 * that too, and gives how many transactions, statements and held connections were left. Closing the Layer does the same.
 */
export const shutdown: Effect.Effect<number, InvalidQuery, ConnProvider> = ConnProvider.use(
  ({ [ProviderTypeId]: { gate } }): Effect.Effect<number, InvalidQuery> =>
    gate?.close ?? Effect.fail(
      new InvalidQuery({ message: "Running work is not tracked. Give the driver's Layer a shutdownTimeout." }),
    ),
)

/** As a step of `Effect.fn`, `withTransaction` is handed the function's first argument where its options would be. */
type OtherArgument = { readonly valueOf: unknown } & { readonly [K in keyof TransactionOptions]?: never } | null

/**
 * Runs an effect in a transaction. It commits on success, and rolls back on failure, defect or interruption. Inside
 * another transaction it is a savepoint.
 *
 * A database error that is caught inside dooms the transaction, unless it is caught outside a nested one.
 *
 * @example
 * ```ts
 * transfer.pipe(ConnProvider.withTransaction({ isolation: "serializable", retry: 3 }))
 * ```
 */
export const withTransaction: <
  // One signature, since TypeScript cannot infer through overloads in `pipe(withTransaction)`.
  First extends Effect.Effect<unknown, unknown, unknown> | TransactionOptions,
  Options extends TransactionOptions | undefined = undefined,
>(
  effectOrOptions: First,
  options?: Options | OtherArgument,
) => [First] extends [Effect.Effect<infer A, infer E, infer R>]
  ? Effect.Effect<A, E | TransactionError | (Options extends undefined ? never : InvalidQuery), R | ConnProvider>
  : <A, E, R>(
    effect: Effect.Effect<A, E, R>,
  ) => Effect.Effect<A, E | TransactionError | InvalidQuery, R | ConnProvider> = dual(
    (args) => Effect.isEffect(args[0]),
    <A, E, R>(effect: Effect.Effect<A, E, R>, options?: unknown) =>
      ConnProvider.use(({ [ProviderTypeId]: provider }) =>
        hasOptions(options) ? withOptions(provider, effect, options) : transact(provider, effect)
      ),
  )
