import { Effect, Fiber, Predicate, Random } from "effect"
import { ConnProvider, Repo } from "effect-record"
import { accountIds, Notices, type Transfer, Transfers, ways } from "./bank.ts"
import type { Journal } from "./journal.ts"

const deadlockCodes: ReadonlyArray<unknown> = ["40P01", "1213"]

const randomTransfer = Effect.fnUntraced(function* (id: number) {
  const [payer, payee] = yield* Random.shuffle(accountIds)
  return { id, payer, payee, cents: yield* Random.nextIntBetween(1, 1000) }
})

const pay = Effect.fnUntraced(function* ({ counts }: Journal, transfer: Transfer) {
  const [way] = yield* Random.shuffle(Object.values(ways))
  let isHalfway = false
  // SQLite's calls are synchronous, so only in a pause can anything happen to one of its transactions.
  const pause = Effect.andThen(Effect.sync(() => isHalfway = true), Effect.sleep(1))
  const work = Effect.gen(function* () {
    isHalfway = false
    yield* Effect.onInterrupt(way(transfer, pause), () => Effect.sync(() => isHalfway && counts.halfway++))
    yield* Repo.insert(Transfers, transfer)
    if (transfer.cents % 10 === 0) return yield* Effect.fail("declined")
  }).pipe(
    Effect.tapError((error) =>
      Effect.sync(() =>
        Predicate.hasProperty(error, "code") && deadlockCodes.includes(error.code) && counts.deadlocks++
      )
    ),
  )
  const [transact] = yield* Random.shuffle([
    ConnProvider.withTransaction(work, { retry: true }),
    ConnProvider.withTransaction(work, { retry: true, isolation: "serializable" }),
    ConnProvider.withTransaction(work, { retry: true }).pipe(Effect.provide(ConnProvider.pinned)),
    Effect.scoped(Effect.flatMap(ConnProvider.begin, (open) => Effect.provide(work, ConnProvider.transaction(open)))),
  ])
  yield* transact
})

/** One write, in a fiber of its own so that it can be interrupted. */
const serve = Effect.fnUntraced(function* (journal: Journal) {
  const id = journal.takeIds(1)
  const isNotice = (yield* Random.next) < 0.2
  const write: Effect.Effect<unknown, unknown, Effect.Services<ReturnType<typeof pay>>> = isNotice
    ? Repo.insert(Notices, { id })
    : pay(journal, yield* randomTransfer(id))
  const fiber = yield* Effect.forkChild(write)
  journal.running.add(fiber)
  const told = journal.tell(yield* Fiber.await(fiber))
  journal.running.delete(fiber)
  journal[isNotice ? "notices" : "transfers"].set(id, told)
  // Leaves the processor to a server that is starting.
  yield* Effect.sleep(told === "done" ? 0 : 20)
})

/** Has 50 fibers write for as long as `during` runs, and then lets each finish its last write. */
export const withTellers = Effect.fnUntraced(function* <E, R>(journal: Journal, during: Effect.Effect<void, E, R>) {
  let open = true
  const teller = Effect.repeat(serve(journal), { while: () => open })
  const closing = Effect.andThen(during, Effect.sync(() => open = false))
  yield* Effect.all([closing, Effect.all(Array.from({ length: 50 }, () => teller), { concurrency: 50 })], {
    concurrency: 2,
  })
})
