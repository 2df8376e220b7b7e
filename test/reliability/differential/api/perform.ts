import { Effect, Option, Stream } from "effect"
import { ConnProvider } from "effect-record"
import { Failure } from "../outcome.ts"
import type { Change, Insert, Operation, Row, Transaction } from "../syntax.ts"
import { keyOf, type Tables } from "../tables.ts"
import type { Entities } from "./entities.ts"
import { Repo, type Work } from "./library.ts"
import { queryOf, termOf, termsOf } from "./terms.ts"

export interface Subject {
  readonly tables: Tables
  readonly entities: Entities
}

/** The result, or the error's tag. The message is there for the report. */
export const outcomeOf = (work: Work) =>
  Effect.catch(work, (error) => Effect.succeed(Object.assign(new Failure(error._tag), { message: String(error) })))

const orNull = (work: Work) => Effect.map(work as Work<Option.Option<unknown>>, Option.getOrNull)

/** A wrong cursor could lead round in a circle. */
const maxPages = 100

const walk = Effect.fnUntraced(function* (query: unknown, size: number, backwards: boolean) {
  const pages: Array<Row> = []
  let cursor: unknown = null
  do {
    const position = backwards ? { last: size, before: cursor } : { first: size, after: cursor }
    const { startCursor, endCursor, ...page } = (yield* Repo.paginateCursor(query, position)) as Row
    pages.push(page)
    cursor = backwards ? page.hasPrev && startCursor : page.hasNext && endCursor
  } while (cursor && pages.length < maxPages)
  return pages
})

const insert = ({ entities }: Subject, { call, table, rows, on, update, returning }: Insert) => {
  const isBatch = call.endsWith("Many")
  const conflict = { on, update: update === undefined || Array.isArray(update) ? update : termsOf(entities, update) }
  return Repo[call](entities[table], isBatch ? rows : rows[0], {
    ...call.startsWith("upsert") && conflict,
    ...isBatch && { returning },
  })
}

const change = ({ tables, entities }: Subject, { call, table, target, patch, returning }: Change) => {
  const [name, rows, options] = "key" in target
    ? [call, keyOf(tables[table], target.key), { version: target.version }]
    : "keys" in target
    ? [`${call}ByKeys`, target.keys.map((key) => keyOf(tables[table], key)), { returning }]
    : [`${call}Where`, termOf(entities, target.where), { returning }]
  return Repo[name](entities[table], rows, ...patch ? [termsOf(entities, patch)] : [], options)
}

const transact = (subject: Subject, { steps, rollsBack }: Transaction): Work => {
  const outcomes: Array<unknown> = []
  return Effect.gen(function* () {
    for (const { operation, errors } of steps) {
      const work = perform(subject, operation)
      outcomes.push(
        yield* errors === "raised" ? work : outcomeOf(errors === "nested" ? ConnProvider.withTransaction(work) : work),
      )
    }
    return rollsBack ? yield* Effect.fail({ _tag: "RolledBack" }) : "committed"
  }).pipe(ConnProvider.withTransaction, outcomeOf, Effect.map((end) => [...outcomes, end]))
}

export const perform = (subject: Subject, operation: Operation): Work => {
  const { tables, entities } = subject
  const byKey = (name: string, table: string, key: Row) => Repo[name](entities[table], keyOf(tables[table], key))
  switch (operation.call) {
    case "get":
      return byKey("get", operation.table, operation.key)
    case "find":
      return orNull(byKey("find", operation.table, operation.key))
    case "findConcurrently":
      return Effect.forEach(operation.keys, (key) => orNull(byKey("find", operation.table, key)), {
        concurrency: "unbounded",
      })
    case "getMany":
      return Repo.getMany(entities[operation.table], operation.keys.map((key) => keyOf(tables[operation.table], key)))
    case "all":
    case "one":
    case "count":
    case "exists":
      return Repo[operation.call](queryOf(entities, operation.query))
    case "first":
      return orNull(Repo.first(queryOf(entities, operation.query)))
    case "stream":
      return Stream.runCollect(Repo.stream(queryOf(entities, operation.query)) as unknown as Stream.Stream<unknown>)
    case "paginate":
      return Repo.paginate(queryOf(entities, operation.query), { page: operation.page, pageSize: operation.pageSize })
    case "paginateCursor":
      return walk(queryOf(entities, operation.query), operation.size, operation.backwards)
    case "insert":
    case "insertMany":
    case "upsert":
    case "upsertMany":
      return insert(subject, operation)
    case "update":
    case "delete":
    case "restore":
    case "hardDelete":
      return change(subject, operation)
    case "updateMany":
      return Repo.updateMany(entities[operation.table], operation.rows, { returning: operation.returning })
    case "transaction":
      return transact(subject, operation)
  }
}
