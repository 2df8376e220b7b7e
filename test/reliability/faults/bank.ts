import { Effect, Schema } from "effect"
import { ConnProvider, Ddl, Entity, Expr, Query, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Events, Hooks } from "effect-record/events"

export const accountIds = Array.from({ length: 12 }, (_, id) => id)
export const openingCents = 1_000_000

export const Accounts = Entity.make(Schema.Struct({ id: Schema.Int, cents: Schema.Int }), { table: "accounts" })
  .pipe(Audit.track())

const Transfer = Schema.Struct({ id: Schema.Int, payer: Schema.Int, payee: Schema.Int, cents: Schema.Int })
export type Transfer = typeof Transfer.Type

export const Transfers = Entity.make(Transfer, { table: "transfers" }).pipe(Events.publish())

/** Nothing observes it, so an insert is one statement that commits by itself. */
export const Notices = Entity.make(Schema.Struct({ id: Schema.Int }), { table: "notices" })

export const openBank = Effect.andThen(
  Repo.execute(Ddl.createTables([Accounts, Transfers, Notices])),
  Repo.insertMany(Accounts, accountIds.map((id) => ({ id, cents: openingCents }))),
)

export const credit = (id: number, cents: number) =>
  Repo.update(Accounts, id, { cents: Expr.add(Accounts.columns.cents, cents) })

/** Each of these locks the payer and then the payee, so that opposite transfers deadlock. */
export const ways = {
  inPlace: ({ payer, payee, cents }: Transfer, meanwhile: Effect.Effect<void>) =>
    Effect.all([credit(payer, -cents), meanwhile, credit(payee, cents)]),

  inSavepoints: ({ payer, payee, cents }: Transfer, meanwhile: Effect.Effect<void>) =>
    Effect.all([
      ConnProvider.withTransaction(credit(payer, -cents)),
      meanwhile,
      // Whatever fails here, the payee must get the money once or the transfer must fail.
      Effect.ignore(ConnProvider.withTransaction(Effect.andThen(credit(payee, 1), Effect.fail("undone")))),
      ConnProvider.withTransaction(credit(payee, cents)),
    ]),

  readThenWrite: Effect.fnUntraced(function* ({ payer, payee, cents }: Transfer, meanwhile: Effect.Effect<void>) {
    for (const [id, change] of [[payer, -cents], [payee, cents]]) {
      const account = yield* Repo.one(Query.from(Accounts).pipe(Query.where({ id }), Query.forUpdate()))
      yield* meanwhile
      yield* Repo.update(Accounts, id, { cents: account.cents + change })
    }
  }),
}

/** One call, with no transaction of the caller's, that records transfers and moves their money. */
export const payBatch = (transfers: ReadonlyArray<Transfer>, afterEach: (transfer: Transfer) => Effect.Effect<void>) =>
  Repo.insertMany(
    Transfers.pipe(Hooks.afterInsert(({ after }) => Effect.asVoid(ways.inPlace(after, afterEach(after))))),
    transfers,
  )
