import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { ColumnType } from "../../../../model/ColumnType.ts"
import * as Types from "../../../../model/internal/values/types.ts"
import type { Session } from "../../../../runtime/session.ts"
import { createEnum } from "../../../../sql/dialects/pg/schemas.ts"
import { ask, runAll } from "../../ask.ts"
import { decimal, enumerated, integer, limitedInteger, limitedLength, sized, splitType } from "../../types.ts"
import { bodySql, listSql } from "../../write.ts"
import type { Engine } from "../Engine.ts"
import { statements } from "./alter.ts"
import * as Catalog from "./catalog.ts"

const namedTypes = new Map<string, ColumnType>([
  ["smallint", integer(16)],
  ["integer", integer(32)],
  ["bigint", integer(64)],
  ["real", { kind: "float", bits: 32 }],
  ["double precision", Types.double],
  ["boolean", Types.boolean],
  ["uuid", { kind: "uuid" }],
  ["date", { kind: "date" }],
  ["time without time zone", { kind: "time" }],
  ["timestamp with time zone", Types.timestamp],
  ["timestamp without time zone", Types.timestamp],
  ["json", Types.json],
  ["jsonb", Types.json],
])

const serials = new Map([["smallserial", "smallint"], ["serial", "integer"], ["bigserial", "bigint"]])

const typeOf: Engine["typeOf"] = ({ sql, sqlType }, limit, enums) => {
  if (sqlType.endsWith("[]")) {
    const items = typeOf({ sql, sqlType: sqlType.slice(0, -2) }, "", enums)
    // A timestamp without a zone would be cast by the session's zone.
    const isExact = items !== undefined && Types.isArrayItem(items) && !/^timestamp.*without/.test(sqlType)
    return isExact ? { kind: "json", items } : undefined
  }
  const { name, sizes } = splitType(serials.get(sqlType) ?? sqlType)
  const enumType = enums.find((each) => [each.name, `"${each.name.replaceAll('"', '""')}"`].includes(sqlType))
  if (enumType !== undefined) return enumerated(enumType)
  if (name === "bytea") return sized("bytes", limitedLength(limit))
  if (/^(?:text|citext|character(?: varying)?)$/.test(name)) return sized("text", sizes[0])
  return limitedInteger(limit) ?? (name === "numeric" ? decimal(sizes) : namedTypes.get(name))
}

const jsonList = <S extends Schema.Codec<unknown>>(item: S) =>
  Schema.decodeSync(Schema.fromJsonString(Schema.Array(item)))
const decodeStatements = jsonList(Schema.String)
const decodeEnums = jsonList(Schema.Struct({ name: Schema.String, values: Schema.Array(Schema.String) }))

const sourcesWhere = (session: Session, schema: string | undefined, where: string) =>
  Effect.map(ask(session, Catalog.tables(where)), (rows) =>
    rows.map(([name, create, statements, enums]) => ({
      schema,
      name,
      create,
      statements: decodeStatements(statements),
      enums: decodeEnums(enums),
    })))

const inSchema = ({ dialect }: Session, schema: string | undefined): string =>
  `nspname = ${schema ? dialect.literal(schema) : "current_schema()"}`

const scratch = "effect_record_scratch"

/** Nothing says what type a parameter has until it is bound. */
const untypedParameter: ReadonlySet<string | undefined> = new Set(["42P18", "42725", "42P08"])

export const pg: Engine = {
  currentSchema: (session) => Effect.map(ask(session, "SELECT current_schema()::text"), ([[name]]) => name),
  otherSchemas: (session) => Effect.map(ask(session, Catalog.otherSchemas), (rows) => rows.flat()),
  sources: (session, schema) => sourcesWhere(session, schema, inSchema(session, schema)),
  views: (session, schema) => Effect.map(ask(session, Catalog.views(inSchema(session, schema))), (rows) => rows.flat()),
  surroundings: (session) =>
    Effect.map(ask(session, Catalog.surroundings), (rows) => {
      const those = (early: string) =>
        rows.filter(([when]) => when === early).map(([, create, drop]) => ({ create, drop: drop || undefined }))
      return { before: those("true"), after: those("false") }
    }),
  startsConstraint: /^(?:PRIMARY|UNIQUE|CHECK|FOREIGN)$/,
  columnsOwnChecks: false,
  typeOf,
  refine: (table) => ({
    ...table,
    columns: table.columns.map((column) => ({ ...column, sqlType: serials.get(column.sqlType) ?? column.sqlType })),
  }),
  // A temporary type hides a real one of its name, so the table gets its enums as they are going to be.
  echo: Effect.fnUntraced(function* (session, table, declared) {
    const { dialect } = session
    const enums = Types.enumsOf(declared)
    const temporary = (name: string) => `pg_temp.${dialect.quote(name)}`
    yield* runAll(session, [
      ...enums.map(({ name, values }) => createEnum(temporary(name), values)),
      `CREATE TEMPORARY TABLE ${scratch} ${bodySql(dialect, { ...table, indexes: [] })}`,
      ...table.indexes.flatMap(({ name = "", columns, where }) =>
        where === undefined
          ? []
          : `CREATE INDEX ${dialect.quote(name)} ON ${scratch} (${listSql(dialect, columns)}) WHERE ${where.sql}`
      ),
    ])
    const [source] = yield* sourcesWhere(session, table.schema, `c.oid = 'pg_temp.${scratch}'::regclass`)
    yield* runAll(session, [
      `DROP TABLE pg_temp.${scratch}`,
      ...enums.map(({ name }) => `DROP TYPE ${temporary(name)}`),
    ])
    return { ...source, name: table.name }
  }),
  statements,
  prepare: (session, texts) =>
    runAll(session, [
      `PREPARE ${scratch} AS ${texts.reduce((sql, text, at) => `${sql}$${at}${text}`)}`,
      `DEALLOCATE ${scratch}`,
    ]),
  isNoFault: ({ code }) => untypedParameter.has(code),
}
