// The project of test/types/support/largeProject.ts, as Drizzle's manual would write it for PostgreSQL.
import { type ExtraKind, filesOf, neighbourOf, rowOf, type Table, tables } from "../../types/support/largeProject.ts"

const columns: Record<ExtraKind, string> = {
  text: "text()",
  integer: "integer()",
  boolean: "boolean()",
  timestamp: "timestamp({ withTimezone: true })",
  json: "jsonb().$type<{ tag: string }>()",
  uuid: "uuid()",
  bigint: `bigint({ mode: "bigint" })`,
}

const importOf = (index: number) => `import { things${index} } from "./table${index}.ts"`

const tableOf = (t: Table) => `
import { type AnyPgColumn, bigint, boolean, integer, jsonb, numeric, pgTable, text, timestamp, uuid, varchar } from "drizzle-orm/pg-core"
${t.parent === t.index ? "" : importOf(t.parent)}

export const things${t.index} = pgTable("${t.table}", {
  id: uuid().primaryKey().defaultRandom(),
  ${t.reference}: uuid().notNull().references(()${t.parent === t.index ? ": AnyPgColumn" : ""} => things${t.parent}.id),
  ${t.name}: varchar({ length: 255 }).notNull().unique(),
  ${t.status}: text({ enum: ${JSON.stringify(t.statuses)} }).notNull().default("draft"),
  ${t.amount}: numeric({ precision: 12, scale: 2 }).notNull(),
  createdAt: timestamp({ withTimezone: true }).notNull().defaultNow(),
  ${
  t.extras.map(({ name, kind, nullable }) => `${name}: ${columns[kind]}${nullable ? "" : ".notNull()"}`).join(",\n  ")
}
})
`

const relationOf = (t: Table) => {
  const other = neighbourOf(t)
  const [things, others] = [`things${t.index}`, `things${other.index}`]
  return t.index === 0
    ? `${things}: { related: r.many.${others}({ from: r.${things}.id, to: r.${others}.${other.reference} }) }`
    : `${things}: { related: r.one.${others}({ from: r.${things}.${t.reference}, to: r.${others}.id, optional: false }) }`
}

const databaseOf = (count: number) => `
import { defineRelations } from "drizzle-orm"
import { drizzle } from "drizzle-orm/node-postgres"
import * as schema from "./schema.ts"

const relations = defineRelations(schema, (r) => ({
  ${tables(count).map(relationOf).join(",\n  ")}
}))

export const db = drizzle("postgres://localhost/things", { relations })
`

const queriesOf = (t: Table) => {
  const other = neighbourOf(t)
  const [things, others] = [`things${t.index}`, `things${other.index}`]
  const row = rowOf(t, { decimal: `"1"`, timestamp: "new Date()" })
  const [on, related] = t.index === 0
    ? [`eq(${others}.${other.reference}, ${things}.id)`, "[0]"]
    : [`eq(${others}.id, ${things}.${t.reference})`, ""]
  return {
    get: `const [row] = await db.select().from(${things}).where(eq(${things}.id, id))
      return row.${t.name}`,
    list: `const rows = await db.select().from(${things})
        .where(and(eq(${things}.${t.status}, "live"), gt(${things}.createdAt, new Date())))
        .orderBy(desc(${things}.createdAt))
        .limit(20)
      return rows[0].${t.name}`,
    select:
      `const rows = await db.select({ id: ${things}.id, name: ${things}.${t.name}, amount: ${things}.${t.amount} })
        .from(${things})
      return rows[0].name`,
    join: `const rows = await db.select({ thing: ${things}, other: ${others}.${other.name} }).from(${things})
        .leftJoin(${others}, ${on})
      return rows[0].other ?? rows[0].thing.${t.name}`,
    include: `const rows = await db.query.${things}.findMany({ with: { related: true } })
      return rows[0].related${related}.${other.name}`,
    insert: `const [row] = await db.insert(${things}).values(${row}).returning()
      return row.${t.name}`,
    update: `const [row] = await db.update(${things}).set({ ${t.name}: name, ${t.status}: "live" })
        .where(eq(${things}.id, id)).returning()
      return row.${t.name}`,
    upsert: `const [row] = await db.insert(${things}).values(${row})
        .onConflictDoUpdate({ target: ${things}.${t.name}, set: { ${t.amount}: "1" } }).returning()
      return row.${t.name}`,
  }
}

const queryModuleOf = (t: Table) => `
import { and, desc, eq, gt } from "drizzle-orm"
import { db } from "./db.ts"
${importOf(t.index)}
${importOf(neighbourOf(t).index)}
${
  Object.entries(queriesOf(t)).map(([name, body]) => `
export const ${name} = async (id: string, name: string) => {
      ${body}
}`).join("\n")
}
`

/** The project in two stages. Relations count as queries, as they do for effect-record. */
export const drizzleProject = (count: number) => ({
  tables: filesOf(count, "table", tableOf),
  queries: {
    ...filesOf(count, "table", tableOf),
    ...filesOf(count, "queries", queryModuleOf),
    "schema.ts": tables(count).map(({ index }) => `export * from "./table${index}.ts"`).join("\n"),
    "db.ts": databaseOf(count),
  },
})
