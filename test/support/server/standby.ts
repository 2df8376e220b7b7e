// `node standby.ts` starts a throwaway PostgreSQL and a streaming replica of it, and prints both URLs on one line.
// The commands "crash" and "start" are for the replica.
import * as fs from "node:fs"
import { createCluster, startPostgres } from "./postgres.ts"
import { supervise } from "./supervise.ts"

await supervise("standby", async (sandbox) => {
  const cluster = await createCluster(sandbox)
  // A copy of a cluster that has never run is as good as a base backup.
  const data = sandbox.path("standby")
  fs.cpSync(cluster.data, data, { recursive: true })
  fs.chmodSync(data, 0o700)
  sandbox.write("standby/standby.signal", "")
  sandbox.own(data)

  const primary = await startPostgres(sandbox, cluster, ["--synchronous_commit=local", "--autovacuum=off"])
  const { url, crash, start } = await startPostgres(sandbox, { ...cluster, data }, [
    `--primary_conninfo=${primary.url}`,
    "--wal_retrieve_retry_interval=20",
    // A query that is in the way of replay is cancelled at once.
    "--max_standby_streaming_delay=0",
  ])
  return { url: `${primary.url} ${url}`, commands: { crash, start } }
})
