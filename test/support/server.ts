// `node server.ts <pg or mysql> [settings]` starts a throwaway server and prints its URL.
// On standard input, the line "crash" kills the server, and "start" brings it back with its data and port.
import process from "node:process"
import { startMysql } from "./server/mysql.ts"
import { createCluster, startPostgres } from "./server/postgres.ts"
import { supervise } from "./server/supervise.ts"

const [kind, ...args] = process.argv.slice(2)

await supervise(kind, async (sandbox) => {
  const { url, crash, start } = kind === "pg"
    ? await startPostgres(sandbox, await createCluster(sandbox), args)
    : await startMysql(sandbox, args)
  return { url, commands: { crash, start } }
})
