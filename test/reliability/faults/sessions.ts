import { Effect, Schedule } from "effect"
import { SqlClient } from "effect/sql"

// What an operator sees of, and can do to, the other sessions on the current database.

export type Server = "pg" | "mysql"

const others = {
  pg: "SELECT pid FROM pg_stat_activity " +
    "WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()",
  mysql: "SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID()",
}

const states = {
  any: { pg: "TRUE", mysql: "TRUE" },
  running: { pg: "state = 'active'", mysql: "command <> 'Sleep'" },
  inTransaction: {
    pg: "state LIKE 'idle in transaction%'",
    mysql: "id IN (SELECT trx_mysql_thread_id FROM information_schema.innodb_trx)",
  },
}

export const sessions = (server: Server, state: keyof typeof states) =>
  SqlClient.SqlClient.use((sql) => sql.unsafe(`${others[server]} AND ${states[state][server]}`).values).pipe(
    Effect.map((rows) => rows.map(([id]) => Number(id))),
  )

/** Those that are still in this state after a generous wait. MySQL renews its list only if left alone for 100 ms. */
export const lingering = (server: Server, state: keyof typeof states) =>
  Effect.repeat(sessions(server, state), {
    until: (ids) => ids.length === 0,
    schedule: Schedule.spaced(120),
    times: 80,
  })

const signal = (statements: Record<Server, (id: number) => string>) => (server: Server, id: number) =>
  // The session may have gone by itself.
  Effect.ignore(SqlClient.SqlClient.use((sql) => sql.unsafe(statements[server](id)).unprepared))

export const kill = signal({ pg: (id) => `SELECT pg_terminate_backend(${id})`, mysql: (id) => `KILL ${id}` })

export const cancel = signal({ pg: (id) => `SELECT pg_cancel_backend(${id})`, mysql: (id) => `KILL QUERY ${id}` })
