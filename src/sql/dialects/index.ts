import type * as Statement from "effect/sql/Statement"
import { invalid, unsupported } from "../../model/internal/failure.ts"
import type { Dialect, DialectName, Flavour } from "./Dialect.ts"
import { mysql } from "./mysql/index.ts"
import { pg } from "./pg/index.ts"
import { sqlite } from "./sqlite/index.ts"

export const dialectNamed = (name: DialectName, flavour: Flavour = "mariadb"): Dialect =>
  (name === "pg" ? pg : name === "sqlite" ? sqlite : name === "mysql" ? mysql[flavour] : undefined) ??
    invalid(undefined, `The dialect is "pg", "mysql" or "sqlite", and MySQL's flavour is "mariadb" or "mysql".`)

export const dialectOfClient = (client: Statement.Constructor, flavour?: Flavour): Dialect =>
  client.onDialectOrElse({
    pg: () => pg,
    mysql: () => dialectNamed("mysql", flavour),
    sqlite: () => sqlite,
    orElse: () => unsupported("The SqlClient must be one for PostgreSQL, MySQL, MariaDB or SQLite."),
  })
