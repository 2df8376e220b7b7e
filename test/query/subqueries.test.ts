import { Schema } from "effect"
import { Column, Entity, Expr, Filter, Query, Repo } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { a, Author, Authors, b, Books, decimal, failure, logged, seed, shown } from "./library.ts"

const tables = [Authors, Books]
const [authors, books] = [Query.from(Authors), Query.from(Books)]
const names = authors.pipe(Query.select(a.name), Query.orderBy(a.id))
const own = books.pipe(Query.correlate(Authors), Query.where({ authorId: a.id }))

eachDatabase("subqueries", (db) => {
  db.test("a scalar is the first row's value, or null", tables, function* () {
    yield* seed
    const query = authors.pipe(
      Query.select({
        n: Expr.scalar(own.pipe(Query.select(Expr.count()))),
        total: Expr.scalar(own.pipe(Query.select(Expr.sum(b.price)))),
        shortest: Expr.scalar(own.pipe(Query.select(b.name), Query.orderBy(b.pages))),
        genre: Expr.scalar(own.pipe(Query.select(b.genre), Query.distinct())),
      }),
      Query.orderBy(a.id),
      Query.limit(3),
    )
    expect(shown(yield* Repo.all(query))).toEqual([
      { n: 3, total: "7.30", shortest: "Arch", genre: "novel" },
      { n: 1, total: "10.05", shortest: "Dune", genre: "novel" },
      { n: 0, total: null, shortest: null, genre: null },
    ])
    const mean = Expr.scalar(books.pipe(Query.select(Expr.avg(b.price))))
    expect(yield* Repo.count(Books, Filter.gt(b.price, mean))).toBe(2)
    expect(yield* failure(Repo.all(authors.pipe(Query.select(Expr.scalar(Books)))))).toMatch(/^InvalidQuery/)
  })

  db.test("an aggregate of outer columns alone is refused", tables, function* () {
    const counted = authors.pipe(Query.select(Expr.scalar(own.pipe(Query.select(Expr.count(a.id))))))
    expect(yield* failure(Repo.all(counted))).toMatch(/^InvalidQuery.*own tables/)
  })

  db.test("in and exists pass over soft-deleted rows", tables, function* () {
    yield* seed
    const writers = books.pipe(Query.select(b.authorId))
    expect(yield* Repo.all(names, Filter.in(a.id, writers))).toEqual(["Ann", "Bo"])
    expect(yield* Repo.all(names, Filter.in(a.id, writers.pipe(Query.withDeleted())))).toEqual(["Ann", "Bo", "Cy"])
    expect(yield* Repo.all(names, Filter.exists(own))).toEqual(["Ann", "Bo"])
    expect(yield* Repo.all(names, Filter.not(Filter.exists(own)))).toEqual(["Cy", "Di"])
    expect(yield* Repo.all(names, Filter.exists(own.pipe(Query.offset(1))))).toEqual(["Ann"])
    const known = writers.pipe(Query.where(Filter.isNotNull(b.authorId)))
    expect(yield* Repo.all(names, Filter.notIn(a.id, known))).toEqual(["Cy", "Di"])
    expect(yield* Repo.all(names, Filter.notIn(a.id, writers))).toEqual([])
  })

  db.test("nothing is outside the null that an aggregate of no rows gives", tables, function* () {
    yield* seed
    const Others = Query.alias(Books, "others")
    const o = Others.columns
    const deleted = Query.from(Others).pipe(
      Query.withDeleted(),
      Query.correlate(Authors),
      Query.where({ id: a.mentorId }),
      Query.select(Expr.max(o.deletedAt)),
    )
    const written = books.pipe(Query.withDeleted(), Query.innerJoin(Authors, { id: b.authorId }))
    expect(yield* Repo.count(written, Filter.notIn(b.deletedAt, deleted))).toBe(0)
    expect(yield* Repo.all(names, Filter.in(a.id, own.pipe(Query.select(Expr.max(b.authorId)))))).toEqual(["Ann", "Bo"])
  })

  db.test("a limit inside keeps the same rows on every database", tables, function* () {
    yield* seed
    const shortest = books.pipe(Query.orderBy(b.pages), Query.limit(2), Query.select({ id: b.id }))
    const ids = books.pipe(Query.select(b.id), Query.orderBy(b.id))
    expect(yield* Repo.all(ids, Filter.in(b.id, shortest))).toEqual([10, 15])
    for (const table of [Query.subquery("s", shortest), Query.cte("s", shortest)]) {
      expect(yield* Repo.all(ids.pipe(Query.innerJoin(table, { id: b.id })))).toEqual([10, 15])
    }
    const correlated = Repo.all(names, Filter.in(a.id, own.pipe(Query.select(b.authorId), Query.limit(1))))
    if (db.product === "MariaDB") expect(yield* failure(correlated)).toMatch(/^Unsupported/)
    else expect(yield* correlated).toEqual(["Ann", "Bo"])
  })

  db.test("a subquery in FROM is joined like a table", tables, function* () {
    yield* seed
    const Totals = Query.subquery(
      "totals",
      books.pipe(Query.groupBy(b.authorId), Query.select({ id: b.authorId, n: Expr.count(), sum: Expr.sum(b.price) })),
    )
    const query = authors.pipe(
      Query.leftJoin(Totals, { id: a.id }),
      Query.select({ totals: Totals, twice: Expr.mul(Totals.columns.sum, 2) }),
      Query.orderBy(a.id),
      Query.limit(3),
    )
    expect(shown(yield* Repo.all(query))).toEqual([
      { totals: { id: 1, n: 3, sum: "7.30" }, twice: "14.60" },
      { totals: { id: 2, n: 1, sum: "10.05" }, twice: "20.10" },
      { totals: null, twice: null },
    ])
    const nested = Query.subquery("nested", authors.pipe(Query.select({ author: Authors })))
    expect(yield* failure(Repo.all(nested))).toMatch(/^InvalidQuery.*object of columns/)
  })

  db.test("a table inside does not hide one outside", tables, function* () {
    yield* seed
    const Shouted = Query.alias(Books, "AUTHORS")
    const wrote = Query.from(Shouted).pipe(Query.correlate(Authors), Query.where({ authorId: a.id }))
    expect(yield* Repo.all(names, Filter.exists(wrote))).toEqual(["Ann", "Bo"])

    const [Pupils, Others] = [Query.alias(Authors, "pupils"), Query.alias(Authors, "others")]
    const [p, o] = [Pupils.columns, Others.columns]
    const pupils = Query.from(Pupils).pipe(Query.correlate(Authors))
    const taught = pupils.pipe(Query.fullJoin(Others, Filter.lt(o.id, p.id)), Query.where(Filter.eq(p.mentorId, a.id)))
    const mentors = authors.pipe(
      Query.fullJoin(Books, Filter.lt(b.id, a.id)),
      Query.select(a.name),
      Query.orderBy(a.id),
    )
    expect(yield* Repo.all(mentors, Filter.exists(taught))).toEqual(["Ann", "Bo"])

    const inCondition = Repo.all(
      names,
      Filter.exists(
        pupils.pipe(Query.fullJoin(Others, Filter.eq(p.mentorId, a.id)), Query.where(Filter.eq(o.id, p.id))),
      ),
    )
    if (db.product === "MariaDB") expect(yield* failure(inCondition)).toMatch(/^Unsupported/)
    else expect(yield* inCondition).toEqual(["Ann", "Bo"])
  })

  db.test("a CTE is declared once, and can have a table's name", tables, function* () {
    yield* seed
    const Poems = Query.cte("books", books.pipe(Query.where({ genre: "poem" })))
    const Long = Query.cte("long", Query.from(Poems).pipe(Query.where(Filter.gt(Poems.columns.pages, 50))))
    const Others = Query.alias(Poems, "others")
    const query = Query.from(Long).pipe(Query.crossJoin(Others), Query.where(Filter.exists(Poems)))
    const { result, statements } = yield* logged(Repo.count(query))
    expect(result).toBe(6)
    expect(statements[0].match(/ AS \(SELECT/g)).toHaveLength(2)
    const twin = Query.alias(Query.cte("long", Authors), "twin")
    expect(yield* failure(Repo.all(query.pipe(Query.crossJoin(twin))))).toMatch(/^InvalidQuery.*two different CTEs/)
    const ids = Query.from(Long).pipe(Query.select(Long.columns.id))
    expect(yield* Repo.updateWhere(Books, Filter.in(b.id, ids), { pages: 1 })).toBe(2)
  })

  const Summaries = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String, total: Column.Decimal(10, 2) }), {
    table: "summaries",
    generated: { id: "increment" },
  })

  db.test("insert from select", [...tables, Summaries], function* () {
    yield* seed
    const total = Expr.coalesce(Expr.sum(b.price), decimal("0"))
    const Genres = Query.cte("genres", books.pipe(Query.groupBy(b.genre), Query.select({ total, name: b.genre })))
    expect(yield* Repo.insertFrom(Summaries, Genres)).toBe(2)
    const stored = Query.from(Summaries).pipe(Query.select(Query.pick(Summaries, "name", "total")))
    expect(shown(yield* Repo.all(stored.pipe(Query.orderBy("name")))))
      .toEqual([{ name: "novel", total: "17.05" }, { name: "poem", total: "2.30" }])
  })
})

eachDatabase("recursive CTEs", (db) => {
  const ann = authors.pipe(Query.where({ id: 1 }))

  db.test("text grows past the length of the column that it starts from", tables, function* () {
    yield* seed
    const Tree = Query.recursive(
      "tree",
      ann.pipe(Query.select({ id: a.id, path: a.name, depth: Expr.value(Schema.Int, 0) })),
      (tree) =>
        authors.pipe(
          Query.innerJoin(tree, { id: a.mentorId }),
          Query.select({
            depth: Expr.add(tree.columns.depth, 1),
            path: Expr.concat(tree.columns.path, "/", a.name),
            id: a.id,
          }),
        ),
    )
    expect(yield* Repo.all(Query.from(Tree).pipe(Query.orderBy("path")))).toEqual([
      { id: 1, path: "Ann", depth: 0 },
      { id: 2, path: "Ann/Bo", depth: 1 },
      { id: 4, path: "Ann/Bo/Di", depth: 2 },
      { id: 3, path: "Ann/Cy", depth: 1 },
    ])
  })

  db.test("a step reads the CTE once, and directly", tables, function* () {
    const ids = authors.pipe(Query.select({ id: a.id }))
    for (
      const wrong of [
        Query.recursive(
          "r",
          ids,
          (r) => ids.pipe(Query.where(Filter.in(a.mentorId, Query.from(r).pipe(Query.select(r.columns.id))))),
        ),
        Query.recursive(
          "r",
          ids,
          (r) => ids.pipe(Query.innerJoin(r, { id: a.mentorId }), Query.crossJoin(Query.alias(r, "again"))),
        ),
        Query.recursive(
          "r",
          ids,
          (r) => authors.pipe(Query.rightJoin(r, { id: a.id }), Query.select({ id: r.columns.id })),
        ),
      ]
    ) expect(yield* failure(Repo.all(wrong))).toMatch(/^InvalidQuery.*a recursive step/)
  })

  db.test("distinct ends a cycle", tables, function* () {
    yield* seed
    yield* Repo.update(Authors, 1, { mentorId: 4 })
    const Above = Query.recursive(
      "above",
      ann,
      (above) => authors.pipe(Query.innerJoin(above, { mentorId: a.id })),
      { distinct: true },
    )
    const ids = Query.from(Above).pipe(Query.select(Above.columns.id))
    expect(yield* Repo.all(names, Filter.in(a.id, ids))).toEqual(["Ann", "Bo", "Di"])
  })

  db.test("it goes on for over 1,000 steps, with exact decimals", tables, function* () {
    yield* seed
    const start = books.pipe(Query.where({ id: 10 }), Query.select({ total: b.price }))
    const Sums = Query.recursive("sums", start, (sums) =>
      Query.from(sums).pipe(
        Query.where(Filter.lt(sums.columns.total, decimal("150"))),
        Query.select({ total: Expr.add(sums.columns.total, 0.1) }),
      ))
    const summary = Query.from(Sums).pipe(Query.select({ n: Expr.count(), last: Expr.max(Sums.columns.total) }))
    expect(shown(yield* Repo.one(summary))).toEqual({ n: 1500, last: "150.00" })
  })

  db.test("a step that the databases treat differently is refused", tables, function* () {
    const start = books.pipe(Query.select({ total: b.price }))
    const wider = Query.recursive(
      "wider",
      start,
      (self) => Query.from(self).pipe(Query.select({ total: Expr.mul(self.columns.total, 1.05) })),
    )
    expect(yield* failure(Repo.all(wider))).toMatch(/^InvalidQuery: wider.*"total".*Expr\.cast/)
    const limited = Query.recursive("limited", start, (self) => Query.from(self).pipe(Query.limit(1)))
    expect(yield* failure(Repo.all(limited))).toMatch(/^InvalidQuery: limited/)
    const outer = Query.recursive("outer", start, (self) => start.pipe(Query.leftJoin(self, { total: b.price })))
    expect(yield* failure(Repo.all(outer))).toMatch(/^InvalidQuery: outer/)
  })
})

eachDatabase("set operations", (db) => {
  const writers = books.pipe(Query.select({ id: b.authorId }))
  const mentors = authors.pipe(Query.select({ id: a.mentorId }), Query.where(Filter.lt(a.id, 4)))

  db.test("union, intersect and except, which take NULL as a value and apply left to right", tables, function* () {
    yield* seed
    const ids = function* (query: Query.Query<{ readonly id: number | null }, unknown, string, string, never>) {
      return (yield* Repo.all(query.pipe(Query.orderBy("id")))).map(({ id }) => id)
    }
    expect(yield* ids(writers.pipe(Query.union(mentors)))).toEqual([1, 2, null])
    expect(yield* ids(writers.pipe(Query.unionAll(mentors)))).toEqual([1, 1, 1, 1, 1, 2, null, null])
    expect(yield* ids(writers.pipe(Query.intersect(mentors)))).toEqual([1, null])
    expect(yield* ids(writers.pipe(Query.except(mentors)))).toEqual([2])
    expect(yield* ids(writers.pipe(Query.union(writers), Query.intersect(mentors)))).toEqual([1, null])
    expect(yield* ids(writers.pipe(Query.except(writers.pipe(Query.except(mentors)))))).toEqual([1, null])
    expect(yield* Repo.count(writers.pipe(Query.unionAll(mentors)))).toBe(8)
  })

  db.test("fields pair by name, and members keep their own limits", tables, function* () {
    yield* seed
    const query = authors.pipe(
      Query.select({ id: a.id, name: a.name }),
      Query.orderBy(Query.desc(a.id)),
      Query.limit(1),
      Query.unionAll(books.pipe(
        Query.select({ name: Expr.concat(b.name, " (book)"), id: b.id }),
        Query.orderBy(b.pages),
        Query.limit(2),
      )),
      Query.orderBy(a.id),
    )
    expect(yield* Repo.all(query))
      .toEqual([{ id: 4, name: "Di" }, { id: 10, name: "Arch (book)" }, { id: 15, name: "Myth (book)" }])
    expect(yield* Repo.all(query, { id: 10 })).toEqual([{ id: 10, name: "Arch (book)" }])
  })

  db.test("afterwards, the first query's columns stand for the result's", tables, function* () {
    yield* seed
    const query = writers.pipe(Query.union(mentors), Query.union(mentors))
    expect(yield* Repo.all(query, Filter.gt(b.authorId, 1))).toEqual([{ id: 2 }])
    expect(yield* failure(Repo.all(query, Filter.gt(b.pages, 1)))).toMatch(/^InvalidQuery.*"pages"/)
    const picked = books.pipe(Query.select(Query.pick(Books, "authorId")))
    expect(yield* Repo.all(picked.pipe(Query.union(picked)), Filter.gt(b.authorId, 1))).toEqual([{ authorId: 2 }])
  })

  db.test("and those of an outer join can still be null", tables, function* () {
    yield* seed
    const joined = authors.pipe(Query.leftJoin(Books, { authorId: a.id }), Query.where(Filter.gt(a.id, 1)))
    const ids = joined.pipe(Query.select({ id: b.id }))
    const twice = ids.pipe(Query.union(ids), Query.union(ids), Query.orderBy(b.id))
    expect(yield* Repo.all(twice.pipe(Query.select(b.id)))).toEqual([13, null])
    const picks = joined.pipe(Query.select({ book: Query.pick(Books, "id") }))
    const again = picks.pipe(Query.union(picks), Query.orderBy(b.id), Query.select(Query.pick(Books, "id")))
    expect(yield* Repo.all(again)).toEqual([{ id: 13 }, null])
  })

  db.test("whole rows stay instances, and numbers take the wider type", tables, function* () {
    yield* seed
    const others = authors.pipe(Query.except(authors.pipe(Query.where(Filter.gt(a.id, 1)))))
    expect(yield* Repo.all(others)).toStrictEqual([new Author({ id: 1, name: "Ann", mentorId: null })])
    const arch = books.pipe(Query.where({ id: 10 }))
    const prices = arch.pipe(
      Query.select(b.price),
      Query.union(arch.pipe(Query.select(Expr.mul(b.price, 0.05)))),
      Query.union(arch.pipe(Query.select(Expr.mul(b.price, 1)))),
      Query.orderBy(b.price),
    )
    expect(shown(yield* Repo.all(prices))).toEqual(["0.0050", "0.1000"])
  })

  db.test("the result is grouped, made distinct and selected from by those columns", tables, function* () {
    yield* seed
    const ids = authors.pipe(
      Query.select({ id: a.id }),
      Query.unionAll(books.pipe(Query.where({ genre: "novel" }), Query.select({ id: Expr.coalesce(b.authorId, 0) }))),
    )
    const repeated = ids.pipe(Query.groupBy(a.id), Query.having(Filter.gt(Expr.count(), 1)), Query.orderBy(a.id))
    expect(yield* Repo.all(repeated)).toEqual([{ id: 1 }, { id: 2 }])
    expect(yield* Repo.all(ids.pipe(Query.select(a.id), Query.distinct(), Query.orderBy(a.id)))).toEqual([1, 2, 3, 4])
    expect(yield* failure(Repo.all(ids.pipe(Query.select({ id: a.id, n: Expr.count() }))))).toMatch(/^InvalidQuery/)

    const next = Expr.add(a.id, 1)
    const one = authors.pipe(Query.select(next))
    const chained = one.pipe(Query.union(one), Query.union(one), Query.orderBy(Query.desc(next)))
    expect(yield* Repo.all(chained)).toEqual([5, 4, 3, 2])

    const cove = books.pipe(Query.where({ id: 12 }))
    const prices = cove.pipe(Query.select(b.price), Query.union(cove.pipe(Query.select(Expr.mul(b.price, 0.125)))))
    expect(shown(yield* Repo.all(prices.pipe(Query.select(b.price), Query.orderBy(b.price))))).toEqual([
      "0.87500",
      "7.00000",
    ])
    expect(yield* failure(Repo.all(prices.pipe(Query.select(Expr.sum(b.price)))))).toMatch(/^InvalidQuery.*wider type/)
  })

  db.test("queries with different fields are refused", tables, function* () {
    expect(yield* failure(Repo.all(writers.pipe(Query.union(Authors))))).toMatch(/^InvalidQuery.*must select "id"/)
  })
})
