import { Effect } from "effect"
import { Expr, Filter, Query, Repo } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { a, Authors, b, Books, decimal, failure, seed, shown } from "./library.ts"

const tables = [Authors, Books]
const books = Query.from(Books)

eachDatabase("aggregates", (db) => {
  const totals = books.pipe(Query.select({
    rows: Expr.count(),
    written: Expr.count(b.authorId),
    authors: Expr.countDistinct(b.authorId),
    pages: Expr.sum(b.pages),
    price: Expr.sum(b.price),
    meanPages: Expr.avg(b.pages),
    meanPrice: Expr.avg(b.price),
    first: Expr.min(b.name),
    top: Expr.max(b.price),
  }))

  db.test("each has its column's type, and is null over no rows", tables, function* () {
    const none = { pages: null, price: null, meanPages: null, meanPrice: null, first: null, top: null }
    expect(yield* Repo.one(totals)).toEqual({ rows: 0, written: 0, authors: 0, ...none })
    yield* seed
    expect(shown(yield* Repo.one(totals))).toEqual({
      rows: 5,
      written: 4,
      authors: 2,
      pages: 950,
      price: "19.35",
      meanPages: 190,
      meanPrice: "3.870000",
      first: "Arch",
      top: "10.05",
    })
    expect(yield* Repo.one(totals, { authorId: 1 })).toMatchObject({ meanPages: 500 / 3 })
    expect(shown(yield* Repo.one(totals, { authorId: 1, genre: "poem" }))).toMatchObject({ price: "0.30" })
  })

  db.test("groups are filtered, ordered and counted", tables, function* () {
    yield* seed
    const total = Expr.sum(b.price)
    const groups = books.pipe(
      Query.groupBy(b.authorId, b.genre),
      Query.select({ author: b.authorId, total }),
      Query.orderBy(Query.desc("total")),
    )
    expect(shown(yield* Repo.all(groups))).toEqual([
      { author: 2, total: "10.05" },
      { author: 1, total: "7.00" },
      { author: null, total: "2.00" },
      { author: 1, total: "0.30" },
    ])
    expect(yield* Repo.count(groups)).toBe(4)
    expect(yield* Repo.count(totals)).toBe(1)
    expect(yield* Repo.count(groups.pipe(Query.having(Filter.eq(total, decimal("0.3")))))).toBe(1)
    expect(yield* Repo.exists(groups.pipe(Query.having(Filter.gt(Expr.count(), 2))))).toBe(false)
    expect(yield* Repo.paginate(groups, { page: 2, pageSize: 3 }))
      .toMatchObject({ totalCount: 4, items: [{ author: 1 }] })
  })

  db.test("a computed key can be written out again in each clause", tables, function* () {
    yield* seed
    const size = () => Expr.div(b.pages, 200)
    const query = books.pipe(
      Query.groupBy(size()),
      Query.having(Filter.lt(size(), 2)),
      Query.select({ size: Expr.mul(size(), 10), n: Expr.count() }),
      Query.orderBy(size()),
    )
    expect(yield* Repo.all(query)).toEqual([{ size: 0, n: 3 }, { size: 10, n: 1 }])
    expect(yield* Repo.count(query)).toBe(2)
    const genres = books.pipe(
      Query.groupBy(Expr.upper(b.genre)),
      Query.having(Filter.startsWith(Expr.upper(b.genre), "P")),
      Query.select({ genre: Expr.upper(b.genre), last: Expr.upper(Expr.concat(Expr.max(b.name), "é")) }),
    )
    expect(yield* Repo.all(genres)).toEqual([{ genre: "POEM", last: "MYTHÉ" }])
  })

  db.test("texts that differ only in case, spaces or far into them stay apart", tables, function* () {
    const long = "x".repeat(3000)
    const names = [`${long}a`, `${long}b`, `${long}a`, "a", "A", "a ", "á"]
    const book = { genre: "poem", pages: 1, price: decimal("1") } as const
    yield* Repo.insertMany(Books, names.map((name, id) => ({ ...book, id, name })))
    const groups = books.pipe(Query.groupBy(b.name), Query.select(Expr.count()), Query.orderBy(Expr.min(b.id)))
    expect(yield* Repo.all(groups)).toEqual([2, 1, 1, 1, 1, 1])
    expect(yield* Repo.all(books.pipe(Query.groupBy(b.name), Query.select(Expr.count()), Query.orderBy(b.name))))
      .toHaveLength(6)
    expect(yield* Repo.one(books.pipe(Query.select(Expr.countDistinct(b.name))))).toBe(6)
    const all = books.pipe(Query.select(b.name))
    expect(yield* Repo.count(all.pipe(Query.distinct()))).toBe(6)
    expect(yield* Repo.count(all.pipe(Query.union(all)))).toBe(6)
    const twins = books.pipe(Query.select(Expr.over(Expr.count(), { partitionBy: [b.name] })), Query.orderBy(b.id))
    expect(yield* Repo.all(twins)).toEqual([2, 1, 2, 1, 1, 1, 1])
  })

  db.test("a row's key stands for all its columns", tables, function* () {
    yield* seed
    const query = Query.from(Authors).pipe(
      Query.leftJoin(Books, { authorId: a.id }),
      Query.groupBy(a.id),
      Query.having(Filter.neq(a.name, "Di")),
      Query.select({ author: Authors, n: Expr.count(b.id) }),
      Query.orderBy(a.name),
    )
    expect((yield* Repo.all(query)).map(({ author, n }) => `${author.name} ${n}`)).toEqual(["Ann 3", "Bo 1", "Cy 0"])
  })

  db.test("what only some databases would answer is InvalidQuery", tables, function* () {
    const genres = books.pipe(Query.groupBy(b.genre), Query.select(b.genre))
    const place = Expr.over(Expr.rank(), { orderBy: [b.name] })
    const pagesLike = books.pipe(Query.select(Expr.count()))
    const sameSize = Query.from(Authors).pipe(Query.correlate(Books), Query.where({ id: b.pages }), Query.select(a.id))
    const queries: Array<Query.Source<unknown, unknown, unknown, never>> = [
      genres.pipe(Query.select(b.name)),
      genres.pipe(Query.orderBy(b.name)),
      genres.pipe(Query.having(Filter.gt(b.pages, 1))),
      genres.pipe(Query.select(place)),
      genres.pipe(Query.select(Expr.scalar(sameSize))),
      genres.pipe(Query.having(Filter.gt(Expr.over(Expr.count()), 1))),
      books.pipe(Query.orderBy(Expr.count())),
      books.pipe(Query.where(Filter.gt(Expr.count(), 1))),
      books.pipe(Query.where(Filter.eq(place, 1))),
      pagesLike.pipe(Query.groupBy(Expr.count())),
      books.pipe(Query.select(Expr.max(Expr.count()))),
      books.pipe(Query.select(Expr.rank())),
      books.pipe(Query.select(Expr.over(b.id))),
      books.pipe(Query.select(Expr.over(Expr.sum(place)))),
      books.pipe(Query.select(Expr.over(Expr.countDistinct(b.id)))),
      books.pipe(Query.select(Expr.over(Expr.count(), { rows: [1, 0] }))),
    ]
    const tags = yield* Effect.forEach(
      queries,
      (query) => Effect.match(Repo.all(query), { onFailure: (error) => error._tag, onSuccess: () => "rows" }),
    )
    expect(tags).toEqual(queries.map(() => "InvalidQuery"))
    expect(yield* failure(Repo.all(queries[0]))).toMatch(/"name" must be in Query\.groupBy/)
  })
})

eachDatabase("windows", (db) => {
  const column = (value: Expr.Expr<unknown, "books">) =>
    Effect.map(Repo.all(books.pipe(Query.select(value), Query.orderBy(b.id))), shown)
  const byPages = { orderBy: [b.pages] }

  db.test("ranks, with ties settled by the key where they must be", tables, function* () {
    yield* seed
    expect(yield* column(Expr.over(Expr.rank(), byPages))).toEqual([2, 2, 4, 5, 1])
    expect(yield* column(Expr.over(Expr.denseRank(), byPages))).toEqual([2, 2, 3, 4, 1])
    expect(yield* column(Expr.over(Expr.rowNumber(), byPages))).toEqual([2, 3, 4, 5, 1])
    expect(yield* column(Expr.over(Expr.rowNumber()))).toEqual([1, 2, 3, 4, 5])
    expect(yield* column(Expr.over(Expr.rank(), { orderBy: [b.authorId] }))).toEqual([1, 1, 1, 4, 5])
    expect(yield* column(Expr.over(Expr.rank(), { orderBy: [Query.desc(b.authorId)] }))).toEqual([3, 3, 3, 2, 1])
    expect(yield* column(Expr.over(Expr.rowNumber(), { partitionBy: [b.genre], orderBy: [Query.desc(b.pages)] })))
      .toEqual([1, 2, 2, 1, 3])
  })

  db.test("neighbours and ends", tables, function* () {
    yield* seed
    expect(yield* column(Expr.over(Expr.lag(b.price), byPages))).toEqual(["2.00", "0.10", "0.20", "7.00", null])
    expect(yield* column(Expr.over(Expr.lead(b.name, 2), byPages))).toEqual(["Cove", "Dune", null, null, "Bird"])
    expect(yield* column(Expr.over(Expr.firstValue(b.id), { partitionBy: [b.genre] }))).toEqual([10, 10, 12, 12, 10])
    expect(yield* column(Expr.over(Expr.lastValue(b.id), { partitionBy: [b.genre] }))).toEqual([15, 15, 13, 13, 15])
    expect(yield* column(Expr.over(Expr.lastValue(b.id), { ...byPages, rows: [0, 1] }))).toEqual([11, 12, 13, 13, 10])
    const shouted = column(Expr.upper(Expr.concat(Expr.over(Expr.lag(b.name)), "é")))
    if (db.name === "sqlite") expect(yield* failure(shouted)).toMatch(/^Unsupported/)
    else expect(yield* shouted).toEqual([null, "ARCHÉ", "BIRDÉ", "COVEÉ", "DUNEÉ"])
  })

  db.test("running totals and frames", tables, function* () {
    yield* seed
    expect(yield* column(Expr.over(Expr.sum(b.price), byPages))).toEqual(["2.30", "2.30", "9.30", "19.35", "2.00"])
    expect(yield* column(Expr.over(Expr.sum(b.price), { ...byPages, rows: [-Infinity, 0] })))
      .toEqual(["2.10", "2.30", "9.30", "19.35", "2.00"])
    expect(yield* column(Expr.over(Expr.avg(b.price), { rows: [-1, 0] })))
      .toEqual(["0.100000", "0.150000", "3.600000", "8.525000", "6.025000"])
    expect(yield* column(Expr.over(Expr.sum(b.pages), { rows: [1, 2] }))).toEqual([400, 700, 450, 50, null])
    expect(yield* column(Expr.over(Expr.max(b.pages), { rows: [-2, -1] }))).toEqual([null, 100, 100, 300, 400])
    expect(yield* column(Expr.over(Expr.count(), { rows: [-2, -1] }))).toEqual([0, 1, 2, 2, 2])
    expect(yield* column(Expr.over(Expr.avg(b.pages), { partitionBy: [b.genre] })))
      .toEqual([250 / 3, 250 / 3, 350, 350, 250 / 3])
  })

  db.test("over groups, and filtered through a subquery", tables, function* () {
    yield* seed
    const pages = Expr.sum(b.pages)
    const shares = books.pipe(
      Query.groupBy(b.authorId),
      Query.select({
        place: Expr.over(Expr.rowNumber(), { orderBy: [Query.desc(pages)] }),
        percent: Expr.div(Expr.mul(pages, 100), Expr.over(Expr.sum(pages))),
      }),
      Query.orderBy(b.authorId),
    )
    expect(yield* Repo.all(shares))
      .toEqual([{ place: 1, percent: 52 }, { place: 2, percent: 42 }, { place: 3, percent: 5 }])
    const place = Expr.over(Expr.rowNumber(), { partitionBy: [b.genre], orderBy: [Query.desc(b.pages)] })
    const Ranked = Query.subquery("ranked", books.pipe(Query.select({ name: b.name, place })))
    const best = Query.from(Ranked).pipe(Query.where({ place: 1 }), Query.select(Ranked.columns.name))
    expect((yield* Repo.all(best)).sort()).toEqual(["Arch", "Dune"])
  })
})
