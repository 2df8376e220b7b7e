import { Effect, Schema } from "effect"
import { Entity, Filter, Query, Relation, Repo, Tenant } from "effect-record"
import { expect } from "vitest"
import { a, Authors, b, Books, failure, logged, seed } from "../../query/library.ts"
import { eachDatabase } from "../../support/databases.ts"

const Likes = Entity.make(Schema.Struct({ authorId: Schema.Int, bookId: Schema.Int, stars: Schema.Int }), {
  table: "likes",
  primaryKey: ["authorId", "bookId"],
  defaults: { stars: 3 },
  references: { authorId: () => Authors, bookId: () => Books },
})
const liked = Relation.manyToMany(Authors, Books, { through: Likes, from: "authorId", to: "bookId" })
const fans = Relation.manyToMany(Books, Authors, { through: Likes, from: "bookId", to: "authorId" })

const follow = Schema.Struct({
  id: Schema.Int,
  fromId: Schema.Int,
  toId: Schema.Int,
  deletedAt: Schema.NullOr(Schema.DateTimeUtc),
})

eachDatabase("many-to-many", (db) => {
  const tables = [Authors, Books, Likes]
  const stored = Repo.all(Query.from(Likes).pipe(Query.orderBy("authorId", "bookId"))).pipe(
    Effect.map((rows) => rows.map(({ authorId, bookId, stars }) => `${authorId}-${bookId}:${stars}`).join(" ")),
  )

  db.test("link, unlink and setLinks change one parent's links, and leave those that stay", tables, function* () {
    yield* seed
    yield* Repo.insertMany(Likes, [{ authorId: 1, bookId: 10, stars: 5 }, { authorId: 2, bookId: 11 }])
    yield* Repo.link(liked, 1, [10, 11, 12, 12])
    expect(yield* stored).toBe("1-10:5 1-11:3 1-12:3 2-11:3")
    yield* Repo.unlink(liked, 1, [11, 13])
    expect(yield* stored).toBe("1-10:5 1-12:3 2-11:3")
    yield* Repo.setLinks(liked, 1, [13, 10])
    expect(yield* stored).toBe("1-10:5 1-13:3 2-11:3")
    expect((yield* logged(Effect.all([Repo.link(liked, 1, []), Repo.unlink(liked, 1, [])]))).statements).toEqual([])
    yield* Repo.setLinks(liked, 1, [])
    expect(yield* stored).toBe("2-11:3")
  })

  db.test("a change that fails changes nothing", tables, function* () {
    yield* seed
    yield* Repo.link(liked, 1, [10])
    expect(yield* failure(Repo.setLinks(liked, 1, [11, 99]))).toMatch(/^ForeignKeyViolation/)
    expect(yield* failure(Repo.link(liked, 1, [14]))).toMatch(/^ForeignKeyViolation: likes: "bookId"/)
    expect(yield* failure(Repo.link(liked, 99, [10]))).toMatch(/^ForeignKeyViolation/)
    expect(yield* failure(Repo.setLinks(liked.pipe(Query.where({ genre: "novel" })), 1, []))).toMatch(/^InvalidQuery/)
    expect(yield* stored).toBe("1-10:3")
  })

  db.test("concurrent changes take turns", tables, function* () {
    yield* seed
    const sets = [[10, 11], [12, 13], [10, 15], [11, 12]]
    yield* Effect.forEach(sets, (set) => Repo.setLinks(liked, 1, set), { concurrency: "unbounded" })
    expect(sets.map((set) => set.map((id) => `1-${id}:3`).join(" "))).toContain(yield* stored)
    yield* Effect.forEach([2, 3, 4], (id) => Repo.setLinks(liked, id, [10, 11]), { concurrency: "unbounded" })
    expect(yield* Repo.count(Likes)).toBe(8)
  })

  db.test("it is included in one statement, with the link's own columns", tables, function* () {
    yield* seed
    yield* Repo.insertMany(Likes, [
      { authorId: 1, bookId: 10, stars: 1 },
      { authorId: 1, bookId: 13, stars: 4 },
      { authorId: 1, bookId: 14, stars: 5 },
      { authorId: 2, bookId: 13, stars: 2 },
    ])
    const best = liked.pipe(
      Query.select({ name: b.name, stars: Likes.columns.stars }),
      Query.orderBy(Query.desc("stars")),
      Query.limit(1),
      Query.include({ fans: fans.pipe(Query.select(a.name)) }),
    )
    const query = Query.from(Authors).pipe(Query.orderBy(a.id), Query.include({ best }))
    const { result, statements } = yield* logged(Repo.all(query))
    const dune = { name: "Dune", fans: ["Ann", "Bo"] }
    expect(result.map((row) => row.best)).toEqual([[{ ...dune, stars: 4 }], [{ ...dune, stars: 2 }], [], []])
    expect(statements).toHaveLength(3)
    expect(yield* Repo.count(Authors, Filter.some(liked, Filter.gt(Likes.columns.stars, 3)))).toBe(1)
    expect(yield* Repo.count(Authors, Filter.some(liked, { id: 14 }))).toBe(0)
  })

  const keys = { none: [], unique: [["fromId", "toId"]], live: [{ fields: ["fromId", "toId"], live: true }] } as const
  for (const [kind, unique] of Object.entries(keys)) {
    const Follows = Entity.make(follow, {
      table: "follows",
      generated: { id: "increment" },
      softDelete: "deletedAt",
      unique,
    })
    const follows = Relation.manyToMany(Authors, Authors, { through: Follows, from: "fromId", to: "toId" })
    const followed = Repo.load([{ id: 1 }], { ids: follows.pipe(Query.select(a.id)) }).pipe(
      Effect.map(([{ ids }]) => ids),
    )

    db.test(`soft-deleted links of a table to itself, with the key "${kind}"`, [Authors, Books, Follows], function* () {
      yield* seed
      yield* Repo.link(follows, 1, [2, 3])
      yield* Repo.link(follows, 1, [3])
      yield* Repo.unlink(follows, 1, [2])
      expect(yield* followed).toEqual([3])
      yield* Repo.setLinks(follows, 1, [2, 4])
      expect(yield* followed).toEqual([2, 4])
      expect((yield* Repo.all(Authors, Filter.some(follows, { name: "Di" }))).map(({ id }) => id)).toEqual([1])
    })
  }

  const owned = Schema.Struct({ org: Schema.String, id: Schema.Int, name: Schema.String })
  const Teams = Entity.make(owned, { table: "teams", primaryKey: ["org", "id"], tenant: "org" })
  const People = Entity.make(owned, { table: "people", primaryKey: ["org", "id"], tenant: "org" })
  const Members = Entity.make(Schema.Struct({ org: Schema.String, teamId: Schema.Int, personId: Schema.Int }), {
    table: "members",
    primaryKey: ["org", "teamId", "personId"],
    tenant: "org",
  })

  for (const [from, to] of [[["teamId"], ["personId"]], [["org", "teamId"], ["org", "personId"]]] as const) {
    db.test(`links by ${from.join(" and ")} stay within a tenant`, [Teams, People, Members], function* () {
      const members = Relation.manyToMany(Teams, People, { through: Members, from, to })
      for (const org of ["x", "y"]) {
        yield* Effect.all([
          Repo.insert(Teams, { id: 1, name: org }),
          Repo.insertMany(People, [{ id: 1, name: `${org}1` }, { id: 2, name: `${org}2` }]),
          Repo.setLinks(members, 1, org === "x" ? [1] : [2]),
        ]).pipe(Effect.provideService(Tenant, org))
      }
      const team = yield* Repo.one(Query.from(Teams).pipe(Query.include({ members }))).pipe(
        Effect.provideService(Tenant, "x"),
      )
      expect(team.members.map(({ name }) => name)).toEqual(["x1"])
      const asZ = Effect.provideService(Tenant, "z")
      yield* asZ(Effect.all([Repo.insert(Teams, { id: 7, name: "z" }), Repo.insert(People, { id: 7, name: "z" })]))
      expect(yield* failure(asZ(Repo.link(members, 7, [7, 1])))).toMatch(/^ForeignKeyViolation.*"personId"/)
      expect(yield* failure(asZ(Repo.setLinks(members, 1, [7])))).toMatch(/^ForeignKeyViolation.*"teamId"/)
      expect(yield* asZ(Repo.count(Members))).toBe(0)
    })
  }
})
