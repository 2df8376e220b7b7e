import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import type { SqlClient } from "effect/sql/SqlClient"
import { listenTo } from "../connection/database.ts"
import type { Listener } from "../telemetry/listeners.ts"

/** Inside `onPrimary`. */
export const PrimaryOnly: Context.Reference<boolean> = Context.Reference("effect-record/PrimaryOnly", {
  defaultValue: (): boolean => false,
})

/** For each `preferReplica` around a fiber, innermost first: the last write that was made in it, on each primary. */
export const OwnWrites: Context.Reference<ReadonlyArray<Map<Writes, number>>> = Context.Reference(
  "effect-record/OwnWrites",
  { defaultValue: (): ReadonlyArray<Map<Writes, number>> => [] },
)

/** Numbers the writes to a primary. One counts once it has ended, however it ended, since it may have committed. */
export class Writes {
  latest = 0
  /** Called after each write. */
  readonly watchers: Set<() => void> = new Set()

  readonly count: Effect.Effect<void> = Effect.withFiber((fiber) => {
    this.latest++
    for (const own of fiber.getRef(OwnWrites)) own.set(this, this.latest)
    for (const watcher of this.watchers) watcher()
    return Effect.void
  })

  /** Takes every statement that it hears of for a write. */
  readonly listener: Listener = { statement: () => this.count }

  /** Hears of the client's transactions, and of the statements of each provider that is made on it from now on. */
  constructor(sql: SqlClient) {
    listenTo(sql, this.listener)
    const { afterCommit, withTransaction } = sql
    const counted: Pick<SqlClient, "withTransaction"> = {
      // As the first callback too, since the others may read.
      withTransaction: (body) =>
        Effect.ensuring(withTransaction(Effect.andThen(afterCommit(this.count), body)), this.count),
    }
    Object.assign(sql, counted)
  }

  /** The last write that this fiber's reads must see. */
  neededBy(fiber: Fiber.Fiber<unknown, unknown>): number {
    const [own] = fiber.getRef(OwnWrites)
    return own === undefined ? this.latest : own.get(this) ?? 0
  }
}
