import * as Effect from "effect/Effect"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { pushTo } from "../../internal/pushTo.ts"
import type { Definition } from "../../model/internal/definition.ts"
import { identityOf } from "../../model/internal/values/stored.ts"
import { lookupCells } from "../../runtime/read/lookup.ts"
import type { Session, Work } from "../../runtime/session.ts"
import { lineageOf } from "./lineage.ts"
import type { Line, Numbered } from "./lines.ts"
import { maxBatchText } from "./load.ts"
import { openSpool, type Spool } from "./spool.ts"

type Batches = Stream.Stream<Array<Numbered>, unknown, unknown>

/** How many batches' worth of rows may wait in memory. */
const batchesHeld = 5

/**
 * In a table that refers to itself, a row can come before its parent. It waits until that has passed. When too many
 * wait, they go to a spool until the file has ended. Each batch must be stored before the next is asked for.
 */
export const parentsFirst = (
  session: Session,
  definition: Definition,
  batches: Batches,
  batchSize: number,
  readAgain: (lines: ReadonlyArray<Line>) => Work<Array<Numbered>>,
): Batches => {
  const { links, idOf, parentsOf, parentIdsOf } = lineageOf(definition)
  if (links.length === 0) return batches

  const [key] = definition.key
  /** The rows that wait, and for how many parents. */
  const missing = new Map<Numbered, number>()
  /** The same rows, by the parent that they wait for. */
  const waiting = new Map<unknown, Array<Numbered>>()
  let waitingText = 0

  const sort = Effect.fnUntraced(function* (batch: ReadonlyArray<Numbered>) {
    const wanted = batch.flatMap(parentsOf).map((parent) => [parent])
    const stored = yield* lookupCells(session, definition, { by: [key], fields: [key], withDeleted: true }, wanted)
    const present = new Set(wanted.filter((_, at) => stored[at] !== undefined).map(identityOf))
    const ready: Array<Numbered> = []
    const settle = (row: Numbered, parents: number) => {
      if (parents > 0) return missing.set(row, parents)
      missing.delete(row)
      waitingText -= row.text.length
      ready.push(row)
    }
    let released = 0
    for (const row of batch) {
      const absent = parentIdsOf(row).filter((id) => !present.has(id))
      for (const id of absent) pushTo(waiting, id, row)
      waitingText += row.text.length
      settle(row, absent.length)
      for (; released < ready.length; released++) {
        const id = idOf(ready[released])
        for (const child of waiting.get(id) ?? []) settle(child, missing.get(child)! - 1)
        waiting.delete(id)
        present.add(id)
      }
    }
    return ready
  })

  const takeWaiting = (): Array<Numbered> => {
    const rows = [...missing.keys()]
    missing.clear()
    waiting.clear()
    waitingText = 0
    return rows
  }

  /** Rows in a cycle, or without a parent. The latter go first, so that the error is about one of them. */
  const leftOver = Effect.sync(() => {
    const awaited = new Set(waiting.keys())
    const rows = takeWaiting()
    for (const row of rows) awaited.delete(idOf(row))
    const isOrphan = (row: Numbered) => Number(parentIdsOf(row).some((id) => awaited.has(id)))
    return rows.sort((a, b) => isOrphan(b) - isOrphan(a) || a.number - b.number)
  })

  return Stream.unwrap(Effect.map(Effect.scope, (scope) => {
    let spool: Spool | undefined
    const spill = Effect.gen(function* () {
      spool ??= yield* Scope.provide(openSpool(session, links.length), scope)
      yield* spool.add(takeWaiting().map((row) => ({ ...row, id: idOf(row), parents: parentIdsOf(row) })))
    })
    const isFull = () => missing.size > batchesHeld * batchSize || waitingText > batchesHeld * maxBatchText
    const sorted = Stream.mapEffect(
      Stream.rechunk(batches, 1),
      (batch) => Effect.tap(sort(batch), () => isFull() ? spill : Effect.void),
    )
    const whole = (lines: ReadonlyArray<Line>) =>
      Stream.concat(Stream.fromEffect(Effect.flatMap(readAgain(lines), sort)), Stream.fromEffect(leftOver))
    const rest = Stream.suspend(() =>
      spool === undefined
        ? Stream.fromEffect(leftOver)
        : Stream.flatMap(Stream.unwrap(Effect.as(spill, spool.inOrder(batchSize))), whole)
    )
    return Stream.filter(Stream.concat(sorted, rest), (batch) => batch.length > 0)
  }))
}
