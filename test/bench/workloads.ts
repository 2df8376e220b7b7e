import { BigDecimal, DateTime } from "effect"
import { Ddl, Sql, SqlFragment } from "../../src/index.ts"
import {
  Copies,
  type DatabaseName,
  Events,
  Groups,
  inTurn,
  item,
  Items,
  type Library,
  parseTimestamp,
  range,
  typed,
} from "./data.ts"

const itemCount = 20_000

/** Spread over the table, the same for every library. */
const scattered = (count: number, below: number) => range(count).map((at) => at * 7919 % below)

const run = (
  library: Library,
  database: DatabaseName,
  fragments: ReadonlyArray<SqlFragment.SqlFragment>,
) =>
  inTurn(
    fragments.map((fragment) => SqlFragment.debug(fragment, database)).filter(
      Boolean,
    ),
    library.sql,
  )

const fill = (
  library: Library,
  database: DatabaseName,
  entity: typeof Items | typeof Copies,
  ids: Array<number>,
) =>
  run(
    library,
    database,
    Sql.insertMany(entity as typeof Items, ids.map((id) => typed(item(id))), {
      dialect: database,
    }),
  )

export const createTables = async (
  library: Library,
  database: DatabaseName,
) => {
  await run(
    library,
    database,
    Ddl.createTables([Items, Copies, Groups, Events]),
  )
  await fill(library, database, Items, range(itemCount))
  await run(
    library,
    database,
    Sql.insertMany(
      Groups,
      range(itemCount / 20).map((id) => ({ id, name: `Group ${id}` })),
      { dialect: database },
    ),
  )
  await library.sql(
    database === "mysql" ? "ANALYZE TABLE items, item_groups" : "ANALYZE",
  )
}

/** Leaves the tables that are written with just the first `count` items, or every `step`th of them. */
const reset = async (
  library: Library,
  database: DatabaseName,
  count: number,
  step: number,
) => {
  await inTurn(
    ["copies", "events"],
    (table) =>
      library.sql(
        `${database === "sqlite" ? "DELETE FROM" : "TRUNCATE"} ${table}`,
      ),
  )
  await library.sql(
    `INSERT INTO copies SELECT id * ${step}, name, group_id, price, active, created_at FROM items WHERE id < ${count}`,
  )
}

const written = (library: Library) =>
  Promise.all(
    ["copies", "events"].map((table) => library.sql(`SELECT * FROM ${table} ORDER BY id`)),
  )

export interface Workload {
  /** Untimed. Gives the timed part, if the library has one. */
  prepare(
    library: Library,
    database: DatabaseName,
  ): Promise<(() => Promise<unknown>) | undefined>
  /** What to compare, if not the timed part's result. */
  outcome?(library: Library): Promise<unknown>
}

const reading = <
  Name extends "list" | "get" | "concurrent" | "page" | "include",
>(
  name: Name,
  input: Parameters<NonNullable<Library[Name]>>[0],
): Workload => ({
  prepare: (library) => Promise.resolve(library[name] && (() => library[name]!(input as never))),
})

const upserted = range(50_000).map((id) => item(id, 1))

export const workloads: Record<string, Workload> = {
  upsert: {
    prepare: async (library, database) =>
      library.upsert &&
      (await reset(library, database, itemCount, 2), library.upsert(upserted)),
    outcome: written,
  },
  list: reading("list", scattered(50, itemCount - 1250)),
  get: reading("get", scattered(3000, itemCount)),
  concurrent: reading(
    "concurrent",
    range(5).map((round) => scattered(1000, itemCount - 5).map((id) => id + round)),
  ),
  page: reading("page", scattered(500, itemCount / 20 - 5)),
  include: reading("include", 200),
  transaction: {
    prepare: async (library, database) =>
      library.transaction &&
      (await reset(library, database, 1000, 1), () => library.transaction!(range(1000))),
    outcome: written,
  },
}

const instantOf = (value: unknown) =>
  DateTime.isDateTime(value)
    ? DateTime.toEpochMillis(value)
    : (typeof value === "string" ? parseTimestamp(value.replace(/Z$/, "")) : value as Date).getTime()

/** One form for what each library gives in its own. */
export const normalized = (value: unknown): unknown => {
  if (Array.isArray(value)) return value.map(normalized)
  const row = value as Record<string, unknown>
  if ("items" in row) {
    return [
      row.id,
      row.name,
      normalized(
        (row.items as Array<{ id: number }>).toSorted((a, b) => a.id - b.id),
      ),
    ]
  }
  if (!("price" in row)) return Object.values(row)
  const price = BigDecimal.isBigDecimal(row.price) ? BigDecimal.format(row.price) : row.price
  return [
    row.id,
    row.name,
    row.groupId ?? row.group_id,
    Number(price),
    Boolean(row.active),
    instantOf(row.createdAt ?? row.created_at),
  ]
}
