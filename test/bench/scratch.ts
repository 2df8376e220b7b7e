import type { DatabaseName } from "./data.ts"
import { open } from "./libraries/effect-record.ts"

/** The URL of a new, empty database on the server. */
export const scratchDatabase = async (database: DatabaseName, server: string | undefined) => {
  if (server === undefined) throw new Error("MariaDB was not found. Install it, or pass --databases pg,sqlite.")
  if (database === "sqlite") return "sqlite::memory:"
  const url = new URL(server)
  url.pathname = `effect_record_bench_${Date.now()}`
  const admin = open(database, server)
  await admin.sql(`CREATE DATABASE ${url.pathname.slice(1)}`).finally(admin.close)
  return url.href
}
