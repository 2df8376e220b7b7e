import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { relative } from "node:path"
import { allTables } from "../../../migrate/schema/live.ts"
import { isIdentifier, text } from "../../../migrate/schema/pull/code.ts"
import { moduleFor } from "../../../migrate/schema/pull/module.ts"
import { InvalidDefinition } from "../../../model/errors.ts"
import { labelOf } from "../../../model/internal/definition.ts"
import { EntityTypeId } from "../../../model/internal/entity.ts"
import { sessionOf } from "../../../runtime/session.ts"
import { loadEntity } from "../../entities.ts"
import { mistake } from "../../errors.ts"
import { importModule } from "../../modules.ts"
import { Settings } from "../../settings.ts"
import { outcomeOf, planFor } from "../../statements.ts"
import { entityCode, type FieldDescription } from "./entity.ts"
import { filterCode } from "./filter.ts"
import { EntryDescription, lookupCode } from "./lookup.ts"
import { moduleOf } from "./module.ts"

// Whole modules, each from a description or from something that exists.

const defining = (write: () => string): Effect.Effect<string, InvalidDefinition> =>
  Effect.catchDefect(
    Effect.sync(write),
    (thrown) => thrown instanceof InvalidDefinition ? Effect.fail(thrown) : Effect.die(thrown),
  )

export const entityFromFields = (table: string, fields: ReadonlyArray<FieldDescription>) =>
  defining(() => moduleOf([entityCode(table, fields).code]))

/** With the tables that it refers to, without which the module would not compile. */
export const entityFromTable = Effect.fnUntraced(function* (name: string) {
  const session = yield* Effect.withFiber((fiber) => Effect.succeed(sessionOf(fiber)))
  const tables = yield* allTables(session)
  const wanted = new Set(tables.filter((table) => labelOf(table) === name))
  if (wanted.size === 0) {
    return yield* mistake(`There is no table "${name}". The tables are: ${tables.map(labelOf).sort().join(", ")}.`)
  }
  for (const { foreignKeys } of wanted) {
    const targets = foreignKeys.map(({ target }) => labelOf(target))
    for (const table of tables) if (targets.includes(labelOf(table))) wanted.add(table)
  }
  return (yield* moduleFor(session, [...wanted])).module
})

export const filterFromFields = (table: string, fields: ReadonlyArray<FieldDescription>) =>
  defining(() => {
    const { constant, definition, code } = entityCode(table, fields)
    return moduleOf([code, ...filterCode(constant, definition)])
  })

export const filterFromEntity = Effect.fnUntraced(function* (table: string) {
  const entity = yield* loadEntity(table)
  for (const path of (yield* Settings).entities) {
    const exported = Object.entries(yield* importModule(path))
    const [name] = exported.find(([name, value]) => value === entity && name !== "default" && isIdentifier(name)) ?? []
    const specifier = relative(".", path).replaceAll("\\", "/").replace(/^(?!\.\.\/)/, "./")
    if (name !== undefined) {
      return moduleOf(filterCode(name, entity[EntityTypeId]), [`import { ${name} } from ${text(specifier)}`])
    }
  }
  return yield* mistake(`The code must import the entity of ${table}. Export it under a name of its own.`)
})

export const lookupFromEntries = (table: string, entries: ReadonlyArray<EntryDescription>) =>
  defining(() => moduleOf([lookupCode(table, entries)]))

const mostCodes = 1000

/** Reads through the project's entity, so that its tenant, soft delete and passwords are respected. */
export const lookupFromRows = Effect.fnUntraced(function* (table: string, tenant: string | undefined) {
  const entity = yield* loadEntity(table)
  const plan = yield* planFor(`get::${labelOf(entity[EntityTypeId])}`, [])
  const outcome = yield* outcomeOf(plan, tenant, { maxRows: mostCodes })
  if (outcome._tag !== "Rows" || outcome.truncated) return yield* mistake(`A lookup has at most ${mostCodes} codes.`)
  const entries = yield* Effect.catch(
    Schema.decodeUnknownEffect(Schema.Array(EntryDescription))(outcome.rows),
    () => mistake(`${table} is no lookup. That has a code, and may have a name, a description and an active flag.`),
  )
  return yield* defining(() => moduleOf([lookupCode(entity.table, entries, entity.schemaName)]))
})
