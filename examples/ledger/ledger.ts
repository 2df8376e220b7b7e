import { BigDecimal, Data, Effect, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Repo } from "effect-record"
import { Audit } from "effect-record/audit"

const Money = Column.Decimal(12, 2)

export const Accounts = Entity.make(Schema.Struct({ code: Schema.String, balance: Money, version: Schema.Int }), {
  table: "ledger_accounts",
  version: "version",
}).pipe(Audit.track())

export const Transfers = Entity.make(
  Schema.Struct({
    id: Column.Uuid,
    from: Schema.String,
    to: Schema.String,
    amount: Money.check(Schema.isGreaterThanBigDecimal(BigDecimal.fromBigInt(0n))),
    createdAt: Schema.DateTimeUtc,
  }),
  {
    table: "ledger_transfers",
    generated: { id: "uuidv7" },
    references: { from: () => Accounts, to: () => Accounts },
    createdAt: "createdAt",
  },
).pipe(Audit.track())

export class InsufficientFunds extends Data.TaggedError("InsufficientFunds")<{ readonly account: string }> {}

const { code, balance } = Accounts.columns

export const transfer = Effect.fn("transfer")(function* (from: string, to: string, amount: BigDecimal.BigDecimal) {
  // Locked in one order, so that opposite transfers cannot deadlock.
  yield* Repo.all(Query.from(Accounts).pipe(Query.orderBy(code), Query.forUpdate()), Filter.in(code, [from, to]))
  const payer = yield* Repo.update(Accounts, from, { balance: Expr.sub(balance, amount) })
  if (BigDecimal.isNegative(payer.balance)) return yield* new InsufficientFunds({ account: from })
  yield* Repo.update(Accounts, to, { balance: Expr.add(balance, amount) })
  return yield* Repo.insert(Transfers, { from, to, amount })
}, (effect) => ConnProvider.withTransaction(effect))

/** Takes a transfer back, unless one of its balances has moved since. */
export const undo = Effect.fn("undo")(function* (transferId: string) {
  const [inserted] = yield* Audit.history(Transfers, transferId)
  yield* Audit.revert([Accounts, Transfers], inserted.changeSetId)
})

const show = (amount: BigDecimal.BigDecimal | undefined) => amount === undefined ? "nothing" : BigDecimal.format(amount)

/** Who changed an account's balance, and how. */
export const statement = (account: string) =>
  Effect.map(
    Audit.history(Accounts, account),
    (records) =>
      records.map(({ actorId, oldValue, newValue }) =>
        `${actorId ?? "nobody"}: ${show(oldValue?.balance)} -> ${show(newValue?.balance)}`
      ),
  )
