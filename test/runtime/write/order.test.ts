import { Data, DateTime, Effect, Schema } from "effect"
import { Entity, Query, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Hooks } from "effect-record/events"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"

class Refused extends Data.TaggedError("Refused") {}

const Note = Schema.Struct({ id: Schema.Int, text: Schema.String, deletedAt: Schema.NullOr(Schema.DateTimeUtc) })
const Notes = Entity.make(Note, { table: "notes", softDelete: "deletedAt" }).pipe(Audit.track())
const Guarded = Notes.pipe(Hooks.beforeDelete(() => Effect.fail(new Refused())))
const deletedAt = DateTime.makeUnsafe(0)

const Spans = Entity.make(
  Schema.Struct({ id: Schema.Int, low: Schema.Int, high: Schema.Int, active: Schema.Boolean }).check(
    Schema.makeFilter(({ low, high }) => low <= high),
  ),
  { table: "spans", softDelete: { field: "active", deleted: false } },
)

const link = Schema.NullOr(Schema.Int)
const Tree = Entity.make(Schema.Struct({ id: Schema.Int, parent: link, mentor: link }), {
  table: "tree",
  references: { parent: () => Tree, mentor: () => Tree },
  indexes: [["parent"], ["mentor"]],
})
const Watched = Tree.pipe(Hooks.afterInsert(() => Effect.void))

eachDatabase("the action of an upsert", (db) => {
  db.test("a delete hook can refuse one that marks the row", [Guarded], function* () {
    yield* Repo.insert(Guarded, { id: 1, text: "a" })
    expect((yield* Effect.flip(Repo.upsert(Guarded, { id: 1, text: "a", deletedAt })))._tag).toBe("Refused")
    // None of these copies the mark.
    for (const update of [[], ["text"], { text: "c" }] as const) {
      expect((yield* Repo.upsert(Guarded, { id: 1, text: "b", deletedAt }, { update })).deletedAt).toBe(null)
    }
    expect(yield* Repo.count(Guarded)).toBe(1)
  })

  db.test("follows whether the row is live before and after", [Notes], function* () {
    yield* Repo.upsert(Notes, { id: 1, text: "a" })
    yield* Repo.upsert(Notes, { id: 1, text: "a", deletedAt })
    yield* Repo.upsert(Notes, { id: 1, text: "b", deletedAt })
    yield* Repo.upsert(Notes, { id: 1, text: "b" })
    expect((yield* Audit.history(Notes, 1)).map(({ action }) => action))
      .toEqual(["insert", "delete", "update", "restore"])
  })

  db.test("one that deletes is reverted with its other changes", [Notes], function* () {
    const row = yield* Repo.insert(Notes, { id: 1, text: "a" })
    yield* Repo.upsert(Notes, { id: 1, text: "b", deletedAt })
    const [, deletion] = yield* Audit.history(Notes, 1)
    yield* Audit.revert([Notes], deletion.changeSetId)
    expect(yield* Repo.get(Notes, 1)).toEqual(row)
  })

  db.test("one that deletes must still fit the schema", [Spans], function* () {
    const row = yield* Repo.insert(Spans, { id: 1, low: 1, high: 2 })
    const write = Repo.upsertMany(Spans, [{ id: 1, low: 3, high: 2, active: false }])
    expect((yield* Effect.flip(write))._tag).toBe("ValidationError")
    expect(yield* Repo.get(Spans, 1)).toEqual(row)
  })
})

eachDatabase("a batch that refers to itself", (db) => {
  const rows = [
    { id: 1, parent: 2, mentor: 4 },
    { id: 2, parent: null, mentor: 2 },
    { id: 3, parent: 1, mentor: null },
    { id: 4, parent: 5, mentor: null },
    { id: 5, parent: 2, mentor: null },
  ]

  for (const [name, entity] of [["plain", Tree], ["with a hook", Watched]] as const) {
    db.test(`is inserted parents first, and returned in order: ${name}`, [entity], function* () {
      expect(yield* Repo.insertMany(entity, rows, { returning: "rows" })).toEqual(rows)
    })

    db.test(`is upserted parents first, and returned in order: ${name}`, [entity], function* () {
      yield* Repo.insert(entity, { id: 1 })
      expect(yield* Repo.upsertMany(entity, rows, { returning: "rows" })).toEqual(rows)
      expect(yield* Repo.all(Query.from(Tree).pipe(Query.orderBy(Tree.columns.id)))).toEqual(rows)
    })
  }

  db.test("can be one chain across statements", [Tree], function* () {
    const length = 12_000
    const chain = Array.from({ length }, (_, id) => ({ id, parent: id + 1 < length ? id + 1 : null }))
    expect(yield* Repo.insertMany(Tree, chain)).toEqual(chain.map(({ id }) => id))
  })

  db.test("fails whole if a parent is missing, also from a cycle", [Tree], function* () {
    const write = Repo.insertMany(Tree, [{ id: 3 }, { id: 1, parent: 2 }, { id: 2, parent: 1, mentor: 9 }])
    expect((yield* Effect.flip(write))._tag).toBe("ForeignKeyViolation")
    expect(yield* Repo.count(Tree)).toBe(0)
  })
})
