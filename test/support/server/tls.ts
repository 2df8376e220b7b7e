// `node tls.ts <directory> <pg or mysql>` starts a throwaway server that takes only TLS,
// with the directory's ca.crt, server.crt and server.key, and prints its URL. "renew" reads them again.
import * as fs from "node:fs"
import { join } from "node:path"
import process from "node:process"
import { startMysql } from "./mysql.ts"
import { createCluster, startPostgres } from "./postgres.ts"
import type { Sandbox } from "./sandbox.ts"
import { supervise } from "./supervise.ts"

const [directory, kind] = process.argv.slice(2)

const copyFiles = (sandbox: Sandbox) =>
  ["ca.crt", "server.crt", "server.key"].map((name) =>
    sandbox.write(name, fs.readFileSync(join(directory, name), "utf8"))
  )

const startServer = async (sandbox: Sandbox) => {
  const [ca, cert, key] = copyFiles(sandbox)
  if (kind === "mysql") {
    return await startMysql(sandbox, [
      `--ssl-ca=${ca}`,
      `--ssl-cert=${cert}`,
      `--ssl-key=${key}`,
      "--require-secure-transport",
    ])
  }
  const rules = "hostssl all certified 127.0.0.1/32 cert\nhostssl all all 127.0.0.1/32 password\n"
  return await startPostgres(sandbox, await createCluster(sandbox), [
    "--ssl=on",
    `--ssl_ca_file=${ca}`,
    `--ssl_cert_file=${cert}`,
    `--ssl_key_file=${key}`,
    `--hba_file=${sandbox.write("hba.conf", rules)}`,
  ])
}

await supervise("tls", async (sandbox) => {
  const { url, crash, start } = await startServer(sandbox)
  const renew = async () => {
    await crash()
    copyFiles(sandbox)
    await start()
  }
  return { url, commands: { renew } }
})
