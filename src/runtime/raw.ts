import * as Effect from "effect/Effect"
import { sumAll } from "effect/Number"
import { SafeIntegers } from "effect/sql/SqlClient"
import { unsupported } from "../model/internal/failure.ts"
import type { Dialect } from "../sql/dialects/Dialect.ts"
import { fragmentOf } from "../sql/internal/fragment.ts"
import { operationOf, splitStatements } from "../sql/internal/handWritten/lexer.ts"
import { compile, resolveParams } from "../sql/internal/render/compiler.ts"
import type { Call } from "./connection/call.ts"
import { failureOf } from "./connection/classify.ts"
import { pipelineOf, recordOf } from "./connection/driverInternals.ts"
import { changingColumns } from "./connection/generation.ts"
import { isEnclosed } from "./connection/lease.ts"
import { levelIn, stateAt } from "./connection/levels.ts"
import { runStatement } from "./connection/statement.ts"
import { decodeNamed, type NamedRow, type ResultSchema } from "./read/byName.ts"
import { decoding } from "./read/decode.ts"
import { type Rows, spooled } from "./read/spool.ts"
import { batchSizeOf, type StreamOptions } from "./read/stream.ts"
import { type Plan, runRouted, type Session, type Work } from "./session.ts"
import { atomically } from "./transaction/transaction.ts"

// Fragments run as they are: no observer sees them.

export interface RawPlan extends Plan {
  readonly commits: boolean
}

export const planRaw = ({ dialect, tenant, named, provider, fiber }: Session, fragment: unknown): RawPlan => {
  const { render, definition } = fragmentOf(fragment)
  const { sql, params } = compile(dialect, render)
  const start = /^\w/.test(sql) ? sql : splitStatements(sql, dialect)[0] ?? ""
  const operation = operationOf(start)
  const commits = dialect.commitsImplicitly?.test(start) === true
  if (commits && isEnclosed(levelIn(fiber.context, provider))) {
    unsupported(`MySQL would commit the open transaction to run ${operation}. Change the schema outside it.`)
  }
  return {
    sql: start === "" ? "" : sql,
    params: resolveParams(params, { tenant, named }),
    operation,
    table: definition?.name,
    definition,
    writes: operation !== "SELECT",
    handWritten: true,
    commits,
  }
}

const changesRows = /^(?:INSERT|UPDATE|DELETE|REPLACE|MERGE|WITH|SET)$/

/** SQLite would report the last write's count again for a statement that is none. */
const countOf = (dialect: Dialect, { operation }: Plan, result: unknown): number =>
  !changesRows.test(operation)
    ? 0
    : Array.isArray(result)
    ? result.length
    : dialect.affectedRows(recordOf(result), operation)

const raw: Call<unknown> = (connection, sql, params) =>
  Effect.provideService(connection.executeRaw(sql, params), SafeIntegers, true)

/** MySQL cannot prepare some statements, such as CREATE TRIGGER. */
const orUnprepared =
  <A>(dialect: Dialect, call: Call<A>): Call<A | ReadonlyArray<NamedRow>> => (connection, sql, params) =>
    Effect.catch(call(connection, sql, params), (error) => {
      const failure = failureOf(dialect, error)
      if (failure.unpreparable && params.length === 0) return namedRows(false)(connection, sql, params)
      return dialect.isDone?.(failure, sql) ? Effect.succeed([]) : Effect.fail(error)
    })

const pipeline = ({ provider, dialect }: Session, plans: ReadonlyArray<RawPlan>): Work<number> => {
  const [{ definition, table, operation }] = plans
  const batch = {
    ...(plans.every((plan) => plan.definition === definition)
      ? { definition, table }
      : { among: [...new Set(plans.flatMap((plan) => plan.definition ?? []))] }),
    sql: [...new Set(plans.map((plan) => plan.sql))].join("; "),
    operation: plans.every((plan) => plan.operation === operation) ? `BATCH ${operation}` : "BATCH",
    writes: true,
    batchSize: plans.length,
  }
  const results = runStatement(
    provider,
    batch,
    plans.flatMap((plan) => plan.params),
    (connection) =>
      pipelineOf(connection)?.(plans) ?? Effect.forEach(plans, ({ sql, params }) => raw(connection, sql, params)),
  )
  return Effect.map(results, (results) => sumAll(results.map((result, at) => countOf(dialect, plans[at], result))))
}

const runAll = (session: Session, plans: ReadonlyArray<RawPlan>): Work<number> => {
  const { provider, dialect } = session
  const call = orUnprepared(dialect, raw)
  const inOrder = Effect.map(
    Effect.forEach(
      plans,
      (plan) => Effect.map(runStatement(provider, plan, plan.params, call), (result) => countOf(dialect, plan, result)),
    ),
    sumAll,
  )
  if (plans.length <= 1 || plans.some((plan) => plan.commits)) return inOrder
  // A read-only savepoint has to see each statement to refuse it.
  const readOnly = stateAt(levelIn(session.fiber.context, provider))?.readOnly
  return atomically(provider, dialect.pipelines && !readOnly ? pipeline(session, plans) : inOrder)
}

const mayChangeColumns = ({ operation }: Plan): boolean => /^(?:ALTER|CREATE|DROP|DO)\b/.test(operation)

export const execute = (session: Session, fragments: ReadonlyArray<unknown>): Work<number> => {
  const plans = fragments.map((fragment) => planRaw(session, fragment)).filter((plan) => plan.sql !== "")
  const all = runAll(session, plans)
  return plans.some(mayChangeColumns) ? changingColumns(session.provider, all) : all
}

const namedRows = (prepared: boolean): Call<ReadonlyArray<NamedRow>> => (connection, sql, params) =>
  Effect.provideService(
    connection[prepared ? "execute" : "executeUnprepared"](sql, params, undefined),
    SafeIntegers,
    true,
  )

export const fetchNamed = (session: Session, plan: Plan): Work<ReadonlyArray<NamedRow>> =>
  runRouted(session, plan, plan.params, orUnprepared(session.dialect, namedRows(true)))

export const query = (session: Session, fragment: unknown, schema: ResultSchema): Work<Array<unknown>> =>
  Effect.flatMap(
    fetchNamed(session, planRaw(session, fragment)),
    (rows) => decoding(() => decodeNamed(session.dialect, schema, rows)),
  )

export const queryStream = (
  session: Session,
  fragment: unknown,
  schema: ResultSchema,
  options: StreamOptions | undefined,
): Rows =>
  spooled(
    session,
    planRaw(session, fragment),
    batchSizeOf(options),
    namedRows,
    ({ dialect }, rows, extraColumn) => decoding(() => decodeNamed(dialect, schema, rows, extraColumn)),
  )
