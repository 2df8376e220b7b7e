import type { Dialect, DialectName } from "../../../sql/dialects/Dialect.ts"
import type { Engine } from "./Engine.ts"
import { mysql } from "./mysql/index.ts"
import { pg } from "./pg/index.ts"
import { sqlite } from "./sqlite/index.ts"

const engines: Readonly<Record<DialectName, Engine>> = { pg, mysql, sqlite }

export const engineOf = ({ name }: Dialect): Engine => engines[name]
