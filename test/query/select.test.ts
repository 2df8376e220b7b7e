import { Expr, Filter, Query, Repo } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { a, Author, Authors, b, Books, failure, logged, seed, shown } from "./library.ts"

eachDatabase("select lists", (db) => {
  const tables = [Authors, Books]

  db.test("columns, expressions and entities nest", tables, function* () {
    yield* seed
    const row = yield* Repo.one(
      Query.from(Authors).pipe(Query.select({ author: Authors, about: { id: a.id, next: Expr.add(a.id, 1) } })),
      { id: 2 },
    )
    expect(row).toStrictEqual({ author: new Author({ id: 2, name: "Bo", mentorId: 1 }), about: { id: 2, next: 3 } })
    const prices = Query.from(Books).pipe(Query.select(b.price), Query.orderBy(b.id))
    expect(shown(yield* Repo.all(prices))).toEqual(["0.10", "0.20", "7.00", "10.05", "2.00"])
  })

  db.test("a projection reads only its columns", tables, function* () {
    yield* seed
    const query = Query.from(Books).pipe(Query.select(Query.pick(Books, "name", "authorId")))
    const { result, statements } = yield* logged(Repo.one(query, { id: 13 }))
    expect(result).toStrictEqual({ name: "Dune", authorId: 2 })
    expect(statements[0].split(" FROM ")[0].match(/(?<=\.["`])\w+/g)).toEqual(["name", "author_id"])
  })

  db.test("any name can be given to a field, also in a subquery", tables, function* () {
    yield* seed
    const long = "x".repeat(80)
    const fields = { _2: a.id, Id: a.name, id: a.mentorId, "😀": a.id, "end ": a.name, 'a"`?.b': a.id, "": a.name }
    const query = Query.from(Authors).pipe(Query.where({ id: 2 }), Query.select({ ...fields, [long]: a.id }))
    const expected = { _2: 2, Id: "Bo", id: 1, "😀": 2, "end ": "Bo", 'a"`?.b': 2, "": "Bo", [long]: 2 }
    expect(yield* Repo.one(query)).toEqual(expected)
    expect(yield* Repo.one(Query.subquery("s", query))).toEqual(expected)
  })

  db.test("a condition is true or false wherever it is a value", tables, function* () {
    yield* seed
    const byAnn = Filter.eq(b.authorId, 1)
    const rows = Query.from(Books).pipe(Query.select({ id: b.id, byAnn }), Query.orderBy(byAnn, Query.desc(b.id)))
    expect((yield* Repo.all(rows)).map(({ id, byAnn }) => [id, byAnn]))
      .toEqual([[15, false], [13, false], [12, true], [11, true], [10, true]])
    const groups = Query.from(Books).pipe(
      Query.groupBy(byAnn),
      Query.select({ byAnn, n: Expr.count() }),
      Query.orderBy("n"),
    )
    expect(yield* Repo.all(groups)).toEqual([{ byAnn: false, n: 2 }, { byAnn: true, n: 3 }])
    expect(yield* Repo.all(groups.pipe(Query.having(Filter.not(byAnn))))).toEqual([{ byAnn: false, n: 2 }])
  })

  db.test("distinct, with order, limit and count", tables, function* () {
    yield* seed
    const authors = Query.from(Books).pipe(Query.select(b.authorId), Query.distinct())
    expect(yield* Repo.all(authors.pipe(Query.orderBy(b.authorId)))).toEqual([1, 2, null])
    expect(yield* Repo.all(authors.pipe(Query.offset(1), Query.limit(1)))).toEqual([2])
    expect(yield* Repo.count(authors)).toBe(3)
    const hundreds = Query.from(Books).pipe(
      Query.select(Expr.div(b.pages, 200)),
      Query.distinct(),
      Query.orderBy(Query.desc(Expr.div(b.pages, 200))),
    )
    expect(yield* Repo.all(hundreds)).toEqual([2, 1, 0])
    expect(yield* failure(Repo.all(authors.pipe(Query.orderBy(b.name))))).toMatch(/^InvalidQuery.*must select/)
  })

  db.test("an empty selection is refused", tables, function* () {
    expect(yield* failure(Repo.all(Query.from(Books).pipe(Query.select({}))))).toMatch(/^InvalidQuery/)
  })
})
