/**
 * The statements that create and drop entities' tables. A statement that a database does not need compiles to empty
 * text there, and `Repo.execute` skips it.
 *
 * @module
 */
import * as Predicate from "effect/Predicate"
import type { Entity } from "../model/Entity.ts"
import type { Definition, Reference, TableName } from "../model/internal/definition.ts"
import { definitionFor, EntityTypeId, targetOf } from "../model/internal/entity.ts"
import { invalid } from "../model/internal/failure.ts"
import { enumsOf } from "../model/internal/values/types.ts"
import { createTable, foreignKeyClause, indexesOf } from "./internal/ddl/tables.ts"
import { Fragment, fragments, type SqlFragment } from "./internal/fragment.ts"
import type { Compiler } from "./internal/render/compiler.ts"

const idOf = ({ schema, name }: TableName): string => JSON.stringify([schema, name])

/** The tables with each after those that it refers to, and the references that a cycle forces to point forwards. */
const inCreationOrder = (entities: ReadonlyArray<Entity>) => {
  if (!Predicate.isIterable(entities)) invalid(undefined, "Ddl takes a list of entities, such as [Users].")
  const wanted = new Map<string, Definition>()
  for (const entity of entities) {
    for (const definition of [definitionFor(entity), ...entity[EntityTypeId].companions]) {
      const twin = wanted.get(idOf(definition)) ?? definition
      if (twin.fields !== definition.fields) invalid(definition.name, "two entities in the list have this table.")
      wanted.set(idOf(definition), definition)
    }
  }
  const tables: Array<Definition> = []
  const forward: Array<{ definition: Definition; reference: Reference }> = []
  const started = new Set<Definition>()
  const visit = (definition: Definition): void => {
    if (started.has(definition)) return
    started.add(definition)
    for (const reference of definition.references) {
      const target = wanted.get(idOf(targetOf(definition, reference)))
      if (target === undefined || target === definition) continue
      visit(target)
      if (!tables.includes(target)) forward.push({ definition, reference })
    }
    tables.push(definition)
  }
  wanted.forEach(visit)
  return { tables, forward }
}

const enumsIn = (tables: ReadonlyArray<Definition>) =>
  enumsOf(tables.flatMap(({ fields }) => fields.map((field) => field.codec.type)))

/** Tables and indexes share a schema's names on PostgreSQL and SQLite, where IF NOT EXISTS would skip the second. */
const checkNames = (tables: ReadonlyArray<Definition>): void => {
  const owners = new Map<string, string>()
  for (const table of tables) {
    for (const { name } of [table, ...table.unique, ...table.indexes, ...table.references]) {
      const id = idOf({ schema: table.schema, name: name.toLowerCase() })
      const owner = owners.get(id)
      if (owner !== undefined) invalid(table.name, `the name "${name}" is also used by ${owner}. Change one of them.`)
      owners.set(id, table.name)
    }
  }
}

/**
 * Creates the tables that do not exist yet, with their keys, indexes, checks, defaults and companion tables.
 *
 * @example
 * ```ts
 * Repo.execute(Ddl.createTables([Users, Posts]))
 * ```
 */
export const createTables = (entities: ReadonlyArray<Entity>): ReadonlyArray<SqlFragment> =>
  fragments(() => {
    const { tables, forward } = inCreationOrder(entities)
    checkNames(tables)
    const isLate = (c: Compiler, reference: Reference) =>
      c.dialect.addForeignKey !== undefined && forward.some((each) => each.reference === reference)
    return [
      ...[...new Set(tables.flatMap(({ schema }) => schema ?? []))].map((schema) =>
        new Fragment((c) => c.dialect.createSchema?.(schema) ?? "")
      ),
      ...enumsIn(tables).map((type) => new Fragment((c) => c.dialect.enumTypes?.create(type) ?? "")),
      ...tables.flatMap((definition) => [
        new Fragment((c) => createTable(c, definition, definition.references.filter((each) => !isLate(c, each)))),
        ...[...definition.unique, ...definition.indexes].map((_, at) =>
          new Fragment((c) => {
            const index = indexesOf(c, definition)[at]
            return "statement" in index ? index.statement : ""
          })
        ),
      ]),
      ...forward.map(({ definition, reference }) =>
        new Fragment((c) =>
          c.dialect.addForeignKey?.(
            c.tableName(definition),
            c.dialect.quote(reference.name),
            foreignKeyClause(c, definition, reference),
          ) ?? ""
        )
      ),
    ]
  })

/** Drops those of the tables that exist, with their companion tables. Fails if another table refers to one. */
export const dropTables = (entities: ReadonlyArray<Entity>): ReadonlyArray<SqlFragment> =>
  fragments(() => {
    const { tables, forward } = inCreationOrder(entities)
    const cycles = forward.map(({ definition, reference }) => ({ table: definition, name: reference.name }))
    // No dialect needs more than a statement for each table and each cycle, and three around them.
    const drops = Array.from(
      { length: tables.length === 0 ? 0 : tables.length + cycles.length + 3 },
      (_, at) => new Fragment((c) => c.dialect.dropTables(tables.toReversed(), cycles)[at] ?? ""),
    )
    return [...drops, ...enumsIn(tables).map((type) => new Fragment((c) => c.dialect.enumTypes?.drop(type) ?? ""))]
  })
