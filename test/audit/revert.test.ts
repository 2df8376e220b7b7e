import { Effect, Option, Schema } from "effect"
import { ConnProvider, Entity, Filter, Query, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const id = Schema.Int
const link = Schema.NullOr(Schema.Int)
const deletedAt = Schema.NullOr(Schema.DateTimeUtc)

const PlainParents = Entity.make(Schema.Struct({ id }), { table: "parents" })
const Parents = PlainParents.pipe(Audit.track())

const Users = Entity.make(Schema.Struct({ id, email: Schema.String, deletedAt }), {
  table: "users",
  unique: [["email"]],
  softDelete: "deletedAt",
}).pipe(Audit.track())

const TreeRow = Schema.Struct({ id, parentId: link })
const PlainTree = Entity.make(TreeRow, {
  table: "tree",
  references: { parentId: { to: (): Entity.Entity => PlainTree, onDelete: "cascade" } },
})
const Tree = PlainTree.pipe(Audit.track())

const changeSet = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  ConnProvider.withTransaction(Effect.andThen(effect, Effect.map(Audit.currentChangeSet, Option.getOrThrow)))

const Readings = Entity.make(Schema.Struct({ id, value: Schema.Finite }), { table: "readings" }).pipe(Audit.track())

eachDatabase("revert", (db) => {
  db.test("brings back floats to their last digit", [Readings], function* () {
    const rows = Array.from({ length: 200 }, (_, id) => ({ id, value: (id + 1) / 7 * 10 ** (id % 60 - 30) }))
    yield* Repo.insertMany(Readings, rows)
    const changed = yield* changeSet(Repo.upsertMany(Readings, rows.map(({ id, value }) => ({ id, value: value / 3 }))))
    yield* Audit.revert([Readings], changed)
    expect(yield* Repo.all(Query.from(Readings).pipe(Query.orderBy("id")))).toEqual(rows)
  })

  for (const onDelete of ["cascade", "set null", "restrict"] as const) {
    const Children = Entity.make(Schema.Struct({ id, parentId: link, deletedAt }), {
      table: "children",
      softDelete: "deletedAt",
      references: { parentId: { to: () => PlainParents, onDelete } },
    }).pipe(Audit.track())
    const children = Repo.all(Query.from(Children).pipe(Query.withDeleted()))

    db.test(`keeps a parent that a later row refers to, under ${onDelete}`, [Parents, Children], function* () {
      const inserted = yield* changeSet(Repo.insert(Parents, { id: 1 }))
      const revert = Audit.revert([Parents, Children], inserted)
      for (const write of [Effect.asVoid(Repo.insert(Children, { id: 1, parentId: 1 })), Repo.delete(Children, 1)]) {
        yield* write
        expect(yield* Effect.flip(revert)).toMatchObject({ _tag: "RevertConflict", fields: ["parentId"] })
        expect(yield* children).toMatchObject([{ id: 1, parentId: 1 }])
      }
      yield* Repo.hardDelete(Children, 1)
      yield* revert
      expect(yield* Repo.count(Parents)).toBe(0)
    })

    db.test(`removes a parent with its soft-deleting child, under ${onDelete}`, [Parents, Children], function* () {
      const inserted = yield* changeSet(
        Effect.all([Repo.insert(Parents, { id: 1 }), Repo.insert(Children, { id: 1, parentId: 1 })]),
      )
      const undone = yield* Audit.revert([Parents, Children], inserted)
      expect([yield* Repo.all(Parents), yield* children]).toEqual([[], []])
      yield* Audit.revert([Parents, Children], undone)
      expect(yield* children).toEqual([{ id: 1, parentId: 1, deletedAt: null }])
    })
  }

  const users = Effect.map(
    Repo.all(Query.from(Users).pipe(Query.withDeleted(), Query.orderBy("id"))),
    (rows) => rows.map((row) => [row.id, row.email, row.deletedAt === null]),
  )
  for (const how of ["update", "hard delete"]) {
    db.test(`takes back a unique value that was freed by ${how}`, [Users], function* () {
      yield* Repo.insert(Users, { id: 1, email: "a" })
      const changed = yield* changeSet(Effect.gen(function* () {
        if (how === "update") yield* Repo.update(Users, 1, { email: "old" })
        else yield* Repo.hardDelete(Users, 1)
        yield* Repo.insertMany(Users, [{ id: 2, email: "a" }, { id: 3, email: "b" }])
      }))
      const end = yield* users
      const undone = yield* Audit.revert([Users], changed)
      expect(yield* users).toEqual([[1, "a", true], [3, "b", false]])
      yield* Audit.revert([Users], undone)
      expect(yield* users).toEqual(end)
    })
  }

  db.test("leaves a soft-deleted row of another change set its unique value", [Users], function* () {
    yield* Repo.insert(Users, { id: 1, email: "a" })
    const changed = yield* changeSet(
      Effect.all([Repo.update(Users, 1, { email: "old" }), Repo.insert(Users, { id: 3, email: "b" })]),
    )
    yield* Effect.all([Repo.insert(Users, { id: 2, email: "a" }), Repo.delete(Users, 2)])
    expect((yield* Effect.flip(Audit.revert([Users], changed)))._tag).toBe("UniqueViolation")
    expect(yield* users).toEqual([[1, "old", true], [2, "a", false], [3, "b", true]])
  })

  const tree = Repo.all(Query.from(Tree).pipe(Query.orderBy("id")))

  db.test("brings parents back before their children", [Tree], function* () {
    yield* Repo.insertMany(Tree, [{ id: 12 }, { id: 11, parentId: 12 }, { id: 13, parentId: 11 }])
    const start = yield* tree
    const undone = yield* Audit.revert([Tree], yield* changeSet(Repo.deleteWhere(Tree, Filter.all)))
    expect(yield* tree).toEqual(start)
    yield* Audit.revert([Tree], undone)
    expect(yield* tree).toEqual([])
  })

  db.test("removes children before their parents", [Tree], function* () {
    const rows = [{ id: 1, parentId: 2 }, { id: 2, parentId: null }, { id: 3, parentId: 1 }, { id: 4, parentId: 4 }]
    const undone = yield* Audit.revert([Tree], yield* changeSet(Repo.insertMany(Tree, rows)))
    expect(yield* tree).toEqual([])
    yield* Audit.revert([Tree], undone)
    expect(yield* tree).toEqual(rows)
  })

  const Visit = Schema.Struct({ id, seen: Schema.Int, token: Schema.NullOr(Schema.String) })
  const Required = Entity.make(Visit, { table: "visits" }).pipe(Audit.track({ exclude: ["seen", "token"] }))
  const Defaulted = Entity.make(Visit, { table: "visits", defaults: { seen: 0 } })
    .pipe(Audit.track({ exclude: ["seen", "token"] }))

  db.test("cannot bring back a row without a required field", [Required], function* () {
    yield* Repo.insert(Required, { id: 1, seen: 4, token: "t" })
    const deleted = yield* changeSet(Repo.delete(Required, 1))
    expect(yield* Effect.flip(Audit.revert([Required], deleted))).toMatchObject({
      _tag: "RevertConflict",
      fields: ["seen"],
    })
  })

  db.test("gives an excluded field its default, or null", [Defaulted], function* () {
    yield* Repo.insert(Defaulted, { id: 1, seen: 4, token: "t" })
    yield* Audit.revert([Defaulted], yield* changeSet(Repo.delete(Defaulted, 1)))
    expect(yield* Repo.get(Defaulted, 1)).toEqual({ id: 1, seen: 0, token: null })
  })

  db.test("undoes unrelated change sets at once", [Parents], function* () {
    const rows = Array.from({ length: 24 }, (_, id) => ({ id }))
    yield* Repo.insertMany(Parents, rows)
    const deletes = yield* Effect.forEach(rows, ({ id }) => changeSet(Repo.delete(Parents, id)))
    yield* Effect.forEach(deletes, (each) => Audit.revert([Parents], each), { concurrency: 8 })
    expect(yield* Repo.count(Parents)).toBe(24)
  })
})
