import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import { rollBack } from "./intercept.ts"

const mend = (connection: Connection): void => {
  const shared: Partial<Connection> = Object.getPrototypeOf(connection)
  const { executeUnprepared } = shared
  if (executeUnprepared === undefined) return
  Object.assign(shared, {
    executeUnprepared(this: Connection, ...args: Parameters<Connection["executeUnprepared"]>) {
      const statement = executeUnprepared.apply(this, args)
      return args[0] === "BEGIN" ? Effect.tapError(statement, () => rollBack(this)) : statement
    },
  })
}

/**
 * On MySQL, a BEGIN that KILL QUERY hits can fail and still have begun. Effect would put that connection back in the
 * pool, where later writes would be acknowledged but not committed. It shows no one the connection before BEGIN, so
 * the ROLLBACK goes into the class of the connections, of which the driver makes one for each client.
 */
export const rollBackFailedBegins = (sql: SqlClient, held: Connection | undefined): Effect.Effect<void, SqlError> =>
  sql.driver !== "mysql2" ? Effect.void : Effect.withFiber((fiber) => {
    const connection = held ?? Context.getOrUndefined(fiber.context, sql.transactionService)?.[0]
    return Effect.scoped(Effect.map(connection === undefined ? sql.reserve : Effect.succeed(connection), mend))
  })
