import { Cause, Clock, Effect } from "effect"
import { ConnProvider, Tenant } from "effect-record"
import type { DatabaseName } from "../../support/servers.ts"
import { bareEntityOf, entitiesOf } from "./api/entities.ts"
import { Ddl, Repo, type Work } from "./api/library.ts"
import { outcomeOf, perform } from "./api/perform.ts"
import type { Case, Scenario } from "./generate/scenario.ts"
import { differences } from "./model/world.ts"
import { AnyOrder, Failure, matches } from "./outcome.ts"
import { describeDisagreement } from "./report.ts"

const atTime = (now: number, work: Work) =>
  Clock.clockWith((clock) =>
    Effect.provideService(
      work,
      Clock.Clock,
      Object.assign(Object.create(clock), { currentTimeMillisUnsafe: () => now }),
    )
  )

const rolledBack = <A>(work: Work<A>) =>
  Effect.flatMap(work, (result) => Effect.fail({ _tag: "Undo" as const, result })).pipe(
    ConnProvider.withTransaction,
    Effect.catch((error) => "result" in error ? Effect.succeed(error.result) : Effect.fail(error)),
  )

const tablesWrittenBy = ({ operation }: Case) => {
  if ("query" in operation || "key" in operation || "keys" in operation) return []
  return "table" in operation && !/delete/i.test(operation.call) ? [operation.table] : ["parents", "children"]
}

const excuseFor = (database: DatabaseName, { differences: touched }: Case, actual: unknown) =>
  touched.find((name) =>
    differences[name].on.includes(database) && matches(new Failure(...differences[name].tags), actual)
  )

/** Runs the cases up to the first on which the database disagrees with the model. */
export const check = Effect.fnUntraced(function* (database: DatabaseName, scenario: Scenario) {
  const { seed, tables, cases } = scenario
  const entities = entitiesOf(tables, seed)
  const bare = Object.fromEntries(Object.values(tables).map((table) => [table.name, bareEntityOf(table, seed)]))
  /** The documented differences that showed. */
  const excused: Array<string> = []

  const compare = Effect.fnUntraced(function* (each: Case, isNested: boolean) {
    const work = atTime(each.now, perform({ tables, entities }, each.operation)).pipe(
      Effect.provideService(Tenant, each.tenant),
    )
    const actual = yield* outcomeOf(isNested ? ConnProvider.withTransaction(work) : work)
    const isExpected = matches(each.expected, actual)
    const excuse = isExpected ? undefined : excuseFor(database, each, actual)
    if (excuse !== undefined) excused.push(excuse)
    else if (!isExpected) return { subject: "the outcome", expected: each.expected, actual }
    for (const table of tablesWrittenBy(each)) {
      const expected = new AnyOrder((isExpected ? each.after : each.before)[table])
      const actual = yield* outcomeOf(Repo.all(bare[table]))
      if (!matches(expected, actual)) return { subject: `the rows of ${table}`, expected, actual }
    }
  })

  yield* Effect.acquireRelease(
    Repo.execute(Ddl.createTables(Object.values(entities))),
    () => Effect.orDie(Repo.execute(Ddl.dropTables(Object.values(entities)))),
  )
  for (const [index, each] of cases.entries()) {
    const isTrial = each.differences.length > 0 && tablesWrittenBy(each).length > 0
    const found = yield* (isTrial ? rolledBack(compare(each, true)) : compare(each, false)).pipe(
      Effect.catchCause((cause) =>
        Effect.succeed({ subject: "the outcome", expected: each.expected, actual: Cause.pretty(cause) })
      ),
    )
    if (found) {
      return { checked: index + 1, excused, disagreement: describeDisagreement(database, scenario, index, found) }
    }
  }
  return { checked: cases.length, excused, disagreement: undefined }
}, Effect.scoped)
