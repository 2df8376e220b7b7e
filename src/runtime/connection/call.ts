import * as Effect from "effect/Effect"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import type { Activity } from "./classify.ts"
import { recordOf } from "./driverInternals.ts"

/** SQL that is ready to run. */
export interface Statement extends Activity {
  readonly sql: string
  /** OpenTelemetry's `db.operation.name`. */
  readonly operation: string
  readonly batchSize?: number | undefined
  /** The library cannot tell whether it writes, since even a SELECT can call a function that does. */
  readonly handWritten?: boolean | undefined
}

export type Row = ReadonlyArray<unknown>

/** One of the ways to have a connection run a statement. */
export type Call<A> = (
  connection: Connection,
  sql: string,
  params: ReadonlyArray<unknown>,
) => Effect.Effect<A, SqlError>

/** For the rows, each as an array. */
export const forValues: Call<ReadonlyArray<Row>> = (connection, sql, params) => connection.executeValues(sql, params)

/** For the driver's own result, which has the counts. */
export const forResult: Call<Readonly<Record<string, unknown>>> = (connection, sql, params) =>
  Effect.map(connection.executeRaw(sql, params), recordOf)
