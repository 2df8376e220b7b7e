import { BigDecimal, DateTime, Effect, Option, Random, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { TestClock } from "effect/testing"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const Items = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    name: Schema.NullOr(Schema.String),
    price: Column.Decimal(10, 2),
    version: Schema.Int,
    updatedAt: Schema.Int,
    deleted: Schema.Boolean,
  }),
  { table: "items", version: "version", updatedAt: "updatedAt", softDelete: { field: "deleted", deleted: true } },
).pipe(Audit.track())

type Item = Entity.Row<typeof Items>

const keys = [1, 2, 3, 4]
const cents = (amount: number) => BigDecimal.make(BigInt(amount), 2)

/** A random write, which is applied to `model` at once. */
const randomWrite = Effect.fnUntraced(function* (model: Map<number, Item>, now: number) {
  const [id, other] = yield* Random.shuffle(keys)
  const name = [null, "", "a", "é'\\"][yield* Random.nextIntBetween(0, 3)]
  const price = cents(yield* Random.nextIntBetween(-500, 500))
  const both = Filter.in(Items.columns.id, [id, other])

  const change = (key: number, deleted: boolean, patch: (row: Item) => Partial<Item>) => {
    const row = model.get(key)
    if (row?.deleted === deleted) model.set(key, { ...row, ...patch(row), version: row.version + 1, updatedAt: now })
  }
  const put = (key: number) => {
    const row = model.get(key)
    if (row) change(key, row.deleted, () => ({ price, deleted: false }))
    else model.set(key, { id: key, name: null, price, version: 1, updatedAt: now, deleted: false })
  }
  const each = (apply: (key: number) => void) => () => [id, other].forEach(apply)

  const writes: Array<[Effect.Effect<unknown, { _tag: string }, ConnProvider>, () => unknown]> = [
    [Repo.insert(Items, { id, price }), () => model.has(id) || put(id)],
    [
      Repo.insertMany(Items, [{ id, price }, { id: other, price }]),
      () => model.has(id) || model.has(other) || each(put)(),
    ],
    [Repo.upsert(Items, { id, price }), () => put(id)],
    [Repo.upsertMany(Items, [{ id, price: cents(1) }, { id: other, price }, { id, price }]), each(put)],
    [Repo.update(Items, id, { name }), () => change(id, false, () => ({ name }))],
    [
      Repo.updateByKeys(Items, [id, other], { name, price }),
      each((key) => change(key, false, () => ({ name, price }))),
    ],
    [
      Repo.updateWhere(Items, both, { price: Expr.add(Items.columns.price, price) }),
      each((key) => change(key, false, (row) => ({ price: cents(Number(row.price.value + price.value)) }))),
    ],
    [
      Repo.updateMany(Items, [{ id, name }, { id: other, price }]),
      each((key) => change(key, false, () => key === id ? { name } : { price })),
    ],
    [Repo.delete(Items, id), () => change(id, false, () => ({ deleted: true }))],
    [Repo.deleteWhere(Items, both), each((key) => change(key, false, () => ({ deleted: true })))],
    [Repo.restore(Items, id), () => change(id, true, () => ({ deleted: false }))],
    [Repo.restoreWhere(Items, both), each((key) => change(key, true, () => ({ deleted: false })))],
    [Repo.hardDelete(Items, id), () => model.delete(id)],
    [Repo.hardDeleteWhere(Items, both), each((key) => model.delete(key))],
    [
      Repo.upsert(Items, { id, price }).pipe(Effect.andThen(Repo.get(Items, 0)), ConnProvider.withTransaction),
      () => {},
    ],
  ]
  const [write, apply] = writes[yield* Random.nextIntBetween(0, writes.length - 1)]
  apply()
  yield* Effect.catchIf(write, (error) => ["NotFound", "UniqueViolation"].includes(error._tag), () => Effect.void)
})

eachDatabase("Audit.asOf", (db) => {
  for (const seed of ["first", "second"]) {
    db.test(`equals a model after each random write, with the seed "${seed}"`, [Items], function* () {
      const model = new Map<number, Item>()
      const past = new Map<number, Array<Option.Option<Item>>>([[0, keys.map(() => Option.none())]])
      const asOf = (time: number) => Effect.forEach(keys, (key) => Audit.asOf(Items, key, DateTime.makeUnsafe(time)))

      yield* Effect.gen(function* () {
        for (let step = 0, now = 1; step < 100; step++) {
          // Some writes share a millisecond.
          now += yield* Random.nextIntBetween(0, 2)
          yield* TestClock.setTime(now)
          yield* randomWrite(model, now)
          past.set(now, keys.map((key) => Option.filter(Option.fromUndefinedOr(model.get(key)), (row) => !row.deleted)))
          expect(yield* asOf(now)).toEqual(past.get(now))
        }
      }).pipe(Random.withSeed(seed), Effect.provide(TestClock.layer()))

      for (const [time, rows] of past) expect(yield* asOf(time)).toEqual(rows)
      const { items } = yield* Audit.paginate(Items, {}, { page: 1, pageSize: 999 })
      expect(new Set(items.map((record) => record.action)).size).toBe(5)
    })
  }
})

eachDatabase("a renamed field", (db) => {
  const table = "renamed"
  const Before = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String }), { table }).pipe(Audit.track())
  const After = Entity.make(Schema.Struct({ id: Schema.Int, title: Schema.String }), {
    table,
    rename: { title: "name" },
  })
    .pipe(Audit.track())

  db.test("is neither given with today's value nor passed over by an undo", [Before], function* () {
    yield* Repo.insert(Before, { id: 1, name: "old" })
    const then = yield* DateTime.now
    yield* Effect.delay(Repo.update(Before, 1, { name: "new" }), "3 millis")
    const [, { changeSetId }] = yield* Audit.history(After, 1)
    expect((yield* Effect.flip(Audit.asOf(After, 1, then)))._tag).toBe("Unsupported")
    expect((yield* Effect.flip(Audit.revert([After], changeSetId)))._tag).toBe("RevertConflict")
  })
})
