import { randomUUID } from "node:crypto"
import * as fs from "node:fs"
import { dirname, join } from "node:path"
import { findMysqlServer, isMariadb } from "../programs.ts"
import { type Daemon, onFreePort, type Sandbox } from "./sandbox.ts"

/** Each makes a data directory, and gives the settings that its flavour needs. */
type Install = (sandbox: Sandbox, program: string, common: ReadonlyArray<string>) => Promise<ReadonlyArray<string>>

const installMariadb: Install = async (sandbox, program, common) => {
  const installer = ["bin", "scripts"]
    .map((folder) => join(dirname(fs.realpathSync(program)), "..", folder, "mariadb-install-db"))
    .find((path) => fs.existsSync(path)) ?? "mariadb-install-db"
  const settings = [...common, "--debug-no-sync"]
  await sandbox.run(installer, [...settings, "--skip-test-db"])
  return settings
}

const installMysql: Install = async (sandbox, program, common) => {
  // Without this, MySQL 9.6.0 lets in rows that break a foreign key, as docs/databases.md says.
  const foreignKeys = "--loose-innodb-native-foreign-keys=ON"
  const settings = [...common, "--skip-log-bin", "--performance-schema=OFF", "--loose-mysqlx=OFF", foreignKeys]
  await sandbox.run(program, [...settings, "--initialize-insecure"])
  return settings
}

/** Creates a data directory and starts MariaDB or MySQL on it. Of two `settings` with one name, the later wins. */
export const startMysql = async (
  sandbox: Sandbox,
  settings: ReadonlyArray<string> = [],
): Promise<Daemon & { readonly url: string; readonly port: number }> => {
  const program = findMysqlServer() ?? "mariadbd"
  sandbox.requireProgram(program)
  const common = await (isMariadb(program) ? installMariadb : installMysql)(sandbox, program, [
    "--no-defaults",
    `--datadir=${sandbox.path("data")}`,
    "--skip-name-resolve",
    "--innodb-flush-log-at-trx-commit=0",
    "--innodb-flush-method=nosync",
    "--innodb-doublewrite=0",
    "--innodb-file-per-table=0",
  ])
  // A replica's password has at most 32 characters on MySQL.
  const password = randomUUID().replaceAll("-", "")
  // Each server makes its own user, so a replica must not hear of it.
  const init = sandbox.write(
    "init.sql",
    `SET sql_log_bin = 0;
    CREATE USER IF NOT EXISTS test@'127.0.0.1' IDENTIFIED BY '${password}';
    GRANT ALL ON *.* TO test@'127.0.0.1' WITH GRANT OPTION;\n`,
  )
  // Without TLS, MySQL takes a password only under its RSA key, which the driver must be allowed to ask for.
  const options = isMariadb(program) ? "" : "?allowPublicKeyRetrieval=true"
  return onFreePort(async (port) => ({
    port,
    url: `mysql://test:${password}@127.0.0.1:${port}/mysql${options}`,
    ...await sandbox.daemon(program, [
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
