import { Effect, Schema, Stream } from "effect"
import { Column, Entity, Expr, Filter, Query, Repo } from "effect-record"
import { expect } from "vitest"
import { a, Authors, b, Books, seed } from "../../query/library.ts"
import { eachDatabase } from "../../support/databases.ts"

// As regressions.test.ts, for windows, CTEs and set operations.

const Moods = Entity.make(
  Schema.Struct({ id: Schema.Int, mood: Column.Enum("feeling", ["sad", "happy"]), label: Schema.String }),
  { table: "moods" },
)
const m = Moods.columns

const Sizes = Entity.make(Schema.Struct({ id: Schema.Int, whole: Schema.Int, ratio: Schema.NullOr(Column.Float32) }), {
  table: "sizes",
})

const Days = Entity.make(Schema.Struct({ id: Column.Date }), { table: "days" })

const books = Query.from(Books)
const valuesOf = <E, R>(rows: Effect.Effect<ReadonlyArray<object>, E, R>) =>
  Effect.map(rows, (rows) => rows.map((row) => Object.values(row)))

eachDatabase("disagreements on windows and sets", (db) => {
  db.test("a window needs no order", [Authors, Books], function* () {
    yield* seed
    const ranks = Query.select({
      rank: Expr.over(Expr.rank()),
      dense: Expr.over(Expr.denseRank(), { partitionBy: [b.genre] }),
      first: Expr.over(Expr.firstValue(b.name)),
    })
    expect(yield* valuesOf(Repo.all(books.pipe(ranks, Query.limit(2))))).toEqual([[1, 1, "Arch"], [1, 1, "Arch"]])
    const alone = Query.select({ count: Expr.count(), next: Expr.over(Expr.lead(Expr.count())) })
    expect(yield* Repo.all(books.pipe(alone))).toEqual([{ count: 5, next: null }])
  })

  db.test("a window over groups keeps their values and their order", [Authors, Books], function* () {
    yield* seed
    const count = Expr.count()
    const ahead = Expr.over(Expr.min(count), { partitionBy: [count], orderBy: [count], rows: [1, 2] })
    expect(yield* Repo.all(books.pipe(Query.select({ least: Expr.min(b.pages), ahead }), Query.limit(5))))
      .toEqual([{ least: 50, ahead: null }])
    const byPages = books.pipe(
      Query.groupBy(b.pages),
      Query.select({
        pages: b.pages,
        names: Expr.countDistinct(b.name),
        longer: Expr.over(Expr.lag(b.pages), { orderBy: [Query.desc(b.pages)] }),
        // NULL for the group without an author, and so not negated.
        isOthers: Filter.not(Filter.and(Filter.eq(Expr.max(b.authorId), 1), Filter.gt(Expr.over(Expr.rowNumber()), 0))),
      }),
      Query.orderBy(b.pages),
    )
    expect(yield* valuesOf(Repo.all(byPages)))
      .toEqual([[50, 1, 100, false], [100, 2, 300, false], [300, 1, 400, false], [400, 1, null, true]])
  })

  db.test("a window that is written twice is the same one", [Authors, Books], function* () {
    yield* seed
    const place = (order = Query.asc(b.pages)) => Expr.over(Expr.denseRank(), { orderBy: [order] })
    const places = books.pipe(Query.select({ place: place() }), Query.distinct())
    expect(yield* valuesOf(Repo.all(places.pipe(Query.orderBy(Query.desc(place())))))).toEqual([[4], [3], [2], [1]])
    const other = yield* Effect.flip(Repo.all(places.pipe(Query.orderBy(place(Query.desc(b.pages))))))
    expect(other._tag).toBe("InvalidQuery")
  })

  db.test("a window leaves the filter on a CTE as it is", [Authors, Books], function* () {
    yield* seed
    const Owners = Query.cte(
      "owners",
      Query.from(Authors).pipe(Query.leftJoin(Books, Filter.eq(b.authorId, a.id)), Query.select({ id: b.authorId })),
    )
    const { id } = Owners.columns
    const others = Query.from(Owners).pipe(
      Query.where(Filter.notIn(id, [1, 7])),
      Query.select({ id, most: Expr.over(Expr.max(id)) }),
    )
    expect(yield* Repo.all(others)).toEqual([{ id: 2, most: 2 }])
  })

  db.test("NULL in the second query matches no value of the first", [Authors, Books], function* () {
    yield* seed
    const authors = Query.from(Authors)
    const ids = authors.pipe(Query.select({ id: a.id }))
    // The types let only a query that can yield NULL come first.
    const nulls = authors.pipe(Query.where({ mentorId: null }), Query.select({ id: a.mentorId })) as typeof ids
    expect(yield* Repo.all(ids.pipe(Query.intersect(nulls)))).toEqual([])
    expect(yield* Repo.count(ids.pipe(Query.except(nulls)))).toBe(4)
  })

  db.test("the groups of a union or of sorted rows come in either direction", [Authors, Books], function* () {
    yield* seed
    const pages = books.pipe(Query.select({ pages: b.pages }))
    for (const rows of [pages.pipe(Query.union(pages)), pages.pipe(Query.orderBy(b.pages), Query.limit(9))]) {
      const Lengths = Query.subquery("lengths", rows)
      const { pages } = Lengths.columns
      const groups = Query.from(Lengths).pipe(
        Query.groupBy(pages),
        Query.select(pages),
        Query.orderBy(Query.desc(pages)),
      )
      expect(yield* Repo.all(groups)).toEqual([400, 300, 100, 50])
    }
  })

  db.test("a right join keeps its filter in a union", [Authors, Books], function* () {
    yield* seed
    const named = (name: string) =>
      books.pipe(
        Query.rightJoin(Authors, Filter.eq(b.authorId, a.id)),
        Query.where(Filter.eq(Expr.coalesce(b.name, a.name), name)),
        Query.select({ id: a.id }),
      )
    const both = named("Di").pipe(Query.unionAll(named("Dune")), Query.orderBy("id"))
    expect(yield* valuesOf(Repo.all(both))).toEqual([[2], [4]])
  })

  db.test("a large integer stays whole beside a 32-bit float, and leaves no trace in a mean", [Sizes], function* () {
    const { id, whole, ratio } = Sizes.columns
    const large = Number.MAX_SAFE_INTEGER
    yield* Repo.insertMany(Sizes, [large, 2, 3, 7].map((whole, id) => ({ id, whole, ratio: null })))
    const rows = yield* Repo.all(
      Query.from(Sizes).pipe(
        Query.select({ either: Expr.coalesce(ratio, whole), mean: Expr.over(Expr.avg(whole), { rows: [-1, 0] }) }),
        Query.orderBy(id),
      ),
    )
    expect([rows[0].either, rows[2].mean, rows[3].mean]).toEqual([large, 2.5, 5])
    const before = Query.select({ mean: Expr.over(Expr.avg(whole), { rows: [-1, -1] }) })
    const streamed = Stream.runCollect(Repo.stream(Query.from(Sizes).pipe(before, Query.orderBy(Query.desc(id)))))
    expect(yield* valuesOf(streamed)).toEqual([[3], [2], [large], [null]])
  })

  db.test("any year comes through a union", [Days], function* () {
    yield* Repo.insertMany(Days, [{ id: "0001-01-01" }, { id: "9999-12-31" }])
    const years = Query.from(Days).pipe(Query.select({ year: Expr.year(Days.columns.id) }))
    expect(yield* valuesOf(Repo.all(years.pipe(Query.union(years), Query.orderBy("year"))))).toEqual([[1], [9999]])
  })

  db.test("a union keeps the literals of a column that both queries select", [Moods], function* () {
    yield* Repo.insert(Moods, { id: 1, mood: "sad", label: "calm" })
    const textOf = (text: Expr.Expr<string, "moods", unknown>) => Query.from(Moods).pipe(Query.select({ text }))
    const calm = (other: typeof m.mood | typeof m.label) =>
      Repo.all(textOf(m.mood).pipe(Query.union(textOf(other)), Query.where({ text: "calm" })))
    expect(yield* calm(m.label)).toEqual([{ text: "calm" }])
    expect((yield* Effect.flip(calm(m.mood)))._tag).toBe("InvalidQuery")
  })

  db.test("an enum meets text in a set operation and after a window, and lasts in a recursion", [Moods], function* () {
    yield* Repo.insertMany(Moods, [{ id: 1, mood: "sad", label: "happy" }, { id: 2, mood: "happy", label: "calm" }])
    const moods = Query.from(Moods)
    const labels = moods.pipe(Query.select({ text: Expr.max(m.label) }), Query.groupBy(m.id))
    const picks = [m.mood, Expr.over(Expr.max(m.mood), { partitionBy: [m.id] }), Expr.over(Expr.lag(m.mood, 0))]
    for (const text of picks) {
      expect(yield* Repo.all(labels.pipe(Query.intersect(moods.pipe(Query.select({ text }))))))
        .toEqual([{ text: "happy" }])
    }
    const Found = Query.recursive(
      "found",
      moods.pipe(Query.where({ id: 1 }), Query.select({ mood: m.mood })),
      (found) =>
        moods.pipe(Query.innerJoin(found, Filter.neq(found.columns.mood, m.mood)), Query.select({ mood: m.mood })),
      { distinct: true },
    )
    expect(yield* Repo.count(Found)).toBe(2)
  })
})
