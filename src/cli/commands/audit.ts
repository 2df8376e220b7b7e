import * as Argument from "effect/cli/Argument"
import * as Effect from "effect/Effect"
import { auditTableOf, isAuditTable } from "../../audit/names.ts"
import { findTrail, trailOf } from "../../audit/table.ts"
import { currentProvider, existingTables, send } from "../../migrate/connection.ts"
import { labelOf, type TableName } from "../../model/internal/definition.ts"
import { EntityTypeId, makeEntity } from "../../model/internal/entity.ts"
import * as Repo from "../../runtime/Repo.ts"
import { checked } from "../../runtime/session.ts"
import * as Ddl from "../../sql/Ddl.ts"
import { command, group, type Subcommand } from "../command.ts"
import { withDatabase } from "../database.ts"
import { loadEntities, loadEntity, tableArgument } from "../entities.ts"
import { mistake } from "../errors.ts"
import { aligned, counted, report } from "../output.ts"
import { toggle } from "../settings.ts"
import { history } from "./history.ts"

const auditTables = Effect.map(
  existingTables,
  (tables) =>
    tables.filter(isAuditTable)
      .sort((a, b) => labelOf(a) < labelOf(b) ? -1 : 1),
)

const sqlName = ({ schema, name }: TableName) =>
  Effect.map(currentProvider, ({ dialect }) => [schema ?? [], name].flat().map(dialect.quote).join("."))

const recordCount = Effect.fnUntraced(function* (table: TableName) {
  const [[count]] = yield* send(`SELECT COUNT(*) FROM ${yield* sqlName(table)}`)
  return Number(count)
})

const create = command("create", {
  description: "Create the audit tables that do not exist yet, for all audited entities or the named ones",
  examples: ["--entities src/entities.ts", "users"],
  input: { tables: Argument.variadic(tableArgument) },
  run: Effect.fnUntraced(function* ({ tables }) {
    const entities = tables.length > 0
      ? yield* Effect.forEach(tables, loadEntity)
      : (yield* loadEntities).filter((entity) => findTrail(entity[EntityTypeId]))
    if (entities.length === 0) return yield* mistake("No entity is audited. Add .pipe(Audit.track()) to one.")
    const logs = yield* checked(() =>
      [...new Set(entities)].map((entity) => makeEntity(entity.schema, trailOf(entity[EntityTypeId]).table))
    )
    const before = new Set((yield* auditTables).map(labelOf))
    yield* Repo.execute(Ddl.createTables(logs))
    const created = (yield* auditTables).map(labelOf).filter((name) => !before.has(name))
    yield* report(
      { created },
      created.length > 0 ? created.map((name) => `Created ${name}`) : ["Nothing to do: the audit tables exist."],
    )
  }, withDatabase()),
})

const list = command("list", {
  description: "List the audit tables, with their numbers of records",
  examples: ["--json"],
  input: {},
  run: Effect.fnUntraced(function* () {
    const all = yield* Effect.forEach(
      yield* auditTables,
      (table) => Effect.map(recordCount(table), (records) => ({ table: labelOf(table), records })),
    )
    const lines = aligned(all.map(({ table, records }) => [table, counted(records, "record")]))
    yield* report(all, all.length > 0 ? lines : ["There are no audit tables."])
  }, withDatabase()),
})

const drop = command("drop", {
  description: "Drop a table's audit table. Remove Audit.track from its entity first, or its writes will fail",
  examples: ["users --allow-data-loss"],
  input: {
    table: Argument.String("table").pipe(Argument.withDescription("The audited table, or its audit table")),
    allowDataLoss: toggle("allow-data-loss", "Drop it although it has records"),
  },
  run: Effect.fnUntraced(function* ({ table: given, allowDataLoss }) {
    const afterDot = given.indexOf(".") + 1
    const [schema, name] = [given.slice(0, afterDot), given.slice(afterDot)]
    const spellings = [given, schema + auditTableOf(name), auditTableOf(given)]
    const table = (yield* auditTables).find((each) => spellings.includes(labelOf(each)))
    if (table === undefined) {
      return yield* mistake(`"${given}" has no audit table. \`effect-record audit list\` lists them.`)
    }
    const [dropped, records] = [labelOf(table), yield* recordCount(table)]
    if (records > 0 && !allowDataLoss) {
      return yield* mistake(`${dropped} has ${counted(records, "record")}. Pass --allow-data-loss to drop it anyway.`)
    }
    yield* send(`DROP TABLE ${yield* sqlName(table)}`)
    yield* report({ dropped, records }, [`Dropped ${dropped}, with ${counted(records, "record")}.`])
  }, withDatabase()),
})

export const audit: Subcommand = group("audit", {
  description: "Create, list and drop audit tables, and show a row's history",
  examples: ["list", "history users 42 --entities src/entities.ts"],
}, [create, list, drop, history])
