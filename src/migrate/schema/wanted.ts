import * as Effect from "effect/Effect"
import type { Entity } from "../../model/Entity.ts"
import { DatabaseError } from "../../model/errors.ts"
import { type Definition, labelOf, type TableName } from "../../model/internal/definition.ts"
import { definitionFor } from "../../model/internal/entity.ts"
import { about } from "../../model/internal/failure.ts"
import { checked, type Session, type Work } from "../../runtime/session.ts"
import { createTable, indexesOf } from "../../sql/internal/ddl/tables.ts"
import { Compiler } from "../../sql/internal/render/compiler.ts"
import { engineOf } from "./dialects/index.ts"
import { columnIn, type Expression, type Table } from "./model.ts"
import { parseTable } from "./parse.ts"

// The tables that the entities ask for.

/** With their companion tables. An entity that is listed twice, or again with hooks, counts once. */
export const definitionsOf = (entities: ReadonlyArray<Entity>): Array<Definition> => {
  const all = entities.map(definitionFor).flatMap((definition) => [definition, ...definition.companions])
  return [...new Map(all.map((definition) => [definition.fields, definition])).values()]
}

export const relativeTo = (current: string, { schema, name }: TableName): TableName => ({
  schema: schema === current ? undefined : schema,
  name,
})

const written = ({ dialect }: Session, definition: Definition): Table => {
  const c = new Compiler(dialect)
  const create = createTable(c, definition, definition.references)
  const statements = indexesOf(c, definition).flatMap((index) => "statement" in index ? index.statement : [])
  return parseTable(
    { schema: definition.schema, name: definition.name, create, statements },
    dialect,
    engineOf(dialect),
  )
}

const keyedBy = (own: Expression, echoed: Expression | undefined): Expression => ({
  ...own,
  key: (echoed ?? own).key,
  writtenKey: own.key,
})

/** Keeps the SQL as it was written, and takes all that is compared from how the database prints it. */
const overlaid = (table: Table, echo: Table): Table => ({
  ...table,
  columns: table.columns.map((column) => {
    const { type, sqlType, default: fallback } = columnIn(echo, column.name) ?? column
    return { ...column, type, sqlType, default: column.default && fallback && keyedBy(column.default, fallback) }
  }),
  checks: table.checks.map((check) => ({
    ...check,
    condition: keyedBy(check.condition, echo.checks.find(({ name }) => name === check.name)?.condition),
  })),
  indexes: table.indexes.map((index) => ({
    ...index,
    where: index.where && keyedBy(index.where, echo.indexes.find(({ name }) => name === index.name)?.where),
  })),
})

/** The server's words are about a temporary table, and name no entity. */
const refusal = (table: Table, { message, code, native }: DatabaseError): DatabaseError =>
  new DatabaseError({
    ...about(labelOf(table), `the database cannot make a temporary table of this entity, to compare it: ${message}`),
    code,
    native,
  })

/** A server rewrites each expression that it is given, so only the server can say whether two are the same. */
export const wantedTable = (session: Session, current: string, definition: Definition): Work<Table> =>
  Effect.gen(function* () {
    const engine = engineOf(session.dialect)
    const own = yield* checked(() => written(session, definition))
    const declared = definition.fields.map((field) => field.codec.type)
    const echoing = engine.echo?.(session, { ...own, foreignKeys: [] }, declared)
    const echo = echoing && (yield* Effect.catchTag(echoing, "DatabaseError", (error) => refusal(own, error)))
    return {
      ...(echo === undefined ? own : overlaid(own, parseTable(echo, session.dialect, engine))),
      ...relativeTo(current, own),
      foreignKeys: own.foreignKeys.map((key) => ({ ...key, target: relativeTo(current, key.target) })),
    }
  })
