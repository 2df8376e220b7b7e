import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { Unsupported } from "../../model/errors.ts"
import { type Call, forResult } from "../connection/call.ts"
import { asConnectionError, reserve } from "../connection/database.ts"
import { unguarded } from "../connection/guard.ts"
import { send } from "../connection/intercept.ts"
import { isEnclosed } from "../connection/lease.ts"
import { levelIn, stateAt } from "../connection/levels.ts"
import { hasTransaction, type Provider, type Watch } from "../connection/provider.ts"
import { type Plan, runPlan, type Session, type Work } from "../session.ts"

// A query's result, kept in the database while a stream fetches it in batches.

export type Rows = Stream.Stream<unknown, unknown, unknown>

/** Why the database cannot keep a result here, if it cannot. */
export const spoolRefusal = ({ dialect, fiber, provider }: Session): string | undefined => {
  const level = levelIn(fiber.context, provider)
  if (provider.pooler !== undefined && level !== undefined && !isEnclosed(level)) {
    return "Behind PgBouncer, a pinned or borrowed connection can stream hand-written SQL only in a transaction."
  }
  return dialect.spoolsReadOnly || stateAt(level)?.readOnly !== true
    ? undefined
    : "This database cannot stream hand-written SQL in a read-only transaction."
}

/** A connection for the length of the stream. Behind a pooler, only a transaction keeps it in one session. */
const connectionForSpool = Effect.fnUntraced(function* (provider: Provider) {
  const connection = yield* reserve(provider, yield* Effect.scope)
  if (provider.pooler !== undefined) {
    yield* Effect.acquireRelease(send(connection, "BEGIN"), () => Effect.ignore(send(connection, "COMMIT")))
  }
  return connection
})

type Fetch<A> = (prepared: boolean) => Call<ReadonlyArray<A>>

type Decode<A> = (
  session: Session,
  rows: ReadonlyArray<A>,
  extraColumn: string | undefined,
) => Work<ReadonlyArray<unknown>>

const spooledHere = <A>(
  outer: Session,
  plan: Plan,
  size: number,
  fetch: Fetch<A>,
  decode: Decode<A>,
  watch: Watch = identity,
): Rows =>
  Stream.unwrap(Effect.gen(function* () {
    const { dialect, provider, fiber } = outer
    const message = spoolRefusal(outer)
    if (message !== undefined) return yield* new Unsupported({ message })
    const level = levelIn(fiber.context, provider)
    const own = level === undefined && !dialect.singleConnection
      ? yield* Effect.mapError(watch(connectionForSpool(provider)), asConnectionError(dialect))
      : undefined
    const session: Session = own === undefined
      ? outer
      : { ...outer, provider: { ...provider, borrow: (use) => watch(use(own)) } }

    let slot = 0
    while (provider.spools.has(slot)) slot++
    const inTransaction = level === undefined ? provider.pooler !== undefined : hasTransaction(level)
    const spool = dialect.spool(`effect_record_spool_${slot}`, plan.sql, inTransaction)
    const step = (operation: string, sql: string, params: ReadonlyArray<unknown> = []): Plan => ({
      ...plan,
      operation,
      sql,
      params,
    })
    const free = Effect.sync(() => provider.spools.delete(slot))
    const close = Effect.suspend(() =>
      level !== undefined && stateAt(level)?.doomed !== undefined
        // A doomed transaction refuses every statement, and MySQL's rollback would leave the spool behind.
        ? Effect.andThen(Effect.ignore(forResult(unguarded(level[0]), spool.close, [])), free)
        : own !== undefined && inTransaction
        // It ends with the transaction that was begun for it.
        ? free
        // A spool that cannot be closed keeps its name taken, in case it outlives the failure.
        : Effect.ignore(Effect.andThen(runPlan(session, step("CLOSE", spool.close), forResult), free))
    )
    const setUp = own === undefined || spool.beforeOpen === undefined
      ? Effect.void
      : runPlan(session, step("SET", spool.beforeOpen), forResult)
    const open = setUp.pipe(
      Effect.andThen(runPlan(session, { ...plan, sql: spool.open }, forResult)),
      Effect.tapError(() => free),
      // It may have opened all the same. In a transaction, closing one that has not would be an error.
      Effect.onInterrupt(() => inTransaction && own === undefined ? Effect.void : close),
    )
    provider.spools.add(slot)
    yield* Effect.acquireRelease(open, () => close, { interruptible: true })
    if (spool.fill !== undefined) yield* runPlan(session, { ...plan, sql: spool.fill }, forResult)
    return Stream.paginate(
      0,
      Effect.fnUntraced(function* (skip) {
        const { sql, params } = spool.fetch(skip, size)
        const rows = yield* runPlan(session, step("FETCH", sql, params), fetch(params.length > 0))
        return [
          yield* decode(session, rows, spool.extraColumn),
          rows.length < size ? Option.none() : Option.some(skip + size),
        ] as const
      }),
    )
  }))

/** Has the database keep the query's result, and fetches it from there. `decode` may run statements of its own. */
export const spooled = <A>(session: Session, plan: Plan, size: number, fetch: Fetch<A>, decode: Decode<A>): Rows =>
  session.route?.stream(
    plan,
    (provider, watch) => spooledHere({ ...session, provider, route: undefined }, plan, size, fetch, decode, watch),
  ) ?? spooledHere(session, plan, size, fetch, decode)
