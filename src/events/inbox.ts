import * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { ErrorClass } from "../internal/ErrorClass.ts"
import type { ConnectionError, Details } from "../model/errors.ts"
import { about } from "../model/internal/failure.ts"
import type { Message } from "./bus.ts"

const EventOverflowBase: ErrorClass<"EventOverflow"> = Data.TaggedError("EventOverflow")

/** A subscriber fell `capacity` events behind. It has had every event up to that point, and gets no later one. */
export class EventOverflow extends EventOverflowBase<Details & { readonly capacity: number }> {}

/** The events that one subscriber has yet to take. */
export interface Inbox {
  /** Never waits. Once some messages of a `transaction` are let in, the rest are too. */
  readonly offer: (messages: ReadonlyArray<Message>, transaction?: object) => void
  readonly fail: (cause: Cause.Cause<ConnectionError>) => Effect.Effect<unknown>
  readonly messages: Stream.Stream<ReadonlyArray<Message>, EventOverflow | ConnectionError>
}

export const makeInbox = Effect.fnUntraced(function* (
  table: string,
  capacity: number,
): Effect.fn.Return<Inbox, never, Scope.Scope> {
  const queue = yield* Effect.acquireRelease(
    Queue.unbounded<ReadonlyArray<Message>, EventOverflow | ConnectionError>(),
    Queue.shutdown,
  )
  const problem = `a subscriber fell ${capacity} events behind, and misses the later ones. ` +
    "Subscribe again and read the rows anew, or raise capacity."
  let waiting = 0
  const admitted = new WeakSet<object>()
  return {
    offer: (messages, transaction) => {
      if (messages.length === 0) return
      if (waiting >= capacity && !(transaction && admitted.has(transaction))) {
        Queue.failCauseUnsafe(queue, Cause.fail(new EventOverflow({ ...about(table, problem), capacity })))
      } else if (Queue.offerUnsafe(queue, messages)) {
        waiting += messages.length
        if (transaction) admitted.add(transaction)
      }
    },
    fail: (cause) => Queue.failCause(queue, cause),
    messages: Stream.fromEffectRepeat(Effect.map(Queue.take(queue), (messages) => {
      waiting -= messages.length
      return messages
    })),
  }
})
