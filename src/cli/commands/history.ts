import * as Argument from "effect/cli/Argument"
import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import { storedRecords } from "../../audit/read.ts"
import { entityIdOf } from "../../audit/record.ts"
import { type StoredRecord, type Trail, trailOf } from "../../audit/table.ts"
import { fromText } from "../../migrate/transfer/copyValues.ts"
import { type Definition, namesOf } from "../../model/internal/definition.ts"
import { EntityTypeId } from "../../model/internal/entity.ts"
import { invalid, quoteAll, reasonOf } from "../../model/internal/failure.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import { checked, operation } from "../../runtime/session.ts"
import { command, type Subcommand } from "../command.ts"
import { withDatabase } from "../database.ts"
import { asTenant, loadEntity, tableArgument, tenantFlag } from "../entities.ts"
import { report } from "../output.ts"

const keyFrom = ({ name, key }: Definition, texts: ReadonlyArray<string>): Array<Stored> => {
  if (texts.length !== key.length) invalid(name, `give one value for each field of the key: ${quoteAll(namesOf(key))}.`)
  return key.map(({ codec, name: field }, at) => {
    try {
      return fromText(codec, texts[at])
    } catch (thrown) {
      return invalid(name, `the key's "${field}" is not valid. ${reasonOf(thrown)}.`)
    }
  })
}

const diffOf = ({ oldValue, newValue, masked }: StoredRecord, { definition }: Trail): Array<string> => {
  const changed = Object.keys({ ...oldValue, ...newValue })
  // A database may reorder the keys of JSON.
  const inOrder = new Set([...namesOf(definition.fields).filter((name) => changed.includes(name)), ...changed])
  return [...inOrder].map((name) => {
    const [before, after] = [oldValue, newValue].map((values) =>
      masked?.includes(name) && values?.[name] ? values[name] : JSON.stringify(values?.[name])
    )
    return after === undefined
      ? `  - ${name}: ${before}`
      : before === undefined
      ? `  + ${name}: ${after}`
      : `  ~ ${name}: ${before} -> ${after}`
  })
}

const headingOf = ({ changedAt, action, actorId, sessionId, changeSetId }: StoredRecord): string =>
  [
    DateTime.formatIso(changedAt),
    action,
    actorId !== null && `by ${JSON.stringify(actorId)}`,
    sessionId !== null && `in session ${JSON.stringify(sessionId)}`,
    `(change set ${changeSetId})`,
  ].filter(Boolean).join(" ")

export const history: Subcommand = command("history", {
  description: "Show each change to one row, oldest first",
  examples: ["users 42 --entities src/entities.ts", "playlist_tracks 1 3402 --json"],
  input: {
    table: tableArgument,
    key: Argument.String("key").pipe(
      Argument.withDescription("A value for each field of the key"),
      Argument.atLeast(1),
    ),
    tenant: tenantFlag,
  },
  run: Effect.fnUntraced(function* ({ table, key, tenant }) {
    const entity = yield* loadEntity(table)
    const trail = yield* checked(() => trailOf(entity[EntityTypeId]))
    const entityId = yield* checked(() => entityIdOf(trail.definition, keyFrom(trail.definition, key)))
    const reading: Effect.Effect<ReadonlyArray<StoredRecord>, unknown, ConnProvider> = operation((session) =>
      storedRecords(session, trail, { entityId })
    )
    const records = yield* reading.pipe(asTenant(entity, tenant), withDatabase())
    const lines = records.flatMap((record) => [headingOf(record), ...diffOf(record, trail)])
    yield* report(records, records.length > 0 ? lines : [`${entity.table} has no records for this key.`])
  }),
})
