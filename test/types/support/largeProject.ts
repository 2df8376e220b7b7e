// Generates a large project, to measure the type checker's work. test/bench/types writes the same one in Drizzle.
import type { Files } from "./consumer.ts"

const extraKinds = ["text", "integer", "boolean", "timestamp", "json", "uuid", "bigint"] as const

export type ExtraKind = typeof extraKinds[number]

/**
 * A table of ten columns: a key, a reference, a unique name, a status, an amount, a timestamp and four nullable or
 * required extras. Names differ between tables, so that the checker can reuse nothing of one for another.
 */
export const tableAt = (index: number) => ({
  index,
  table: `things_${index}`,
  /** The first table refers to itself. */
  parent: Math.floor(index / 2),
  reference: `parent${index}Id`,
  name: `name${index}`,
  status: `status${index}`,
  statuses: ["draft", "live", `closed${index}`],
  amount: `amount${index}`,
  extras: [0, 1, 2, 3].map((position) => {
    const kind = extraKinds[(index + position * (1 + index % 3)) % extraKinds.length]
    return { name: `${kind}${index}`, kind, nullable: position >= 2 }
  }),
})

export type Table = ReturnType<typeof tableAt>

export const tables = (count: number): Array<Table> => Array.from({ length: count }, (_, index) => tableAt(index))

/** The values of a new row. */
export const rowOf = (t: Table, values: { readonly decimal: string; readonly timestamp: string }): string => {
  const samples = {
    text: `"a"`,
    integer: "1",
    boolean: "true",
    json: `{ tag: "a" }`,
    uuid: "id",
    bigint: "1n",
    ...values,
  }
  const extras = t.extras.filter(({ nullable }) => !nullable).map(({ name, kind }) => `${name}: ${samples[kind]}`)
  return `{ ${t.reference}: id, ${t.name}: name, ${t.amount}: ${values.decimal}, ${extras.join(", ")} }`
}

/** The table that a table's queries join and include: its parent, or for the first table a child. */
export const neighbourOf = (t: Table): Table => tableAt(t.index === 0 ? 1 : t.parent)

const schemas: Record<ExtraKind, string> = {
  text: "Schema.String",
  integer: "Column.Int32",
  boolean: "Schema.Boolean",
  timestamp: "Schema.DateTimeUtc",
  json: "Column.Json(Schema.Struct({ tag: Schema.String }))",
  uuid: "Column.Uuid",
  bigint: "Column.Int64",
}

const schemaOf = (t: Table) => `
import { Schema } from "effect"
import { Column } from "effect-record"

export class Thing${t.index} extends Schema.Class<Thing${t.index}>("Thing${t.index}")({
  id: Column.Uuid,
  ${t.reference}: Column.Uuid,
  ${t.name}: Column.Varchar(255),
  ${t.status}: Schema.Literals(${JSON.stringify(t.statuses)}),
  ${t.amount}: Column.Decimal(12, 2),
  createdAt: Schema.DateTimeUtc,
  ${
  t.extras.map(({ name, kind, nullable }) => `${name}: ${nullable ? `Schema.NullOr(${schemas[kind]})` : schemas[kind]}`)
    .join(",\n  ")
}
}) {}
`

const importOf = (index: number) => `import { Things${index} } from "./entity${index}.ts"`

const entityOf = (t: Table) => `
import { Entity } from "effect-record"
${t.parent === t.index ? "" : importOf(t.parent)}
${schemaOf(t)}
export const Things${t.index} = Entity.make(Thing${t.index}, {
  table: "${t.table}",
  generated: { id: "uuidv7" },
  defaults: { ${t.status}: "draft" },
  unique: [["${t.name}"]],
  references: { ${t.reference}: () => Things${t.parent} },
  createdAt: "createdAt",
})
`

/** Each query reads a field of its result, or the checker would not work the row's type out. */
export const queriesOf = (t: Table) => {
  const other = neighbourOf(t)
  const [things, others] = [`Things${t.index}`, `Things${other.index}`]
  const row = rowOf(t, { decimal: "BigDecimal.fromBigInt(1n)", timestamp: "DateTime.nowUnsafe()" })
  const [on, relation, related] = t.index === 0
    ? [`{ ${other.reference}: ${things}.columns.id }`, `hasMany(${things}, ${others}, "${other.reference}")`, "[0]"]
    : [`{ id: ${things}.columns.${t.reference} }`, `belongsTo(${things}, ${others}, "${t.reference}")`, ""]
  return {
    get: `const row = yield* Repo.get(${things}, id)
      return row.${t.name}`,
    list: `const rows = yield* Repo.all(Query.from(${things}).pipe(
        Query.where({ ${t.status}: "live" }),
        Query.where(Filter.gt(${things}.columns.createdAt, DateTime.nowUnsafe())),
        Query.orderBy(Query.desc(${things}.columns.createdAt)),
        Query.limit(20),
      ))
      return rows[0].${t.name}`,
    select: `const rows = yield* Repo.all(Query.from(${things}).pipe(
        Query.select({ id: ${things}.columns.id, name: ${things}.columns.${t.name}, amount: ${things}.columns.${t.amount} }),
      ))
      return rows[0].name`,
    join: `const rows = yield* Repo.all(Query.from(${things}).pipe(
        Query.leftJoin(${others}, ${on}),
        Query.select({ thing: ${things}, other: ${others}.columns.${other.name} }),
      ))
      return rows[0].other ?? rows[0].thing.${t.name}`,
    include: `const related = Relation.${relation}
      const rows = yield* Repo.all(Query.from(${things}).pipe(Query.include({ related })))
      return rows[0].related${related}.${other.name}`,
    insert: `const row = yield* Repo.insert(${things}, ${row})
      return row.${t.name}`,
    update: `const row = yield* Repo.update(${things}, id, { ${t.name}: name, ${t.status}: "live" })
      return row.${t.name}`,
    upsert: `const row = yield* Repo.upsert(${things}, ${row}, { on: ["${t.name}"], update: ["${t.amount}"] })
      return row.${t.name}`,
  }
}

export const queryModuleOf = (t: Table, queries: Readonly<Record<string, string>>) => `
import { BigDecimal, DateTime, Effect } from "effect"
import { Filter, Query, Relation, Repo } from "effect-record"
${importOf(t.index)}
${importOf(neighbourOf(t).index)}
${
  Object.entries(queries).map(([name, body]) => `
export const ${name} = (id: string, name: string) => Effect.gen(function* () {
      ${body}
})`).join("\n")
}
`

export const filesOf = (count: number, prefix: string, textOf: (t: Table) => string): Files =>
  Object.fromEntries(tables(count).map((t) => [`${prefix}${t.index}.ts`, textOf(t)]))

/** The project in three stages, each of which holds the one before. */
export const effectRecordProject = (count: number) => ({
  schemas: filesOf(count, "entity", schemaOf),
  tables: filesOf(count, "entity", entityOf),
  queries: {
    ...filesOf(count, "entity", entityOf),
    ...filesOf(count, "queries", (t) => queryModuleOf(t, queriesOf(t))),
  },
})
