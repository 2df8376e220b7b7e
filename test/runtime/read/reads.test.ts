import { Effect, Option, Schema } from "effect"
import { Column, Entity, Expr, Filter, Page, Query, Repo, Tenant } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { idsOf, outcome, range, untyped, withStatements } from "../../support/reading.ts"

class Book extends Schema.Class<Book>("Book")({
  id: Column.Int32,
  shelf: Column.Int32,
  pages: Schema.NullOr(Column.Int32),
}) {}
const Books = Entity.make(Book, { table: "books" })
const { id, pages, shelf } = Books.columns
const books = Query.from(Books)

// Stored in reverse, so that no order is right by chance.
const seed = Repo.insertMany(
  Books,
  [300, null, 100, 300, null, 200].map((pages, at) => ({ id: at + 1, shelf: at % 2, pages })).toReversed(),
)

const Seats = Entity.make(Schema.Struct({ row: Column.Varchar(2), seat: Column.Int64 }), {
  table: "seats",
  primaryKey: ["row", "seat"],
})

const Notes = Entity.make(
  Schema.Struct({ id: Column.Int32, owner: Column.Int32, name: Schema.String, gone: Schema.Boolean }),
  { table: "notes", tenant: "owner", softDelete: { field: "gone", deleted: true } },
)

const ids = (query: typeof books) => Effect.map(Repo.all(query), idsOf)

eachDatabase("reads", (db) => {
  db.test("get and find", [Books], function* () {
    yield* seed
    expect(yield* Repo.get(Books, 2)).toStrictEqual(new Book({ id: 2, shelf: 1, pages: null }))
    expect(yield* Repo.find(Books, 3)).toStrictEqual(Option.some(new Book({ id: 3, shelf: 0, pages: 100 })))
    expect(yield* Repo.find(Books, 7)).toEqual(Option.none())
    expect(yield* Effect.flip(Repo.get(Books, 2 ** 40))).toMatchObject({ _tag: "NotFound", entity: "books" })
    for (const key of [undefined, null, "1", 1.5, { id: 1 }, [1], id]) {
      expect(yield* outcome(Repo.find(Books, untyped(key)))).toBe("InvalidQuery")
    }
    expect(yield* outcome(Repo.get(untyped<typeof Books>(books), 1))).toBe("InvalidQuery")
  })

  db.test("getMany gives each row found once, in the order of the keys", [Books], function* () {
    yield* seed
    expect(idsOf(yield* Repo.getMany(Books, [5, 9, 1, 5, 3]))).toEqual([5, 1, 3])
    expect(idsOf(yield* Repo.getMany(Books, [4]))).toEqual([4])
    expect(idsOf(yield* Repo.getMany(Books, range(-60_000, 60_000).toReversed()))).toEqual([6, 5, 4, 3, 2, 1])
    expect(yield* withStatements(Repo.getMany(Books, []))).toEqual([[], []])
    expect(yield* outcome(Repo.getMany(Books, [1, untyped(undefined)]))).toBe("InvalidQuery")
    expect(yield* outcome(Repo.getMany(Books, untyped("12")))).toBe("InvalidQuery")
  })

  db.test("a composite key is an object", [Seats], function* () {
    const [a, b, c] = [{ row: "a", seat: 2n ** 53n }, { row: "a", seat: 2n ** 53n + 1n }, { row: "A", seat: 1n }]
    yield* Repo.insertMany(Seats, [a, b, c])
    expect(yield* Repo.get(Seats, b)).toEqual(b)
    expect(yield* Repo.getMany(Seats, [c, { row: "a", seat: 1n }, b, { ...c }, { ...a, row: "a  " }])).toEqual([c, b])
    expect(yield* outcome(Repo.get(Seats, untyped({ row: "a" })))).toBe("InvalidQuery")
    expect(yield* outcome(Repo.get(Seats, untyped("a")))).toBe("InvalidQuery")
  })

  db.test("NULL is last when ascending and first when descending", [Books], function* () {
    yield* seed
    expect(yield* ids(books.pipe(Query.orderBy(pages, id)))).toEqual([3, 6, 1, 4, 2, 5])
    expect(yield* ids(books.pipe(Query.orderBy(Query.desc(pages), Query.asc(id))))).toEqual([2, 5, 1, 4, 6, 3])
    expect(yield* ids(books.pipe(Query.orderBy("shelf"), Query.orderBy(Query.desc("pages")))))
      .toEqual([5, 1, 3, 2, 4, 6])
    expect(yield* ids(books.pipe(Query.orderBy(Expr.sub(0, pages), id)))).toEqual([1, 4, 6, 3, 2, 5])
    expect(yield* ids(books.pipe(Query.orderBy(Expr.div(id, shelf), id)))).toEqual([2, 4, 6, 1, 3, 5])
    expect(yield* ids(books.pipe(Query.orderBy(Filter.gt(pages, 150), id)))).toEqual([2, 3, 5, 1, 4, 6])
  })

  db.test("limit and offset keep the same rows everywhere", [Books], function* () {
    yield* seed
    expect(yield* ids(books.pipe(Query.limit(2)))).toEqual([1, 2])
    expect(yield* ids(books.pipe(Query.offset(4)))).toEqual([5, 6])
    expect(yield* ids(books.pipe(Query.orderBy(Query.desc(shelf)), Query.limit(3), Query.offset(1)))).toEqual([4, 6, 1])
    expect(yield* ids(books.pipe(Query.limit(0)))).toEqual([])
    expect(yield* ids(books.pipe(Query.limit(1), Query.limit(3)))).toEqual([1, 2, 3])
    expect(yield* ids(books.pipe(Query.offset(Number.MAX_SAFE_INTEGER)))).toEqual([])
    expect(idsOf(yield* Repo.all(books.pipe(Query.limit(2)), { shelf: 1 }))).toEqual([2, 4])
  })

  db.test("a bad clause or source is InvalidQuery", [Books], function* () {
    for (const bad of [-1, 1.5, NaN, Infinity, "1", undefined, null, 1n, id].map(untyped)) {
      expect(yield* outcome(Repo.all(books.pipe(Query.limit(bad))))).toBe("InvalidQuery")
      expect(yield* outcome(Repo.count(books.pipe(Query.offset(bad))))).toBe("InvalidQuery")
    }
    for (const bad of ["id; DROP TABLE books", "", undefined, 1, { by: "id" }, Seats.columns.row].map(untyped)) {
      expect(yield* outcome(Repo.first(books.pipe(Query.orderBy<["id"]>(bad))))).toBe("InvalidQuery")
    }
    expect(yield* outcome(Repo.all(books.pipe(Query.where(untyped<Filter.Filter>(undefined)))))).toBe("InvalidQuery")
    expect(yield* outcome(Repo.exists(untyped<typeof books>("books")))).toBe("InvalidQuery")
  })

  db.test("first and one", [Books], function* () {
    yield* seed
    const firstId = (query: typeof books) => Effect.map(Repo.first(query), Option.map((book) => book.id))
    expect(yield* firstId(books)).toEqual(Option.some(1))
    expect(yield* firstId(books.pipe(Query.orderBy(Query.desc(pages)), Query.offset(1)))).toEqual(Option.some(5))
    expect(yield* firstId(books.pipe(Query.limit(0)))).toEqual(Option.none())
    expect(yield* Repo.first(books.pipe(Query.select(pages)), { id: 2 })).toEqual(Option.some(null))
    expect((yield* Repo.one(Books, { pages: 100 })).id).toBe(3)
    expect((yield* Repo.one(books.pipe(Query.limit(1)))).id).toBe(1)
    expect((yield* Repo.one(books.pipe(Query.offset(5)))).id).toBe(6)
    expect(yield* outcome(Repo.one(Books, { pages: 300 }))).toBe("TooManyRows")
    expect(yield* outcome(Repo.one(Books, { pages: 1 }))).toBe("NotFound")
  })

  db.test("count and exists are about the rows of the result", [Books], function* () {
    yield* seed
    const groups = books.pipe(Query.groupBy(pages), Query.select({ pages, size: Expr.count() }))
    const distinct = books.pipe(Query.select(shelf), Query.distinct())
    const cases: ReadonlyArray<readonly [Query.Query<unknown, unknown, string, string, never>, number]> = [
      [books, 6],
      [books.pipe(Query.where({ shelf: 2 })), 0],
      [books.pipe(Query.select(pages), Query.orderBy(pages)), 6],
      [books.pipe(Query.limit(4), Query.offset(3)), 3],
      [books.pipe(Query.limit(0)), 0],
      [books.pipe(Query.offset(6)), 0],
      [groups, 4],
      [groups.pipe(Query.having(Filter.gt(Expr.count(), 1))), 2],
      [groups.pipe(Query.offset(4)), 0],
      [distinct, 2],
      [distinct.pipe(Query.offset(2)), 0],
      [books.pipe(Query.select(pages), Query.distinct()), 4],
      [books.pipe(Query.where({ shelf: 2 }), Query.select(Expr.count())), 1],
    ]
    for (const [index, [query, count]] of cases.entries()) {
      expect([yield* Repo.count(query), yield* Repo.exists(query)], `case ${index}`).toEqual([count, count > 0])
    }
    expect([yield* Repo.count(Books, { shelf: 0 }), yield* Repo.exists(Books, { pages: 1 })]).toEqual([3, false])
  })

  db.test("or does not reach a deleted row, or another tenant's", [Notes], function* () {
    const mine = Effect.provideService(Tenant, 1)
    yield* mine(Repo.insertMany(Notes, [{ id: 1, name: "a" }, { id: 2, name: "b" }]))
    yield* Effect.provideService(Repo.insert(Notes, { id: 3, name: "b" }), Tenant, 2)
    yield* mine(Repo.delete(Notes, 2))
    expect(idsOf(yield* mine(Repo.all(Notes, Filter.or({ name: "a" }, { name: "b" }))))).toEqual([1])
    expect(idsOf(yield* mine(Repo.getMany(Notes, [1, 2, 3])))).toEqual([1])
  })

  db.test("paginate", [Books], function* () {
    const base = { pageSize: 4, totalCount: 6, totalPages: 2 }
    const page = (page: number) =>
      withStatements(Effect.map(Repo.paginate(Books, { page, pageSize: 4 }), Page.map((book: Book) => book.id)))
    expect((yield* page(1))[0])
      .toEqual({ items: [], page: 1, pageSize: 4, totalCount: 0, totalPages: 0, hasNext: false, hasPrev: false })
    yield* seed
    expect((yield* page(1))[0]).toEqual({ ...base, items: [1, 2, 3, 4], page: 1, hasNext: true, hasPrev: false })
    const [last, statements] = yield* page(2)
    expect(last).toEqual({ ...base, items: [5, 6], page: 2, hasNext: false, hasPrev: true })
    expect(statements).toHaveLength(1)
    for (const beyond of [3, Number.MAX_SAFE_INTEGER]) {
      expect((yield* page(beyond))[0]).toEqual({ ...base, items: [], page: beyond, hasNext: false, hasPrev: true })
    }
    expect(Page.map(last, (id, index) => `${index}:${id}`)).toEqual({ ...last, items: ["0:5", "1:6"] })
    for (const bad of [undefined, { page: 0, pageSize: 1 }, { page: 1, pageSize: 0 }, { page: "1", pageSize: 1 }]) {
      expect(yield* outcome(Repo.paginate(Books, untyped(bad)))).toBe("InvalidQuery")
    }
  })

  db.test("paginate without the count, and within a limit or groups", [Books], function* () {
    yield* seed
    const query = books.pipe(Query.select(id))
    for (const [page, items, hasNext] of [[1, [1, 2, 3], true], [2, [4, 5, 6], false]] as const) {
      const [result, statements] = yield* withStatements(Repo.paginate(query, { page, pageSize: 3, count: false }))
      expect(result).toEqual({ items, page, pageSize: 3, hasNext, hasPrev: page > 1 })
      expect(statements).toHaveLength(1)
    }
    expect(yield* Repo.paginate(query.pipe(Query.offset(1), Query.limit(4)), { page: 2, pageSize: 2 }))
      .toMatchObject({ items: [4, 5], totalCount: 4, hasNext: false })
    expect(yield* Repo.paginate(books.pipe(Query.groupBy(pages), Query.select(pages)), { page: 2, pageSize: 2 }))
      .toMatchObject({ items: [300, null], totalCount: 4, totalPages: 2 })
  })

  db.test("pages over many ties hold each row once", [Books], function* () {
    yield* Repo.insertMany(Books, range(1, 200).map((n) => ({ id: n * 77 % 200, shelf: n % 2 })))
    const query = books.pipe(Query.orderBy(Query.desc(shelf)))
    const all = yield* Effect.forEach(range(1, 29), (page) => Repo.paginate(query, { page, pageSize: 7 }))
    const even = range(0, 99).map((n) => n * 2)
    expect(idsOf(all.flatMap((page) => page.items))).toEqual([...even.map((n) => n + 1), ...even])
  })
})
