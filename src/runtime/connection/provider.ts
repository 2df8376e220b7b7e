import * as Context from "effect/Context"
import type * as SecureRandom from "effect/crypto/SecureRandom"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { SqlClient, TransactionConnection } from "effect/sql/SqlClient"
import type { Borrower, Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import type * as Stream from "effect/Stream"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import type { Listener } from "../telemetry/listeners.ts"
import type { Statement } from "./call.ts"
import type { Gate } from "./gate.ts"
import type { Generation } from "./generation.ts"

/** A connection, and how many transactions are open on it less one. Effect's client runs on the one in its context. */
export type Level = TransactionConnection.Service

/** Whether the client has begun a transaction at this level. One of -1 is a connection that is only held. */
export const hasTransaction = (level: Level | undefined): boolean => level !== undefined && level[1] >= 0

export interface Timeouts {
  /** How long a statement may run. Past it, the server stops the statement. SQLite cannot. */
  readonly statementTimeout?: Duration.Input | undefined
  /** How long to wait for a connection from the pool. */
  readonly acquireTimeout?: Duration.Input | undefined
  /** How long a shutdown waits for running work. Without it, running work is not tracked. */
  readonly shutdownTimeout?: Duration.Input | undefined
}

/** A pooler in transaction mode. Outside a transaction, each statement may run in another session. */
export interface Pooler {
  /** A connection to it that is not from the client's pool, which may have none to spare. */
  readonly connect: Effect.Effect<Connection, SqlError, Scope.Scope>
}

/** What a driver's Layer knows of its client. */
export interface Settings extends Timeouts {
  readonly pooler?: Pooler | undefined
}

/** What all providers of one client share. */
export interface Database extends Settings {
  readonly sql: SqlClient
  readonly dialect: Dialect
  readonly borrow: Borrower
  readonly gate: Gate | undefined
  /** Where a prepared statement can outlive the types of its columns. */
  readonly generation: Generation | undefined
  readonly spanAttributes: ReadonlyArray<readonly [string, unknown]>
  readonly listeners: ReadonlyArray<Listener>
  readonly random: SecureRandom.SecureRandom["Service"]
  /** The names of spools in use, so that a few are reused. */
  readonly spools: Set<number>
}

/** Wraps each statement of a stream that keeps to one replica. */
export type Watch = <A, E, R>(statement: Effect.Effect<A, E, R>) => Effect.Effect<A, E | SqlError, R>

/** Where the statements of one read go. `on` runs one on the provider that is chosen for it. */
export interface Route {
  /** Gets are merged only with those that have the same. */
  readonly provider: Provider
  run<A, E>(statement: Statement, on: (provider: Provider) => Effect.Effect<A, E>): Effect.Effect<A, E>
  /** For a result that one server keeps. After its first row, no other server can take over. */
  stream<A, E, R>(
    statement: Statement,
    on: (provider: Provider, watch?: Watch) => Stream.Stream<A, E, R>,
  ): Stream.Stream<A, E, R>
}

/** `"behind"` answers, but has yet to catch up: since it was started or came back, or by more than `maxLag`. */
export type ReplicaState = "up" | "behind" | "down"

export interface Replicas {
  readonly states: () => Array<ReplicaState>
  /** Where this fiber's next read goes. `undefined` inside a transaction. */
  readonly route: (fiber: Fiber.Fiber<unknown, unknown>) => Route | undefined
}

export interface Provider extends Database {
  readonly replicas?: Replicas | undefined
  /** The connection that this provider always uses, and the services that make the client use it too. */
  readonly bound: { readonly level: Level; readonly context: Context.Context<never> } | undefined
}

export const ProviderTypeId: unique symbol = Symbol.for("~effect-record/ConnProvider")

const ConnProviderBase: Context.ServiceClass<
  ConnProvider,
  "effect-record/ConnProvider",
  { readonly [ProviderTypeId]: Provider }
> = Context.Service<ConnProvider, { readonly [ProviderTypeId]: Provider }>()("effect-record/ConnProvider")

/** The service that every `Repo` call requires. It says which connection to use. */
export class ConnProvider extends ConnProviderBase {}
