import { Effect, Latch } from "effect"
import { ConnProvider, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { expect } from "vitest"
import { accountIds, Accounts, Notices, openingCents, Transfers } from "./bank.ts"
import { idsTold, type Journal, type Told } from "./journal.ts"

const sum = (numbers: ReadonlyArray<number>) => numbers.reduce((total, number) => total + number, 0)

const expectAsTold = (what: string, writes: Map<number, Told>, found: Set<number>) => {
  expect(idsTold(writes, "done").filter((id) => !found.has(id)), `acknowledged ${what} that are missing`).toEqual([])
  expect(idsTold(writes, "failed").filter((id) => found.has(id)), `failed ${what} that are there`).toEqual([])
}

/** Holds the database against what the clients were told, and returns the ids of the stored transfers. */
export const checkBooks = Effect.fnUntraced(function* (journal: Journal, published: ReadonlyArray<number>) {
  const accounts = yield* Repo.all(Accounts)
  const transfers = yield* Repo.all(Transfers)
  const stored = new Set(transfers.map(({ id }) => id))

  expect(sum(accounts.map(({ cents }) => cents)), "the total").toBe(accountIds.length * openingCents)
  expectAsTold("transfers", journal.transfers, stored)
  expectAsTold("transfers of other processes", journal.elsewhere, stored)
  expectAsTold("notices", journal.notices, new Set((yield* Repo.all(Notices)).map(({ id }) => id)))

  // An interrupted fiber is told nothing, but its commit is published like any other.
  const events = new Set(published)
  expectAsTold("events", journal.transfers, events)
  expect(published.length, "each event once").toBe(events.size)
  expect(published.filter((id) => !stored.has(id)), "events of no transfer").toEqual([])
  expect(idsTold(journal.transfers, "unknown").filter((id) => events.has(id)), "events of unknown outcomes").toEqual([])

  const changeSets = new Map<string, number>()
  for (const { id, cents } of accounts) {
    const [opened, ...records] = yield* Audit.history(Accounts, id)
    const before = records.map(({ oldValue }) => oldValue!.cents!)
    const after = records.map(({ newValue }) => newValue!.cents!)
    expect([...before, cents], `the audit trail of account ${id}`).toEqual([opened.newValue!.cents, ...after])

    const changes = records.map((_, at) => after[at] - before[at])
    const due = transfers.flatMap(({ payer, payee, cents }) => payer === id ? [-cents] : payee === id ? [cents] : [])
    expect(changes.toSorted(), `the changes to account ${id}`).toEqual(due.toSorted())
    records.forEach(({ changeSetId }, at) =>
      changeSets.set(changeSetId, (changeSets.get(changeSetId) ?? 0) + changes[at])
    )
  }
  expect([...changeSets].filter(([, balance]) => balance !== 0), "change sets that do not balance").toEqual([])
  return stored
})

/** Completes only if so many transactions can be open at once, and each can lock its share of the accounts. */
export const holdAtOnce = Effect.fnUntraced(function* (count: number) {
  const allOpen = yield* Latch.make()
  let open = 0
  const hold = (slot: number) =>
    Effect.gen(function* () {
      for (const id of accountIds) if (id % count === slot) yield* Repo.update(Accounts, id, {})
      if (++open === count) yield* allOpen.open
      yield* allOpen.await
    }).pipe(ConnProvider.withTransaction)
  yield* Effect.all(Array.from({ length: count }, (_, slot) => hold(slot)), { concurrency: count })
})
