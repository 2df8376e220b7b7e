// `node pgbouncer.ts <pgbouncer> <url>` puts a throwaway PgBouncer in transaction mode before a server, and prints its URL.
import process from "node:process"
import { onFreePort } from "./sandbox.ts"
import { supervise } from "./supervise.ts"

const [program, server] = process.argv.slice(2)

await supervise("pgbouncer", (sandbox) =>
  onFreePort(async (port) => {
    const url = new URL(server)
    const users = sandbox.write("users", `"${url.username}" "${decodeURIComponent(url.password)}"\n`)
    const settings = sandbox.write(
      "pgbouncer.ini",
      [
        "[databases]",
        `* = host=${url.hostname} port=${url.port || 5432}`,
        "[pgbouncer]",
        "listen_addr = 127.0.0.1",
        `listen_port = ${port}`,
        "unix_socket_dir =",
        "auth_type = plain",
        `auth_file = ${users}`,
        "pool_mode = transaction",
        "max_client_conn = 500",
        "default_pool_size = 60",
        // Whatever relies on a session then fails every time, and not only under load.
        "server_reset_query_always = 1",
        "server_round_robin = 1",
      ].join("\n"),
    )
    await sandbox.daemon(program, [settings], { ready: "process up" })
    url.host = `127.0.0.1:${port}`
    return { url: url.href }
  }))
