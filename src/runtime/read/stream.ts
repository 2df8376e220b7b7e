import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import { definitionOf } from "../../model/internal/definition.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import { isSealed } from "../../query/internal/shape.ts"
import { wholeNumber } from "../../query/internal/step.ts"
import { totallyOrdered, unsealed } from "../../query/internal/subquery.ts"
import { renderSelect, wired } from "../../sql/internal/render/select.ts"
import { type Call, forValues, type Row } from "../connection/call.ts"
import { readOperation, type Session } from "../session.ts"
import { decoding } from "./decode.ts"
import { fetchAfter, following, reversed, seekable, withoutTies } from "./keyset.ts"
import { finish, planRead, readColumns } from "./read.ts"
import { type Rows, spooled, spoolRefusal } from "./spool.ts"

// The drivers' own streams block their connection, so that a write for each row would hang, and SQLite's has none.
// Rows are fetched in batches instead, with the connection free between them.

/** How a stream reads. */
export interface StreamOptions {
  /** The rows fetched at a time. The default is 1,000. */
  readonly batchSize?: number | undefined
}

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
        for (const last of yield* decoding(() => end.rows.map((row) => readColumns(end.plan.extras, row)))) {
          const pastEnd = Nodes.predicate("IsTrue", [following(session.dialect, select.orderBy, last)])
          select = { ...select, where: [...select.where, Nodes.not(pastEnd)] }
        }
      }
      return [
        items,
        Option.some<State>({ select, after: yield* decoding(() => readColumns(plan.extras, rows[size - 1])) }),
      ] as const
    }),
  )
}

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
