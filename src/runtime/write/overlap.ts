import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type { Session, Work } from "../session.ts"

/** Prepares and sends each item in turn. While a server works on one, the next is prepared. */
export const overlapping = <Item, Ready>(
  { dialect }: Session,
  items: ReadonlyArray<Item>,
  prepare: (item: Item) => Work<Ready>,
  send: (ready: Ready, item: Item) => Work<void>,
): Work<void> => {
  const inTurn = (item: Item) => Effect.flatMap(prepare(item), (ready) => send(ready, item))
  // Prepared at once, so that it is part of the preparing of a caller who overlaps too.
  if (items.length === 1) return inTurn(items[0])
  if (dialect.singleConnection) return Effect.forEach(items, inTurn, { discard: true })
  return Effect.gen(function* () {
    let ahead: Fiber.Fiber<Ready, unknown> | undefined
    for (const [index, item] of items.entries()) {
      const ready = yield* ahead === undefined ? prepare(item) : Fiber.join(ahead)
      if (index + 1 < items.length) ahead = yield* Effect.forkChild(Effect.suspend(() => prepare(items[index + 1])))
      yield* send(ready, item)
    }
  })
}
