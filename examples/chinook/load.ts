import { BigDecimal, DateTime, Effect, Record, Schema } from "effect"
import { ConnProvider, type Entity, Repo } from "effect-record"
import { readFile } from "node:fs/promises"
import { entities } from "./entities.ts"

const DataFile = Schema.fromJsonString(
  Schema.Record(Schema.String, Schema.Array(Schema.Record(Schema.String, Schema.Unknown))),
)

/** The file has `AlbumId` for an album's `id`, prices as numbers, and times in UTC that do not say so. */
const toRow = (table: string, columns: Record<string, Entity.ColumnRef>, row: Record<string, unknown>) =>
  Record.mapEntries(row, (value, key): [string, unknown] => {
    const field = key === `${table}Id` ? "id" : key[0].toLowerCase() + key.slice(1)
    const kind = columns[field]?.type.kind
    if (kind === "decimal") return [field, BigDecimal.fromStringUnsafe(String(value))]
    return [field, kind === "timestamp" ? DateTime.makeUnsafe(`${value}Z`) : value]
  })

/** Loads `ChinookData.json` in one transaction. A second load changes nothing. */
export const load = Effect.fn("load")(function* (path: string) {
  const text = yield* Effect.tryPromise(() => readFile(path, "utf8"))
  const data = yield* Schema.decodeUnknownEffect(DataFile)(text)
  for (const [table, entity] of Object.entries(entities)) {
    // Each row is checked against the entity's schema as it is written.
    const rows = data[table].map((row) => toRow(table, entity.columns, row))
    yield* Repo.upsertMany<Loadable, "none">(entity, rows, { returning: "none" })
  }
}, (effect) => ConnProvider.withTransaction(effect))

type Loadable = Entity.Types & { needs: never; writeNeeds: never; writeError: never }
