import { DateTime, Effect, Option, Schema, Stream } from "effect"
import { Column, Entity, Filter, Query, Repo } from "effect-record"
import { TestClock } from "effect/testing"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"

const at = DateTime.makeUnsafe

const Docs = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    slug: Schema.String,
    hits: Schema.Int,
    version: Column.Int8,
    createdAt: Schema.DateTimeUtc,
    updatedAt: Schema.Int,
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  {
    table: "docs",
    defaults: { hits: 0 },
    unique: [{ fields: ["slug"], live: true }],
    version: "version",
    createdAt: "createdAt",
    updatedAt: "updatedAt",
    softDelete: "deletedAt",
  },
)

const flagged = (deleted: boolean) =>
  Entity.make(Schema.Struct({ id: Schema.Int, flag: Schema.Boolean }), {
    table: "flagged",
    softDelete: { field: "flag", deleted },
  })

const everything = Query.from(Docs).pipe(Query.withDeleted(), Query.orderBy("id"))

eachDatabase("lifecycle", (db) => {
  db.test("every write reads the Clock and raises the version", [Docs], function* () {
    const writes = [
      Repo.update(Docs, 1, { hits: 1 }),
      Repo.updateWhere(Docs, { id: 1 }, { hits: 2 }),
      Repo.updateByKeys(Docs, [1], { hits: 3 }, { returning: "rows" }),
      Repo.updateMany(Docs, [{ id: 1, hits: 4 }]),
      Repo.upsert(Docs, { id: 1, slug: "a" }),
      Repo.upsertMany(Docs, [{ id: 7, slug: "a", version: 50 }], { on: ["slug"] }),
      Repo.delete(Docs, 1),
      Repo.restore(Docs, 1),
      Repo.deleteWhere(Docs, { id: 1 }),
      Repo.restoreWhere(Docs, { id: 1 }),
    ]
    yield* Effect.gen(function* () {
      yield* TestClock.setTime(1000)
      expect(yield* Repo.insert(Docs, { id: 1, slug: "a" })).toMatchObject({
        version: 1,
        createdAt: at(1000),
        updatedAt: 1000,
      })
      for (const [index, write] of writes.entries()) {
        yield* TestClock.adjust(1)
        yield* write
        expect(yield* Repo.one(everything)).toMatchObject({
          version: index + 2,
          createdAt: at(1000),
          updatedAt: 1001 + index,
        })
      }
      expect((yield* Repo.update(Docs, 1, {})).version).toBe(11)
      yield* Repo.delete(Docs, 1)
      expect((yield* Repo.one(everything)).deletedAt).toEqual(at(1010))
    }).pipe(Effect.provide(TestClock.layer()))
  })

  db.test("a row that was read can be written back, and gets the time of that write", [Docs], function* () {
    yield* Effect.gen(function* () {
      yield* Repo.insert(Docs, { id: 1, slug: "a" })
      for (const time of [10, 20]) {
        yield* TestClock.setTime(time)
        expect((yield* Repo.upsert(Docs, yield* Repo.get(Docs, 1))).updatedAt).toBe(time)
      }
      yield* TestClock.setTime(30)
      const row = yield* Repo.get(Docs, 1)
      yield* Repo.updateMany(Docs, [{ ...row, hits: 9 }])
      expect(yield* Repo.get(Docs, 1)).toEqual({ ...row, hits: 9, version: 4, updatedAt: 30 })
      const marked = { id: 1, deletedAt: at(5) }
      expect((yield* Effect.flip(Repo.updateMany(Docs, [marked])))._tag).toBe("InvalidQuery")
    }).pipe(Effect.provide(TestClock.layer()))
  })

  db.test("the version wraps at its column's maximum", [Docs], function* () {
    yield* Repo.insertMany(Docs, [{ id: 1, slug: "a", version: 126 }, { id: 2, slug: "b", version: 127 }])
    expect((yield* Repo.update(Docs, 1, { hits: 1 })).version).toBe(127)
    expect((yield* Repo.update(Docs, 1, { hits: 2 }, { version: 127 })).version).toBe(1)
    expect((yield* Repo.upsert(Docs, { id: 2, slug: "b" })).version).toBe(1)
  })

  db.test("an old version is stale, and a missing row is not found", [Docs], function* () {
    yield* Repo.insertMany(Docs, [{ id: 1, slug: "a" }, { id: 2, slug: "b" }])
    yield* Repo.update(Docs, 1, { hits: 1 }, { version: 1 })
    const tag = (write: Effect.Effect<unknown, { _tag: string }, Effect.Services<typeof versions>>) =>
      Effect.map(Effect.flip(write), (error) => error._tag)
    const versions = Repo.getVersions(Docs, [2, 9, 1])
    expect(yield* tag(Repo.update(Docs, 1, { hits: 2 }, { version: 1 }))).toBe("StaleVersion")
    expect(yield* tag(Repo.update(Docs, 1, {}, { version: 1 }))).toBe("StaleVersion")
    expect(yield* tag(Repo.delete(Docs, 1, { version: 1 }))).toBe("StaleVersion")
    expect(yield* tag(Repo.updateMany(Docs, [{ id: 2, hits: 5, version: 1 }, { id: 1, hits: 5, version: 1 }]))).toBe(
      "StaleVersion",
    )
    expect(yield* tag(Repo.update(Docs, 9, { hits: 2 }, { version: 1 }))).toBe("NotFound")
    expect(yield* tag(Repo.update(Docs, 1, { version: 2 } as never))).toBe("InvalidQuery")
    expect(yield* tag(Repo.getVersion(Docs, 9))).toBe("NotFound")
    expect(yield* versions).toEqual([{ key: 2, version: 1 }, { key: 1, version: 2 }])
    expect(yield* Repo.updateMany(Docs, [{ id: 1, hits: 5, version: 2 }])).toBe(1)
    expect(yield* Repo.getVersion(Docs, 1)).toBe(3)
  })

  db.test("50 writers that retry on StaleVersion lose no update", [Docs], function* () {
    yield* Repo.insert(Docs, { id: 1, slug: "a" })
    const hit = Repo.get(Docs, 1).pipe(
      Effect.flatMap(({ hits, version }) => Repo.update(Docs, 1, { hits: hits + 1 }, { version })),
      Effect.retry({ while: (error) => error._tag === "StaleVersion" }),
    )
    yield* Effect.all(Array.from({ length: 50 }, () => hit), { concurrency: "unbounded" })
    expect(yield* Repo.get(Docs, 1)).toMatchObject({ hits: 50, version: 51 })
  })

  db.test("a soft-deleted row is hidden from every read and update", [Docs], function* () {
    const [live] = yield* Repo.insertMany(Docs, [{ id: 1, slug: "a" }, { id: 2, slug: "b" }], { returning: "rows" })
    yield* Repo.delete(Docs, 2)
    expect(yield* Repo.find(Docs, 2)).toEqual(Option.none())
    expect(yield* Repo.getMany(Docs, [1, 2])).toEqual([live])
    expect(yield* Repo.all(Docs, Filter.or({ slug: "a" }, { slug: "b" }))).toEqual([live])
    expect(yield* Stream.runCollect(Repo.stream(Docs))).toEqual([live])
    expect((yield* Repo.paginate(Docs, { page: 1, pageSize: 1 })).totalCount).toBe(1)
    expect(yield* Repo.exists(Docs, { id: 2 })).toBe(false)
    expect((yield* Effect.flip(Repo.update(Docs, 2, { hits: 1 }, { version: 2 })))._tag).toBe("NotFound")
    expect((yield* Effect.flip(Repo.delete(Docs, 2)))._tag).toBe("NotFound")
    expect((yield* Effect.flip(Repo.restore(Docs, 1)))._tag).toBe("NotFound")
    expect(yield* Repo.updateWhere(Docs, Filter.all, { hits: 1 })).toBe(1)
    expect(yield* Repo.updateByKeys(Docs, [2], { hits: 1 })).toBe(0)
    expect(yield* Repo.updateMany(Docs, [{ id: 2, hits: 1 }])).toBe(0)
    expect(yield* Repo.all(Query.from(Docs).pipe(Query.onlyDeleted()))).toMatchObject([{ id: 2, hits: 0 }])
    expect(yield* Repo.hardDeleteWhere(Docs, Filter.all, { returning: "keys" })).toEqual([1, 2])
    expect(yield* Repo.count(everything)).toBe(0)
  })

  for (const deleted of [true, false]) {
    const Flagged = flagged(deleted)
    db.test(`a flag that is ${deleted} marks a deleted row`, [Flagged], function* () {
      expect(yield* Repo.insertMany(Flagged, [{ id: 1 }, { id: 2 }], { returning: ["flag"] })).toEqual([{
        flag: !deleted,
      }, { flag: !deleted }])
      expect(yield* Repo.deleteWhere(Flagged, Filter.all, { returning: "rows" })).toEqual([{ id: 1, flag: deleted }, {
        id: 2,
        flag: deleted,
      }])
      expect(yield* Repo.count(Flagged)).toBe(0)
      yield* Repo.restore(Flagged, 1)
      yield* Repo.hardDelete(Flagged, 2)
      expect(yield* Repo.all(Query.from(Flagged).pipe(Query.withDeleted()))).toEqual([{ id: 1, flag: !deleted }])
    })
  }

  db.test("an upsert revives a soft-deleted row", [Docs], function* () {
    yield* Repo.insertMany(Docs, [{ id: 1, slug: "a", hits: 5 }, { id: 2, slug: "b" }, { id: 3, slug: "c" }])
    yield* Repo.deleteWhere(Docs, Filter.lt(Docs.columns.id, 3))
    expect(yield* Repo.upsert(Docs, { id: 1, slug: "z" })).toMatchObject({
      slug: "z",
      hits: 5,
      version: 3,
      deletedAt: null,
    })
    expect(
      yield* Repo.upsertMany(Docs, [{ id: 2, slug: "x" }, { id: 3, slug: "y" }], {
        update: [],
        returning: ["slug", "version", "deletedAt"],
      }),
    )
      .toEqual([{ slug: "b", version: 3, deletedAt: null }, { slug: "c", version: 1, deletedAt: null }])
  })

  db.test("a live key holds among live rows only", [Docs], function* () {
    yield* Repo.insert(Docs, { id: 1, slug: "a" })
    const taken = { _tag: "UniqueViolation", fields: ["slug"] }
    expect(yield* Effect.flip(Repo.insert(Docs, { id: 2, slug: "a" }))).toMatchObject(taken)
    yield* Repo.delete(Docs, 1)
    expect(yield* Repo.upsert(Docs, { id: 2, slug: "a" }, { on: ["slug"] })).toMatchObject({ id: 2, version: 1 })
    expect(yield* Repo.upsertMany(Docs, [{ id: 3, slug: "a" }, { id: 4, slug: "b" }], { on: ["slug"] })).toEqual([2, 4])
    expect(yield* Effect.flip(Repo.restore(Docs, 1))).toMatchObject(taken)
    yield* Repo.delete(Docs, 2)
    expect(yield* Effect.flip(Repo.upsert(Docs, { id: 1, slug: "a" }, { on: ["slug"] }))).toMatchObject({
      fields: ["id"],
    })
    expect(yield* Repo.count(everything, { slug: "a" })).toBe(2)
  })
})
