import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { SqlError } from "effect/sql/SqlError"
import { disconnection } from "../connection/intercept.ts"
import { abandonable } from "../connection/patience.ts"
import type { Provider, ReplicaState } from "../connection/provider.ts"

/** What is known of one replica. */
export class Replica {
  /** Once its Layer is built. */
  provider: Provider | undefined
  state: ReplicaState = "down"
  /** The number of the last write that it is known to have. */
  private replayed = 0
  private outage = Deferred.makeUnsafe<never, SqlError>()

  has(write: number): boolean {
    return this.state === "up" && this.replayed >= write
  }

  caughtUpTo(write: number): void {
    this.state = "up"
    this.replayed = write
  }

  /** Takes it out of turn, and ends the wait of the statements that are on it. */
  lose(): void {
    this.state = "down"
    Deferred.doneUnsafe(this.outage, Effect.fail(disconnection("the replica no longer answers.")))
    this.outage = Deferred.makeUnsafe()
  }

  /** Fails as soon as the replica is found to be down, which a statement on a server that hangs would never notice. */
  watching<A, E, R>(statement: Effect.Effect<A, E, R>): Effect.Effect<A, E | SqlError, R> {
    return Effect.suspend(() => Effect.raceFirst(abandonable(statement), Deferred.await(this.outage)))
  }
}
