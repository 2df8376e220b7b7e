import * as Effect from "effect/Effect"
import { ForeignKeyViolation, Unsupported } from "../model/errors.ts"
import type { StatementError } from "../runtime/connection/classify.ts"
import type { ConnProvider } from "../runtime/connection/provider.ts"
import { withTransaction } from "../runtime/ConnProvider.ts"
import { ask, currentRunner, isInTransaction, onOneConnection, send } from "./connection.ts"
import type { ForeignKeySwitch } from "./dialects/Runner.ts"

type Applying<A, E = never, R = never> = Effect.Effect<A, E | StatementError, R | ConnProvider>

const orphansByTable = (keys: ForeignKeySwitch) =>
  Effect.map(send(keys.orphans), (rows) => new Map(rows.map(([table, count]) => [String(table), Number(count)])))

/** Rows that referred to nothing before are not this migration's fault. */
const leavingNoOrphans = Effect.fnUntraced(function* <A, E, R>(keys: ForeignKeySwitch, work: Effect.Effect<A, E, R>) {
  const before = yield* Effect.orElseSucceed(withTransaction(orphansByTable(keys)), () => new Map<string, number>())
  const result = yield* work
  for (const [entity, count] of yield* orphansByTable(keys)) {
    if (count <= (before.get(entity) ?? 0)) continue
    const message = `${entity}: ${count} of its rows would refer to a row that does not exist. Change or delete them.`
    return yield* new ForeignKeyViolation({ entity, fields: [], message })
  }
  return result
})

/**
 * Runs `work`, which runs these statements, in a transaction if `atomic`. Foreign keys are suspended where the
 * statements need it, and checked before the commit. The connection must be pinned.
 */
export const changingSchema = Effect.fnUntraced(function* <A, E, R>(
  statements: ReadonlyArray<string>,
  atomic: boolean,
  work: Effect.Effect<A, E, R>,
): Effect.fn.Return<A, E | StatementError, R | ConnProvider> {
  const { foreignKeys: keys } = yield* currentRunner
  const matches = (pattern: RegExp) => statements.some((sql) => pattern.test(sql))
  const enclose = (body: Applying<A, E, R>): Applying<A, E, R> => atomic ? withTransaction(body) : body
  if (yield* isInTransaction) {
    if (atomic && !(keys && matches(keys.endangeredBy))) return yield* enclose(work)
    return yield* new Unsupported({
      message: "This database cannot make these changes to its schema inside a transaction. Make them outside it.",
    })
  }
  if (keys === undefined || !matches(keys.neededBy) || !(yield* ask(keys.isOn))) return yield* enclose(work)
  return yield* Effect.acquireUseRelease(
    send(keys.set(false)),
    () => enclose(leavingNoOrphans(keys, work)),
    () => send(keys.set(true)),
  )
})

/** Runs statements as a migration does, without recording them: all or nothing, where the database allows. */
export const applyStatements = (statements: ReadonlyArray<string>): Applying<void> =>
  Effect.flatMap(currentRunner, ({ canRollBack }) =>
    onOneConnection(
      changingSchema(statements, statements.every(canRollBack), Effect.forEach(statements, send, { discard: true })),
    ))
