import { MysqlClient } from "@effect/sql-mysql2"
import { Effect, Redacted } from "effect"
import { SqlClient } from "effect/sql"

export type Flavour = "MariaDB" | "MySQL"

export const flavourOf = async (url: string | undefined): Promise<Flavour> => {
  if (url === undefined) return "MariaDB"
  const [[version]] = await SqlClient.SqlClient.use((sql) => sql`SELECT VERSION()`.values).pipe(
    Effect.provide(MysqlClient.layer({ url: Redacted.make(url) })),
    Effect.runPromise,
  )
  return String(version).includes("MariaDB") ? "MariaDB" : "MySQL"
}
