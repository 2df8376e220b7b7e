import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Borrower, Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"

// A cast boundary: what Effect's clients have but do not declare. Each use falls back on the public API if it is gone.

interface StatementInternals {
  readonly borrower?: Borrower | undefined
  readonly spanAttributes?: ReadonlyArray<readonly [string, unknown]>
}

type Batch = (
  statements: ReadonlyArray<{ readonly sql: string; readonly params: ReadonlyArray<unknown> }>,
) => Effect.Effect<ReadonlyArray<unknown>, SqlError>

export interface DriverConnection extends Connection {
  /** SQLite's. Effect refuses a connection from its context for which it is false. */
  isTransaction?: (() => boolean) | undefined
  /** PostgreSQL's. Effect asks it whether the session is alive. */
  connection?: PgSession | undefined
}

interface PgSession {
  readonly batch?: Batch
}

/**
 * PostgreSQL's session, which never owns up to being dead. Effect would then skip the ROLLBACK that ends our record of
 * the transaction, and report an ended transaction in place of the lost connection.
 */
export const alwaysLive = (session: () => PgSession | undefined): PgSession =>
  new Proxy({}, {
    get: (_, key) => {
      if (key === "~@effect/sql-pg/PgConnection/internals") return { deadError: () => undefined }
      const target = session()
      const value = target && Reflect.get(target, key)
      return typeof value === "function" ? value.bind(target) : value
    },
  })

/** Whether the fiber cannot be interrupted just now. */
export const isMasked = (fiber: unknown): boolean => recordOf(fiber).interruptible === false

const reserving = (reserve: SqlClient["reserve"]): Borrower => (use) => Effect.scoped(Effect.flatMap(reserve, use))

/** The client's span attributes, and its way to lend a connection without the cost of a Scope. */
export const internalsOf = (sql: SqlClient) => {
  const { borrower, spanAttributes } = sql.unsafe("") as StatementInternals
  return { borrow: borrower ?? reserving(sql.reserve), spanAttributes: spanAttributes ?? [] }
}

/** Sends all the statements before it waits for any, where the driver can, and gives each one's raw result. */
export const pipelineOf = ({ connection }: DriverConnection): Batch | undefined => connection?.batch?.bind(connection)

export const recordOf = (value: unknown): Readonly<Record<string, unknown>> =>
  typeof value === "object" && value !== null ? value as Record<string, unknown> : {}
