// A service built from Effects. It names no database: its Layer asks for a ConnProvider, and any will do.
import { BigDecimal, Context, Data, Effect, Layer, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Repo } from "effect-record"

export class Account extends Schema.Class<Account>("Account")({
  id: Column.Uuid,
  owner: Column.Varchar(100),
  balance: Column.Decimal(12, 2),
}) {}

export class Transfer extends Schema.Class<Transfer>("Transfer")({
  id: Schema.Int,
  fromId: Column.Uuid,
  toId: Column.Uuid,
  amount: Column.Decimal(12, 2),
}) {}

const zero = BigDecimal.fromBigInt(0n)

const Accounts = Entity.make(Account, {
  table: "accounts",
  generated: { id: "uuidv7" },
  unique: [["owner"]],
  checks: { no_overdraft: ({ balance }) => Filter.gte(balance, zero) },
})

const Transfers = Entity.make(Transfer, {
  table: "transfers",
  generated: { id: "increment" },
  references: { fromId: () => Accounts, toId: () => Accounts },
})

export const entities = [Accounts, Transfers]

export class OwnerTaken extends Data.TaggedError("OwnerTaken")<{ readonly owner: string }> {}
export class NoSuchAccount extends Data.TaggedError("NoSuchAccount")<{ readonly id: string }> {}
export class InsufficientFunds extends Data.TaggedError("InsufficientFunds")<{ readonly id: string }> {}
export class InvalidAmount extends Data.TaggedError("InvalidAmount") {}

const open = (owner: string, deposit: BigDecimal.BigDecimal) =>
  Repo.insert(Accounts, { owner, balance: deposit }).pipe(
    Effect.catchTag("UniqueViolation", () => new OwnerTaken({ owner })),
  )

const balance = (id: string) =>
  Repo.get(Accounts, id).pipe(
    Effect.map((account) => account.balance),
    Effect.catchTag("NotFound", () => new NoSuchAccount({ id })),
  )

// The database does the sum and the check, so no other transfer can come between a read and a write.
const credit = (id: string, amount: BigDecimal.BigDecimal) =>
  Repo.update(Accounts, id, { balance: Expr.add(Accounts.columns.balance, amount) }).pipe(
    Effect.catchTags({
      NotFound: () => new NoSuchAccount({ id }),
      CheckViolation: () => new InsufficientFunds({ id }),
    }),
  )

const transfer = Effect.fn("Bank.transfer")(function* (fromId: string, toId: string, amount: BigDecimal.BigDecimal) {
  if (!BigDecimal.isPositive(amount)) return yield* new InvalidAmount()
  const changes = [credit(fromId, BigDecimal.negate(amount)), credit(toId, amount)]
  // In the order of the keys, so that two opposite transfers cannot deadlock.
  yield* Effect.all(fromId < toId ? changes : changes.toReversed())
  return yield* Repo.insert(Transfers, { fromId, toId, amount })
}, ConnProvider.withTransaction({ retry: true }))

const history = (id: string) =>
  Repo.all(
    Query.from(Transfers).pipe(
      Query.where(Filter.or(Filter.eq(Transfers.columns.fromId, id), Filter.eq(Transfers.columns.toId, id))),
      Query.orderBy(Transfers.columns.id),
    ),
  )

export class Bank extends Context.Service<Bank>()("Bank", {
  make: Effect.map(ConnProvider.ConnProvider, (provider) => {
    // Callers need only the Bank. A transaction that a caller has open is still joined.
    const run = Effect.provideService(ConnProvider.ConnProvider, provider)
    return {
      open: (owner: string, deposit: BigDecimal.BigDecimal) => run(open(owner, deposit)),
      balance: (id: string) => run(balance(id)),
      transfer: (fromId: string, toId: string, amount: BigDecimal.BigDecimal) => run(transfer(fromId, toId, amount)),
      history: (id: string) => run(history(id)),
    }
  }),
}) {
  static readonly layer = Layer.effect(Bank, Bank.make)
}
