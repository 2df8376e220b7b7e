import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import { isSqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"
import { locksRows, readsOnly } from "../../sql/internal/handWritten/readsOnly.ts"
import type { Statement } from "../connection/call.ts"
import type { Provider, Route, Watch } from "../connection/provider.ts"
import type { Replica } from "./replica.ts"
import type { Writes } from "./writes.ts"

/** A primary, as the reads that end up on it need it. */
export interface Primary {
  /** Its statements count as writes. */
  readonly writer: Provider
  /** Its statements do not. */
  readonly reader: Provider
  readonly writes: Writes
}

/** A cancelled query and a table that has not arrived yet are among these. */
const replicaFailures = ["ConnectionLost", "Timeout", "TransactionConflict", "DatabaseError"]

/**
 * Leads to one replica, or from some statement on to the primary. It never goes back, so that a page's count and a row's
 * relations are never older than the rows.
 */
export class ReplicaRoute implements Route {
  private readonly primary: Primary
  private readonly fiber: Fiber.Fiber<unknown, unknown>
  private replica: Replica | undefined

  constructor(primary: Primary, replica: Replica | undefined, fiber: Fiber.Fiber<unknown, unknown>) {
    this.primary = primary
    this.replica = replica
    this.fiber = fiber
  }

  get provider(): Provider {
    return this.replica?.provider ?? this.primary.reader
  }

  private choose({ sql, handWritten }: Statement): Provider {
    const { writer, writes } = this.primary
    const mayWrite = handWritten === true && !readsOnly(sql, writer.dialect)
    if (mayWrite || locksRows(sql) || !this.replica?.has(writes.neededBy(this.fiber))) this.replica = undefined
    return mayWrite ? writer : this.provider
  }

  /** The provider to try again on, if the error may be the replica's alone. */
  private fallBack(replica: Replica, error: unknown): Provider | undefined {
    if (!replicaFailures.some((tag) => Predicate.isTagged(error, tag))) return undefined
    // Its next check says whether more than this connection is lost.
    if (Predicate.isTagged(error, "ConnectionLost")) replica.state = "down"
    // It may have refused a function in the query for writing.
    return this.leave(Predicate.isTagged(error, "DatabaseError") ? this.primary.writer : this.primary.reader)
  }

  private leave(to: Provider): Provider {
    this.replica = undefined
    return to
  }

  run<A, E>(statement: Statement, on: (provider: Provider) => Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.suspend(() => {
      const first = on(this.choose(statement))
      const { replica } = this
      return replica === undefined ? first : Effect.catch(replica.watching(first), (error) => {
        if (isSqlError(error)) return on(this.leave(this.primary.reader))
        const other = this.fallBack(replica, error)
        return other === undefined ? Effect.fail(error) : on(other)
      })
    })
  }

  stream<A, E, R>(
    statement: Statement,
    on: (provider: Provider, watch?: Watch) => Stream.Stream<A, E, R>,
  ): Stream.Stream<A, E, R> {
    const provider = this.choose(statement)
    const { replica } = this
    if (replica === undefined) return on(provider)
    let begun = false
    return on(provider, (statement) => replica.watching(statement)).pipe(
      Stream.mapArray((rows) => {
        begun = true
        return rows
      }),
      Stream.catch((error) => {
        const other = this.fallBack(replica, error)
        return begun || other === undefined ? Stream.fail(error) : on(other)
      }),
    )
  }
}
