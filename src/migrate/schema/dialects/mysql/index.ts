import * as Effect from "effect/Effect"
import * as Hex from "effect/encoding/Hex"
import * as Result from "effect/Result"
import type { ColumnType } from "../../../../model/ColumnType.ts"
import { derivedName } from "../../../../model/internal/names.ts"
import * as Types from "../../../../model/internal/values/types.ts"
import { ask, runAll } from "../../ask.ts"
import { columnIn, type ForeignKey, type Index, sameList } from "../../model.ts"
import { expressionOf, splitAtCommas, termsOf } from "../../terms.ts"
import { decimal, enumerated, integer, limitedInteger, limitedLength, sized, splitType } from "../../types.ts"
import { bodySql, columnSql, nameSql } from "../../write.ts"
import type { Engine } from "../Engine.ts"
import { statements } from "./alter.ts"
import { showCreate, showTable } from "./show.ts"

const integerBits = { tinyint: 8, smallint: 16, mediumint: 32, int: 32, bigint: 64 } as const

const namedTypes: Readonly<Record<string, ColumnType>> = {
  "tinyint(1)": Types.boolean,
  "bit(1)": Types.boolean,
  boolean: Types.boolean,
  "binary(16)": { kind: "uuid" },
  uuid: { kind: "uuid" },
  float: { kind: "float", bits: 32 },
  double: Types.double,
  datetime: Types.timestamp,
  timestamp: Types.timestamp,
  date: { kind: "date" },
  time: { kind: "time" },
  json: Types.json,
}

/** As `showTable` and `Ddl` write them. */
const enumValues = (sqlType: string): Array<string> =>
  Array.from(
    sqlType.matchAll(/X'(\w*)'|'((?:[^']|'')*)'/g),
    ([, hex, text]) => hex === undefined ? text.replaceAll("''", "'") : Result.getOrThrow(Hex.decodeString(hex)),
  )

const typeOf: Engine["typeOf"] = ({ sql, sqlType }, limit) => {
  const { name, sizes } = splitType(sqlType)
  const [base, sign] = name.split(" ")
  const named = namedTypes[sqlType.toLowerCase()] ?? namedTypes[base]
  const bits = Object.entries(integerBits).find(([each]) => each === base)?.[1]
  if (named !== undefined) return named
  if (bits !== undefined) return limitedInteger(limit) ?? integer(bits, sign === "unsigned")
  if (base === "decimal") return decimal(sizes)
  if (base === "enum") return enumerated({ name: "", values: enumValues(sqlType) })
  // MariaDB's JSON is text with this check.
  if (sql.includes("CHECK (json_valid(")) return Types.json
  if (/char$|text$/.test(base)) return sized("text", sizes[0] ?? limitedLength(limit))
  return /binary$|blob$/.test(base) ? sized("bytes", sizes[0]) : undefined
}

const refine: Engine["refine"] = (table, syntax) => {
  const flagOf = ({ name = "" }: Index) => columnIn(table, derivedName(name, "applies"))
  /** A partial unique key is a whole one, over one more column that is NULL outside the condition. */
  const asPartial = (index: Index): Index => {
    const flag = flagOf(index)
    if (flag === undefined) return index
    const call = termsOf(flag.sql, syntax).findLast((term) => term.inside !== undefined)?.inside
    const where = expressionOf(splitAtCommas(call?.[1].inside)[0])
    return { ...index, columns: index.columns.slice(0, -1), where, parts: [columnSql(syntax, flag), ...index.parts] }
  }
  /** The server makes an index for each foreign key that has none. */
  const isMadeFor = (key: ForeignKey, { name, unique, columns }: Index) =>
    !unique && sameList(key.columns, columns) && [key.name, columns[0]].includes(name)
  return {
    ...table,
    columns: table.columns.filter((column) => !table.indexes.some((index) => flagOf(index) === column)),
    indexes: table.indexes.filter((index) => !table.foreignKeys.some((key) => isMadeFor(key, index))).map(asPartial),
    foreignKeys: table.foreignKeys.map((key) => ({
      ...key,
      index: table.indexes.find((index) => isMadeFor(key, index))?.name,
      target: { ...key.target, schema: key.target.schema ?? table.schema },
      // The two are one here, and the server prints either or neither.
      onDelete: key.onDelete === "restrict" ? "no action" : key.onDelete,
    })),
    options: table.options.replace(/ AUTO_INCREMENT=\d+/, ""),
  }
}

const currentSchema: Engine["currentSchema"] = (session) =>
  Effect.map(ask(session, "SELECT DATABASE()"), ([[name]]) => name)

/** Views come last but for triggers, since they can call functions. */
const others = `
  SELECT ROUTINE_TYPE, ROUTINE_NAME FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE() UNION ALL
  SELECT 'VIEW', TABLE_NAME FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE() UNION ALL
  SELECT 'TRIGGER', TRIGGER_NAME FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE()`

const scratch = "effect_record_scratch"

export const mysql: Engine = {
  currentSchema,
  otherSchemas: () => Effect.succeed([]),
  sources: Effect.fnUntraced(function* (session, schema) {
    const names = yield* ask(
      session,
      `SELECT TABLE_NAME FROM information_schema.TABLES WHERE TABLE_TYPE IN ('BASE TABLE', 'SYSTEM VERSIONED') ` +
        `AND TABLE_SCHEMA = ${schema === undefined ? "DATABASE()" : session.dialect.literal(schema)} ORDER BY 1`,
    )
    return yield* Effect.forEach(names, ([name]) =>
      Effect.map(
        showTable(session, nameSql(session.dialect, { schema, name })),
        (create) => ({ schema, name, create, statements: [] }),
      ))
  }),
  views: (session, schema) =>
    Effect.map(
      ask(
        session,
        "SELECT TABLE_NAME FROM information_schema.TABLES WHERE TABLE_TYPE = 'VIEW' " +
          `AND TABLE_SCHEMA = ${schema === undefined ? "DATABASE()" : session.dialect.literal(schema)}`,
      ),
      (rows) => rows.flat(),
    ),
  surroundings: Effect.fnUntraced(function* (session) {
    const { quote } = session.dialect
    const database = quote(yield* currentSchema(session))
    const after = yield* Effect.forEach(
      yield* ask(session, others),
      ([kind, name]) =>
        Effect.map(showCreate(session, kind, quote(name), kind === "VIEW" ? 1 : 2), (create) => ({
          name: quote(name),
          create: create.replace(/ DEFINER=\S+/, "").replaceAll(`${database}.`, ""),
          drop: `DROP ${kind} ${quote(name)}`,
        })),
    )
    // The catalog does not say which view reads which.
    const ordered = new Set<typeof after[number]>()
    const visit = (each: typeof after[number], path: ReadonlyArray<unknown>): void => {
      if (path.includes(each) || ordered.has(each)) return
      for (const other of after) if (each.create.includes(other.name)) visit(other, [...path, each])
      ordered.add(each)
    }
    for (const each of after) visit(each, [])
    return { before: [], after: [...ordered] }
  }),
  startsConstraint: /^(?:PRIMARY|UNIQUE|CHECK|FOREIGN|KEY|FULLTEXT|SPATIAL|PERIOD)$/,
  columnsOwnChecks: true,
  startsExtra: /^(?:ON|COMMENT|INVISIBLE|CHECK)$/,
  typeOf,
  refine,
  echo: Effect.fnUntraced(function* (session, table) {
    const drop = `DROP TEMPORARY TABLE IF EXISTS ${scratch}`
    // A temporary table cannot have the hash that MariaDB keeps of a long unique key.
    const indexes = table.indexes.map((index) => ({ ...index, parts: index.where ? index.parts.slice(0, 1) : [] }))
    const flags = table.indexes.flatMap((index) => index.where ? index.parts.slice(1) : [])
    yield* runAll(session, [
      drop,
      `CREATE TEMPORARY TABLE ${scratch} ${bodySql(session.dialect, { ...table, indexes })}`,
    ])
    const create = yield* showTable(session, scratch)
    yield* ask(session, drop)
    return {
      ...table,
      create: create.replace("(\n", () => `(\n${flags.map((key) => `${key},`).join("")}`),
      statements: [],
    }
  }),
  statements,
  prepare: (session, texts) =>
    runAll(session, [
      // MySQL prepares only a plain string or a variable.
      `SET @${scratch} = ${session.dialect.literal(texts.join("?"))}`,
      `PREPARE ${scratch} FROM @${scratch}`,
      `DEALLOCATE PREPARE ${scratch}`,
    ]),
}
