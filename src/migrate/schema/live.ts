import * as Effect from "effect/Effect"
import { DatabaseError, type TransactionError } from "../../model/errors.ts"
import type { TableName } from "../../model/internal/definition.ts"
import type { Session } from "../../runtime/session.ts"
import { transaction } from "../../runtime/transaction/transaction.ts"
import { referenceKind } from "../../sql/internal/ddl/tables.ts"
import type { Asked } from "./ask.ts"
import { engineOf } from "./dialects/index.ts"
import { columnIn, type ForeignKey, sameList, type Table, tableIn } from "./model.ts"
import { parseTable } from "./parse.ts"

// The tables that the database has.

const namedLike = <A extends { readonly name: string }>(items: ReadonlyArray<A>, name: string): A | undefined =>
  items.find((item) => item.name === name) ?? items.find((item) => item.name.toLowerCase() === name.toLowerCase())

const spelledAs = (table: Table | undefined, names: ReadonlyArray<string>): Array<string> =>
  names.map((name) => namedLike(table?.columns ?? [], name)?.name ?? name)

/** SQLite keeps names as they were typed, in any case, and lets a foreign key leave out its target's columns. */
const resolved = (table: Table, tables: ReadonlyArray<Table>, current: string): Table => {
  const own = <A extends { readonly columns: ReadonlyArray<string> }>(part: A): A => ({
    ...part,
    columns: spelledAs(table, part.columns),
  })
  const aimed = (key: ForeignKey): ForeignKey => {
    const schema = key.target.schema === current ? undefined : key.target.schema
    const target = namedLike(tables.filter((each) => each.schema === schema), key.target.name)
    const columns = key.targetColumns.length > 0 ? key.targetColumns : target?.primaryKey?.columns ?? []
    return { ...key, target: { schema, name: (target ?? key.target).name }, targetColumns: spelledAs(target, columns) }
  }
  return {
    ...table,
    primaryKey: table.primaryKey && own(table.primaryKey),
    indexes: table.indexes.map(own),
    foreignKeys: table.foreignKeys.map(own).map(aimed),
  }
}

/** Holds one connection for the temporary tables that a server needs. SQLite needs none, and so takes no write lock. */
export const inspecting = <A, E, R>(
  session: Session,
  work: Effect.Effect<A, E, R>,
): Effect.Effect<A, E | TransactionError, R> =>
  transaction(session.provider, work, { readOnly: engineOf(session.dialect).echo === undefined })

/** The tables of the current schema, which have no `schema`, and of the others that are named. Runs in `inspecting`. */
export const liveTables = (session: Session, current: string, schemas: Iterable<string>): Asked<Array<Table>> => {
  const engine = engineOf(session.dialect)
  const all = [undefined, ...new Set(schemas)].filter((schema) => schema !== current)
  return Effect.map(Effect.forEach(all, (schema) => engine.sources(session, schema)), (sources) => {
    const tables = sources.flat().map((source) => parseTable(source, session.dialect, engine))
    return tables.map((table) => resolved(table, tables, current))
  })
}

/** As `liveTables`, for what an entity can read and no plan can change. */
export const liveViews = (session: Session, schemas: Iterable<string>): Asked<Array<TableName>> =>
  Effect.map(
    Effect.forEach([undefined, ...new Set(schemas)], (schema) =>
      Effect.map(engineOf(session.dialect).views(session, schema), (names) =>
        names.map((name) => ({ schema, name })))),
    (names) =>
      names.flat(),
  )

export const allTables = (session: Session): Asked<Array<Table>> =>
  inspecting(
    session,
    Effect.gen(function* () {
      const engine = engineOf(session.dialect)
      const [current, others] = [yield* engine.currentSchema(session), yield* engine.otherSchemas(session)]
      if (current === "" && others.length === 0) {
        return yield* new DatabaseError({ message: "The connection has no database to read. End the URL with /name." })
      }
      return yield* liveTables(session, current, others)
    }),
  )

export const isMigrationsTable = ({ name }: Table): boolean => name === "effect_record_migrations"

/** Whether an entity's `references` could say this: one column, of a type that it knows, holds its target's key. */
export const isDeclarable = (table: Table, key: ForeignKey, tables: ReadonlyArray<Table>): boolean => {
  const target = tableIn(tables, key.target)
  const [own, theirs] = [columnIn(table, key.columns[0])?.type, columnIn(target, key.targetColumns[0])?.type]
  return key.columns.length === 1 && key.onDelete !== "set default" && own !== undefined && theirs !== undefined &&
    sameList(target?.primaryKey?.columns ?? [], key.targetColumns) && referenceKind(own) === referenceKind(theirs)
}
