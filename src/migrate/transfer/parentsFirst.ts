import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Stream from "effect/Stream"
import { pushTo } from "../../internal/pushTo.ts"
import { type Definition, type Field, sameTable } from "../../model/internal/definition.ts"
import { targetOf } from "../../model/internal/entity.ts"
import { identityOf, type Stored } from "../../model/internal/values/stored.ts"
import { lookupCells } from "../../runtime/read/lookup.ts"
import type { Session } from "../../runtime/session.ts"
import type { Numbered } from "./load.ts"

type Batches = Stream.Stream<Array<Numbered>, unknown, unknown>

/** `null` also for a value that the insert will refuse. */
const storedIn = ({ row }: Numbered, { name, codec }: Field): Stored =>
  row[name] === undefined ? null : Result.getOrNull(Result.try(() => codec.encode(row[name])))

/**
 * In a table that refers to itself, a row can come before its parent. It waits, in memory, until that has passed.
 * Each batch must be stored before the next is asked for.
 */
export const parentsFirst = (session: Session, definition: Definition, batches: Batches): Batches => {
  const { key: [key], references } = definition
  const links = references.filter((reference) => sameTable(targetOf(definition, reference), definition))
    .map(({ field }) => field)
  if (links.length === 0) return batches

  const idOf = (row: Numbered) => identityOf([storedIn(row, key)])
  const parentsOf = (row: Numbered) =>
    links.map((link) => storedIn(row, link)).filter((parent) => parent !== null && identityOf([parent]) !== idOf(row))
  /** By the parent that they wait for. */
  const waiting = new Map<unknown, Array<{ readonly row: Numbered; missing: number }>>()

  const sort = Effect.fnUntraced(function* (batch: ReadonlyArray<Numbered>) {
    const wanted = batch.flatMap(parentsOf).map((parent) => [parent])
    const stored = yield* lookupCells(session, definition, { by: [key], fields: [key], withDeleted: true }, wanted)
    const present = new Set(wanted.filter((_, at) => stored[at] !== undefined).map(identityOf))
    const ready: Array<Numbered> = []
    let released = 0
    for (const row of batch) {
      const absent = parentsOf(row).map((parent) => identityOf([parent])).filter((id) => !present.has(id))
      const waiter = { row, missing: absent.length }
      for (const id of absent) pushTo(waiting, id, waiter)
      if (absent.length === 0) ready.push(row)
      for (; released < ready.length; released++) {
        const id = idOf(ready[released])
        for (const child of waiting.get(id) ?? []) if (--child.missing === 0) ready.push(child.row)
        waiting.delete(id)
        present.add(id)
      }
    }
    return ready
  })

  /** Rows in a cycle, or without a parent. The latter go first, so that the error is about one of them. */
  const leftOver = () => {
    const rows = [...new Set([...waiting.values()].flat().map(({ row }) => row))]
    const held = new Set(rows.map(idOf))
    const isOrphan = (row: Numbered) => Number(parentsOf(row).some((parent) => !held.has(identityOf([parent]))))
    return rows.sort((a, b) => isOrphan(b) - isOrphan(a) || a.line - b.line)
  }

  return Stream.concat(
    Stream.mapEffect(Stream.rechunk(batches, 1), sort),
    Stream.suspend(() => Stream.succeed(leftOver())),
  )
}
