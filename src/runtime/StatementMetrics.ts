/**
 * Effect Metrics for the statements and transactions that `Repo` and `ConnProvider` run. Nothing is measured until
 * `layer` is provided.
 *
 * @module
 */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Metric from "effect/Metric"
import { type Listener, Listeners, type Outcome } from "./telemetry/listeners.ts"

const boundaries = [0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]

const statements = Metric.counter("db_statements_total", { description: "Statements run", incremental: true })
const errors = Metric.counter("db_errors_total", { description: "Failures of the database", incremental: true })
const durations = Metric.histogram("db_statement_duration_seconds", {
  description: "The time of a statement, without its wait for a connection",
  boundaries,
})
const waits = Metric.histogram("db_pool_wait_seconds", { description: "The wait for a pooled connection", boundaries })

// Hand-written SQL can start with any word, and a program can make entities as it runs.
const operations = /^(?:SELECT|INSERT|UPDATE|DELETE|WITH|FETCH|BATCH)\b/
const maxTables = 200

const tableLabel = (tables: Set<string>, table = ""): string => {
  if (tables.size < maxTables) tables.add(table)
  return tables.has(table) ? table : "other"
}

/** A statement's error is its transaction's too. */
const counted = new WeakSet<object>()

const record = ({ system, waited, error }: Outcome): Effect.Effect<void> =>
  Effect.withFiber(({ context }) => {
    if (waited !== undefined) Metric.withAttributes(waits, { system }).updateUnsafe(Duration.toSeconds(waited), context)
    if (error !== undefined && !counted.has(error)) {
      counted.add(error)
      Metric.withAttributes(errors, { system, tag: error._tag }).updateUnsafe(1, context)
    }
    return Effect.void
  })

const listenerWith = (tables: Set<string>): Listener => ({
  transaction: record,
  statement: (event) =>
    Effect.withFiber(({ context }) => {
      const { system, operation, table, duration, waited = Duration.zero } = event
      const labels = { system, operation: operations.exec(operation)?.[0] ?? "other", table: tableLabel(tables, table) }
      const seconds = Duration.toSeconds(Duration.subtract(duration, waited))
      Metric.withAttributes(statements, labels).updateUnsafe(1, context)
      Metric.withAttributes(durations, labels).updateUnsafe(seconds, context)
      return record(event)
    }),
})

const isMeter = ({ transaction }: Listener): boolean => transaction === record

/**
 * Counts statements and errors, and times statements and the waits for a connection. No label holds a bound value.
 *
 * @example
 * ```ts
 * const Database = Pg.layerConfig().pipe(Layer.provide(StatementMetrics.layer()))
 * ```
 */
export const layer = (): Layer.Layer<never> =>
  Layer.effect(
    Listeners,
    Effect.map(Listeners, (others) => others.some(isMeter) ? others : [...others, listenerWith(new Set())]),
  )
