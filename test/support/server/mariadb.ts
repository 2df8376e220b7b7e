import { randomUUID } from "node:crypto"
import * as fs from "node:fs"
import { dirname, join } from "node:path"
import { type Daemon, onFreePort, type Sandbox } from "./sandbox.ts"

/** Creates a data directory and starts a server on it. Of two `settings` with one name, the later wins. */
export const startMariadb = async (
  sandbox: Sandbox,
  mariadbd: string,
  settings: ReadonlyArray<string> = [],
): Promise<Daemon & { readonly url: string; readonly port: number }> => {
  const installer = ["bin", "scripts"]
    .map((folder) => join(dirname(fs.realpathSync(mariadbd)), "..", folder, "mariadb-install-db"))
    .find((path) => fs.existsSync(path)) ?? "mariadb-install-db"
  const common = [
    "--no-defaults",
    `--datadir=${sandbox.path("data")}`,
    "--skip-name-resolve",
    "--innodb-flush-log-at-trx-commit=0",
    "--innodb-flush-method=nosync",
    "--innodb-doublewrite=0",
    "--innodb-file-per-table=0",
    "--debug-no-sync",
  ]
  await sandbox.run(installer, [...common, "--skip-test-db"])
  const password = randomUUID()
  const init = sandbox.write(
    "init.sql",
    `GRANT ALL ON *.* TO test@'127.0.0.1' IDENTIFIED BY '${password}' WITH GRANT OPTION;\n`,
  )
  return onFreePort(async (port) => ({
    port,
    url: `mysql://test:${password}@127.0.0.1:${port}/mysql`,
    ...await sandbox.daemon(mariadbd, [
      ...common,
      `--port=${port}`,
      "--bind-address=127.0.0.1",
      `--socket=${sandbox.path("socket")}`,
      `--init-file=${init}`,
      "--character-set-server=utf8mb4",
      "--max-connections=300",
      ...settings,
    ], { ready: "ready for connections" }),
  }))
}
