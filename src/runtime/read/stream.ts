import * as Effect from "effect/Effect"
import { identity } from "effect/Function"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { Unsupported } from "../../model/errors.ts"
import type { Select } from "../../model/internal/ast.ts"
import { definitionOf } from "../../model/internal/definition.ts"
import * as Nodes from "../../model/internal/nodes.ts"
import type { Stored } from "../../model/internal/stored.ts"
import { isSealed } from "../../query/internal/shape.ts"
import { wholeNumber } from "../../query/internal/step.ts"
import { totallyOrdered, unsealed } from "../../query/internal/subquery.ts"
import { renderSelect, wired } from "../../sql/internal/select.ts"
import { type Call, forResult, forValues, type Row } from "../connection/call.ts"
import { asConnectionError, reserve } from "../connection/database.ts"
import { unguarded } from "../connection/guard.ts"
import { send } from "../connection/intercept.ts"
import { isEnclosed } from "../connection/lease.ts"
import { levelIn, stateAt } from "../connection/levels.ts"
import { hasTransaction, type Provider, type Watch } from "../connection/provider.ts"
import { type Plan, readOperation, runPlan, type Session, type Work } from "../session.ts"
import { decoding } from "./decode.ts"
import { fetchAfter, following, reversed, seekable, withoutTies } from "./keyset.ts"
import { finish, planRead } from "./read.ts"

// The drivers' own streams block their connection, so that a write for each row would hang, and SQLite's has none.
// Rows are fetched in batches instead, with the connection free between them.

/** How a stream reads. */
export interface StreamOptions {
  /** The rows fetched at a time. The default is 1,000. */
  readonly batchSize?: number | undefined
}

export type Rows = Stream.Stream<unknown, unknown, unknown>

/** PostgreSQL's FETCH counts in 32 bits. */
const maxBatchSize = 2 ** 31 - 1

export const batchSizeOf = (options: StreamOptions | undefined): number =>
  Math.min(wholeNumber("batchSize", options?.batchSize ?? 1000, 1), maxBatchSize)

/** As `readOperation`, for a stream. */
export const streaming = (body: (session: Session) => Rows): Stream.Stream<never> =>
  Stream.unwrap(readOperation((session) => Effect.succeed(body(session))))

const byKeyset = (session: Session, query: Select, size: number): Rows => {
  type State = { readonly select: Select; readonly after: ReadonlyArray<Stored> | undefined }
  const start: State = { select: seekable(withoutTies(query)), after: undefined }
  return Stream.paginate(
    start,
    Effect.fnUntraced(function* ({ select, after }) {
      const { plan, rows } = yield* fetchAfter(session, select, after, size)
      const items = yield* finish(session, plan, rows)
      if (rows.length < size) return [items, Option.none<State>()] as const
      if (after === undefined) {
        // Ends at today's last row, or a consumer that inserts a row for each would never be done.
        const end = yield* fetchAfter(session, { ...reversed(select), lock: undefined }, undefined, 1)
        for (const last of yield* decoding(() => end.rows.map(end.plan.extras))) {
          const pastEnd = Nodes.predicate("IsTrue", [following(session.dialect, select.orderBy, last)])
          select = { ...select, where: [...select.where, Nodes.not(pastEnd)] }
        }
      }
      return [items, Option.some<State>({ select, after: yield* decoding(() => plan.extras(rows[size - 1])) })] as const
    }),
  )
}

/** Why the database cannot keep a result here, if it cannot. */
const spoolRefusal = ({ dialect, fiber, provider }: Session): string | undefined => {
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

const forUnpreparedValues: Call<ReadonlyArray<Row>> = (connection, sql, params) =>
  connection.executeValuesUnprepared(sql, params)

/** Whether the primary key's index gives the rows in order. No update can move a row in it. */
const isInKeyOrder = (select: Select): boolean => {
  const key = definitionOf(select.from)?.primaryKey
  if (key === undefined || select.joins.length > 0 || isSealed(select)) return false
  return totallyOrdered(select).orderBy.every(({ node, descending }, index, [lead]) =>
    node._tag === "Column" && node.field === key[index] && descending === lead.descending
  )
}

/** Locks in a subquery, all at the start. A cursor that locks as it goes would pass over rows written meanwhile. */
const lockingFirst = (select: Select): Select =>
  select.lock === undefined ? select : unsealed({ ...select, limit: select.limit ?? Number.MAX_SAFE_INTEGER }).select

export const streamRows = (session: Session, select: Select, options: StreamOptions | undefined): Rows => {
  const size = batchSizeOf(options)
  if (isInKeyOrder(select) || spoolRefusal(session) !== undefined) return byKeyset(session, select, size)
  // Any other order would cost a sort for each batch, and a write could move a row ahead to be met again.
  const plan = planRead(
    session.dialect,
    lockingFirst(totallyOrdered(select)),
    [],
    (c, select) => renderSelect(c, select, (sql, { node }, index) => `${wired(c, sql, node)} AS c${index}`),
  )
  return spooled(
    session,
    plan,
    size,
    (prepared) => prepared ? forValues : forUnpreparedValues,
    (session, rows, extraColumn) =>
      finish(session, plan, extraColumn === undefined ? rows : rows.map((row) => row.slice(1))),
  )
}
