import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Column from "../../model/Column.ts"
import * as Entity from "../../model/Entity.ts"
import { Unsupported, type WriteError } from "../../model/errors.ts"
import { about } from "../../model/internal/failure.ts"
import * as Expr from "../../query/Expr.ts"
import * as Filter from "../../query/Filter.ts"
import * as Query from "../../query/Query.ts"
import type { ConnProvider } from "../../runtime/connection/provider.ts"
import { onPrimary } from "../../runtime/ConnProvider.ts"
import * as Repo from "../../runtime/Repo.ts"
import * as Ddl from "../../sql/Ddl.ts"
import { existingTables } from "../connection.ts"
import type { Migration } from "./files.ts"

// The table in which a database records its migrations. docs/migrations.md describes it for other programs.

const format = 1

/** `applying` and `reverting` outlast a run only where its failure could not be rolled back. */
export type State = "applied" | "applying" | "reverting"

export interface Entry {
  readonly id: string
  /** Counts the migrations in the order that they were applied. */
  readonly position: number
  readonly checksum: string
  readonly state: State
  /** The line of the statement at which it failed, if that is known. */
  readonly failedLine: number | null
  readonly appliedAt: DateTime.Utc
}

const Ledger = Entity.make(
  Schema.Struct({
    id: Column.Varchar(255),
    format: Column.Int16,
    position: Column.Int32,
    checksum: Column.Varchar(64),
    state: Schema.Literals(["applied", "applying", "reverting"]),
    failedLine: Schema.NullOr(Column.Int32),
    appliedAt: Schema.DateTimeUtc,
  }),
  { table: "effect_record_migrations" },
)

type Recording<A> = Effect.Effect<A, WriteError, ConnProvider>

const exists: Recording<boolean> = Effect.map(
  existingTables,
  (tables) => tables.some(({ schema, name }) => schema === undefined && name === Ledger.table),
)

/** A role that may not create tables can still find that it has nothing to do. */
export const create: Recording<void> = Effect.flatMap(
  exists,
  (exists) => exists ? Effect.void : Repo.execute(Ddl.createTables([Ledger])),
)

/** In the order that they were applied. */
export const entries: Recording<Array<Entry>> = Effect.gen(function* () {
  if (!(yield* exists)) return []
  if (yield* Repo.exists(Ledger, Filter.gt(Ledger.columns.format, format))) {
    return yield* new Unsupported(about(Ledger.table, "it has rows in a newer format. Upgrade effect-record."))
  }
  return (yield* Repo.all(Ledger)).sort((a, b) => a.position - b.position)
}).pipe(onPrimary)

export const stateOf = (id: string): Recording<State | undefined> =>
  Effect.map(Repo.all(Ledger, { id }), ([entry]) => entry?.state)

export const add = Effect.fnUntraced(function* (
  { id, checksum }: Pick<Migration, "id" | "checksum">,
  state: State,
): Effect.fn.Return<void, WriteError, ConnProvider> {
  const [last] = yield* Repo.all(Query.from(Ledger).pipe(Query.select({ position: Expr.max(Ledger.columns.position) })))
  const position = (last.position ?? 0) + 1
  yield* Repo.insert(Ledger, { id, format, position, checksum, state, appliedAt: yield* DateTime.now })
})

export const amend = (id: string, patch: Partial<Pick<Entry, "checksum" | "state" | "failedLine">>): Recording<void> =>
  Effect.asVoid(Repo.updateWhere(Ledger, { id }, patch))

export const remove = (id: string): Recording<void> => Effect.asVoid(Repo.deleteWhere(Ledger, { id }))
