import { findProgram } from "./programs.ts"
import { launch } from "./servers.ts"

/** Puts a throwaway PgBouncer in transaction mode before a PostgreSQL server. */
export const launchPgbouncer = (server: string) =>
  launch("server/pgbouncer.ts", findProgram("pgbouncer") ?? "pgbouncer", server)

/** Under `TEST_PGBOUNCER=1`, where no session outlasts a transaction. */
export const isBehindPooler = ({ url }: { readonly url: string }): boolean => url.includes("pgbouncer=true")
