// `node server.ts pg [settings]` or `node server.ts mysql <mariadbd> [settings]` starts a throwaway server and prints
// its URL. On standard input, the line "crash" kills the server, and "start" brings it back with its data and port.
import process from "node:process"
import { startMariadb } from "./server/mariadb.ts"
import { createCluster, startPostgres } from "./server/postgres.ts"
import { supervise } from "./server/supervise.ts"

const [kind, ...args] = process.argv.slice(2)

await supervise(kind, async (sandbox) => {
  const { url, crash, start } = kind === "pg"
    ? await startPostgres(sandbox, await createCluster(sandbox), args)
    : await startMariadb(sandbox, args[0], args.slice(1))
  return { url, commands: { crash, start } }
})
