import { Effect, Schema } from "effect"
import { ConnProvider, Entity, Repo } from "effect-record"

export const Counters = Entity.make(Schema.Struct({ id: Schema.Int, count: Schema.Int }), { table: "counters" })

/** Reads and then writes, so that it would lose an update if another transaction came between. */
export const increment = (options: ConnProvider.TransactionOptions) =>
  Effect.gen(function* () {
    const { count } = yield* Repo.get(Counters, 1)
    yield* Effect.sleep(1)
    yield* Repo.update(Counters, 1, { count: count + 1 })
  }).pipe(ConnProvider.withTransaction(options))
