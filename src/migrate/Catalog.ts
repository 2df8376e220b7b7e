/**
 * Compares entities with the tables of the connected database, and turns either into the other.
 *
 * @module
 */
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type { ErrorClass } from "../internal/ErrorClass.ts"
import type { Entity } from "../model/Entity.ts"
import type { WriteError } from "../model/errors.ts"
import { labelOf } from "../model/internal/definition.ts"
import { invalid } from "../model/internal/failure.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { catching, operation } from "../runtime/session.ts"
import type { SqlFile } from "../runtime/SqlFile.ts"
import { applyStatements } from "./apply.ts"
import { compare } from "./schema/compare.ts"
import { engineOf } from "./schema/dialects/index.ts"
import { dump as dumpSchema } from "./schema/dump.ts"
import { findingsOf } from "./schema/findings.ts"
import { allTables } from "./schema/live.ts"
import { reversed } from "./schema/model.ts"
import { moduleFor } from "./schema/pull/module.ts"
import { faultOf } from "./schema/queries.ts"
import type { Renames } from "./schema/renames.ts"
import { definitionsOf } from "./schema/wanted.ts"

export type { Renames }

const DataLossBase: ErrorClass<"DataLoss"> = Data.TaggedError("DataLoss")

/** The change would drop a column, or give one a type that does not hold all of its values. Nothing was run. */
export class DataLoss extends DataLossBase<{ readonly message: string; readonly losses: ReadonlyArray<string> }> {}

/** Statements for the connected database, without their `;`. */
export interface Script {
  readonly up: ReadonlyArray<string>
  readonly down: ReadonlyArray<string>
}

/** A migration. All three lists are empty if there is nothing to do. */
export interface Plan extends Script {
  /** What it does, in words. */
  readonly changes: ReadonlyArray<string>
}

/** The options of `push`. */
export interface PushOptions {
  readonly renames?: Renames | undefined
}

/** The options of `plan`. */
export interface PlanOptions extends PushOptions {
  readonly allowDataLoss?: boolean | undefined
}

/** A difference between the code and the database. */
export interface Mismatch {
  /** A table, `table.column`, or `file:query`. */
  readonly subject: string
  /** A whole sentence, which starts with the subject. */
  readonly message: string
}

/** The entities of an existing database. */
export interface Pulled {
  /** The text of a TypeScript module. */
  readonly module: string
  /** A sentence for each table, column or key that the module has to leave out, or that needs another field. */
  readonly unmapped: ReadonlyArray<string>
}

const sharedTable = "two entities have this table. Keep one of them."

const dataLoss = (losses: ReadonlyArray<string>): DataLoss =>
  new DataLoss({
    losses,
    message:
      `This can lose data: ${losses.join("; ")}. If a column has a new name, declare it with --rename table.old=new. ` +
      `Otherwise generate a migration with --allow-data-loss.`,
  })

/**
 * The SQL that takes the database to the entities, and back. Tables that no entity names are left alone.
 *
 * @example
 * ```ts
 * Catalog.plan([Users, Posts], { renames: { "users.name": "full_name" } })
 * ```
 */
export const plan = (
  entities: ReadonlyArray<Entity>,
  options?: PlanOptions,
): Effect.Effect<Plan, DataLoss | WriteError, ConnProvider> =>
  operation((session) =>
    Effect.flatMap(
      compare(session, definitionsOf(entities), options?.renames ?? {}),
      ({ difference, existing, shared }) =>
        catching(() => {
          for (const table of shared) invalid(labelOf(table), sharedTable)
          const findings = findingsOf(difference)
          const losses = findings.filter((finding) => finding.losesData).map((finding) => finding.change)
          if (losses.length > 0 && !options?.allowDataLoss) return Effect.fail(dataLoss(losses))
          const [up, down] = [difference, reversed(difference)].map((each) =>
            findings.length === 0 ? [] : engineOf(session.dialect).statements(session.dialect, each, existing)
          )
          return Effect.succeed({ up, down, changes: findings.map((finding) => finding.change) })
        }),
    )
  )

/** Applies the difference directly, for development and tests, and gives the changes. It never loses data. */
export const push = (
  entities: ReadonlyArray<Entity>,
  options?: PushOptions,
): Effect.Effect<ReadonlyArray<string>, DataLoss | WriteError, ConnProvider> =>
  Effect.flatMap(
    plan(entities, { renames: options?.renames }),
    ({ up, changes }) => up.length === 0 ? Effect.succeed(changes) : Effect.as(applyStatements(up), changes),
  )

/** Each difference between the entities and the database, and each query of `sqlFiles` that it cannot prepare. */
export const check = (
  entities: ReadonlyArray<Entity>,
  options?: { readonly sqlFiles?: ReadonlyArray<SqlFile> | undefined },
): Effect.Effect<ReadonlyArray<Mismatch>, WriteError, ConnProvider> =>
  operation((session) =>
    Effect.gen(function* () {
      const mismatches: Array<Mismatch> = []
      const report = (subject: string, text: string) => mismatches.push({ subject, message: `${subject}: ${text}` })
      const { difference, shared } = yield* catching(() => compare(session, definitionsOf(entities), {}))
      for (const table of shared) report(labelOf(table), sharedTable)
      for (const { subject, problem } of findingsOf(difference)) report(subject, `${problem}.`)
      for (const file of options?.sqlFiles ?? []) {
        for (const [name, query] of file.queries) {
          const fault = yield* faultOf(session, query)
          if (fault !== undefined) report(`${file.name}:${name}`, fault)
        }
      }
      return mismatches
    })
  )

/** A module with the entities and relations of the database, less the library's own tables. */
export const pull = (): Effect.Effect<Pulled, WriteError, ConnProvider> =>
  operation((session) => Effect.flatMap(allTables(session), (tables) => moduleFor(session, tables)))

/** The database's schema as a first migration, with its views and triggers, and without its rows. */
export const dump = (): Effect.Effect<Script, WriteError, ConnProvider> => operation(dumpSchema)
