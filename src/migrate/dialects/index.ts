import type { DialectName } from "../../sql/dialects/Dialect.ts"
import { mysql } from "./mysql.ts"
import { pg } from "./pg.ts"
import type { Runner } from "./Runner.ts"
import { sqlite } from "./sqlite.ts"

export const runners: Readonly<Record<DialectName, Runner>> = { pg, mysql, sqlite }
