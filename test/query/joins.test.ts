import { Effect, Option, Schema } from "effect"
import { Entity, Expr, Filter, Query, Repo } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { a, Author, Authors, b, Books, failure, seed } from "./library.ts"

const Notes = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    text: Schema.OptionFromNullOr(Schema.String),
    tags: Schema.NullOr(Schema.Array(Schema.String)),
    hidden: Schema.Boolean,
  }),
  { table: "notes", softDelete: { field: "hidden", deleted: true } },
)

const wrote = Filter.eq(b.authorId, a.id)

const pairs = (joined: Query.Query<unknown, unknown, "authors" | "books", string, never>) =>
  Repo.all(joined.pipe(Query.select({ author: a.id, book: b.id }), Query.orderBy(a.id, b.id))).pipe(
    Effect.map((rows) => rows.map(({ author, book }) => `${author ?? ""}-${book ?? ""}`).join(" ")),
  )

eachDatabase("joins", (db) => {
  const tables = [Authors, Books]
  const authors = Query.from(Authors)

  db.test("each kind keeps the right rows, and none that is soft-deleted", tables, function* () {
    yield* seed
    const matched = "1-10 1-11 1-12 2-13"
    expect(yield* pairs(authors.pipe(Query.innerJoin(Books, wrote)))).toBe(matched)
    expect(yield* pairs(authors.pipe(Query.leftJoin(Books, wrote)))).toBe(`${matched} 3- 4-`)
    expect(yield* pairs(authors.pipe(Query.rightJoin(Books, wrote)))).toBe(`${matched} -15`)
    expect(yield* pairs(authors.pipe(Query.fullJoin(Books, wrote)))).toBe(`${matched} 3- 4- -15`)
    expect(yield* pairs(Query.from(Books).pipe(Query.rightJoin(Authors, wrote)))).toBe(`${matched} 3- 4-`)
    expect(yield* pairs(Query.from(Books).pipe(Query.fullJoin(Authors, wrote)))).toBe(`${matched} 3- 4- -15`)
    expect(yield* pairs(authors.pipe(Query.crossJoin(Books), Query.where({ id: 4 })))).toBe("4-10 4-11 4-12 4-13 4-15")
  })

  db.test("soft-deleted rows join when asked for", tables, function* () {
    yield* seed
    const matched = "1-10 1-11 1-12 2-13 3-14"
    expect(yield* pairs(authors.pipe(Query.leftJoin(Books, wrote), Query.withDeleted(Books)))).toBe(`${matched} 4-`)
    expect(yield* pairs(authors.pipe(Query.fullJoin(Books, wrote), Query.withDeleted()))).toBe(`${matched} 4- -15`)
    expect(yield* pairs(Query.from(Books).pipe(Query.innerJoin(Authors, wrote), Query.onlyDeleted()))).toBe("3-14")
  })

  db.test("a full join takes any condition", tables, function* () {
    yield* seed
    const full = (on: Filter.Filter<"authors" | "books">) => pairs(authors.pipe(Query.fullJoin(Books, on)))
    expect(yield* full(Filter.gt(b.authorId, a.id))).toBe("1-13 2- 3- 4- -10 -11 -12 -15")
    expect(yield* full(Filter.and(Filter.gt(b.authorId, a.id), Filter.eq(b.pages, 400))))
      .toBe("1-13 2- 3- 4- -10 -11 -12 -15")
    expect(yield* full(Filter.eq(Expr.add(a.id, b.id), 19))).toBe("1- 2- 3- 4-15 -10 -11 -12 -13")
    expect(yield* full(Filter.or())).toBe("1- 2- 3- 4- -10 -11 -12 -13 -15")
  })

  db.test("full joins chain, filter, group and count", tables, function* () {
    yield* seed
    const Pupils = Query.alias(Authors, "pupils")
    const query = authors.pipe(
      Query.fullJoin(Books, wrote),
      Query.fullJoin(Pupils, Filter.eq(Pupils.columns.mentorId, a.id)),
    )
    // Ann's 3 books by 2 pupils, Bo's 1 by 1, Cy, Di, book 15, and Ann as nobody's pupil.
    expect(yield* Repo.count(query)).toBe(11)
    const orphans = query.pipe(
      Query.where(Filter.isNull(a.id)),
      Query.select({ author: Authors, book: b.name, pupil: Pupils.columns.name }),
      Query.orderBy(b.name),
    )
    expect(yield* Repo.all(orphans))
      .toEqual([{ author: null, book: "Myth", pupil: null }, { author: null, book: null, pupil: "Ann" }])
    const counts = query.pipe(
      Query.groupBy(a.id),
      Query.select({ name: a.name, n: Expr.countDistinct(b.id) }),
      Query.orderBy(a.id),
    )
    expect((yield* Repo.all(counts)).map(({ name, n }) => `${name} ${n}`))
      .toEqual(["Ann 3", "Bo 1", "Cy 0", "Di 0", "null 1"])
  })

  db.test("a constant of a subquery is null where the subquery has no row", tables, function* () {
    yield* seed
    const Marks = Query.subquery(
      "marks",
      Query.from(Books).pipe(
        Query.leftJoin(Authors, { id: b.authorId }),
        Query.select({ id: b.id, mark: Expr.value(Schema.Int, 1) }),
      ),
    )
    const { id, mark } = Marks.columns
    const marked = Query.from(Marks).pipe(
      Query.rightJoin(Authors, Filter.eq(Expr.add(a.id, 12), id)),
      Query.select(mark),
      Query.orderBy(mark),
    )
    const one = yield* Repo.paginateCursor(marked, { first: 1 })
    const rest = yield* Repo.paginateCursor(marked, { first: 9, after: one.endCursor })
    expect([...one.items, ...rest.items]).toEqual([1, 1, null, null])
  })

  db.test("a list in an outer join's condition matches a row once", tables, function* () {
    yield* seed
    const joined = Query.from(Authors).pipe(Query.rightJoin(Books, Filter.in(b.id, [12, 12])), Query.select(b.id))
    expect((yield* Repo.all(joined)).toSorted()).toEqual([10, 11, 12, 12, 12, 12, 13, 15])
  })

  db.test("a full join with a correlated subquery runs more than once", tables, function* () {
    yield* seed
    const Pupils = Query.alias(Authors, "pupils")
    const pupil = Query.from(Pupils).pipe(
      Query.correlate(Authors),
      Query.where({ mentorId: a.id }),
      Query.select(Pupils.columns.id),
    )
    const Rows = Query.subquery(
      "rows",
      Query.from(Authors).pipe(
        Query.fullJoin(Books, { authorId: a.id }),
        Query.select({ book: b.id, pupil: Expr.scalar(pupil) }),
      ),
    )
    const query = Query.from(Rows).pipe(Query.select(Rows.columns.pupil), Query.orderBy(Rows.columns.book))
    for (const [page, items] of [[1, [2, 2]], [2, [2, 4]], [3, [null, null]]] as const) {
      expect((yield* Repo.paginate(query, { page, pageSize: 2, count: false })).items).toEqual(items)
    }
  })

  db.test("two tables with id and name each keep their own values", tables, function* () {
    yield* seed
    const query = authors.pipe(Query.innerJoin(Books, wrote), Query.where({ id: 2 }))
    const bo = new Author({ id: 2, name: "Bo", mentorId: 1 })
    expect(yield* Repo.one(query)).toStrictEqual(bo)
    const both = query.pipe(Query.select({ author: Authors, book: Books }))
    expect(yield* Repo.one(both)).toMatchObject({ author: bo, book: { id: 13, name: "Dune" } })
    expect(yield* Repo.count(both.pipe(Query.distinct()))).toBe(1)
    expect((yield* Repo.paginateCursor(both.pipe(Query.limit(5)), { first: 1 })).items)
      .toMatchObject([{ author: bo, book: { id: 13, name: "Dune" } }])
  })

  db.test("a left-joined entity is null exactly when no row matched", [...tables, Notes], function* () {
    yield* seed
    yield* Repo.insertMany(Notes, [{ id: 1 }, { id: 2, text: Option.some("x"), tags: ["t"] }, { id: 3 }])
    yield* Repo.delete(Notes, 3)
    const joined = authors.pipe(Query.leftJoin(Notes, { id: a.id }), Query.orderBy(a.id))
    const rows = yield* Repo.all(
      joined.pipe(Query.select({ whole: Notes, part: Query.pick(Notes, "text"), hidden: Notes.columns.hidden })),
    )
    const missing = { whole: null, part: null, hidden: null }
    expect(rows).toEqual([
      {
        whole: { id: 1, text: Option.none(), tags: null, hidden: false },
        part: { text: Option.none() },
        hidden: false,
      },
      {
        whole: { id: 2, text: Option.some("x"), tags: ["t"], hidden: false },
        part: { text: Option.some("x") },
        hidden: false,
      },
      missing,
      missing,
    ])
    const distinct = authors.pipe(Query.leftJoin(Notes, { id: a.id }), Query.select(Query.pick(Notes, "text")))
    expect(yield* Repo.count(distinct.pipe(Query.distinct()))).toBe(3)
    const grouped = Query.from(Notes).pipe(
      Query.rightJoin(Authors, { id: Notes.columns.id }),
      Query.groupBy(Notes.columns.id),
      Query.select({ tags: Notes.columns.tags, n: Expr.count() }),
      Query.orderBy(Notes.columns.id),
    )
    expect(yield* Repo.all(grouped)).toEqual([{ tags: null, n: 1 }, { tags: ["t"], n: 1 }, { tags: null, n: 2 }])
  })

  db.test("after a right join, the first table's row can be null", tables, function* () {
    yield* seed
    const rows = yield* Repo.all(authors.pipe(Query.rightJoin(Books, wrote), Query.orderBy(Query.desc(a.id))))
    expect(rows.map((author) => author && author.name)).toEqual([null, "Bo", "Ann", "Ann", "Ann"])
  })

  db.test("an alias joins a table to itself", tables, function* () {
    yield* seed
    const Mentors = Query.alias(Authors, "mentors")
    const rows = yield* Repo.all(authors.pipe(
      Query.leftJoin(Mentors, { id: a.mentorId }),
      Query.select({ name: a.name, mentor: Mentors }),
      Query.orderBy(Mentors.columns.name, a.id),
    ))
    expect(rows.map(({ name, mentor }) => `${name} ${mentor?.name}`))
      .toEqual(["Bo Ann", "Cy Ann", "Di Bo", "Ann undefined"])
    expect(rows[0].mentor).toBeInstanceOf(Author)
    const Copies = Query.alias(Books, "copies")
    const copies = Query.from(Books).pipe(Query.innerJoin(Copies, { id: b.id }), Query.withDeleted(Books))
    expect(yield* Repo.count(copies)).toBe(5)
    expect(yield* Repo.count(copies.pipe(Query.withDeleted(Copies)))).toBe(6)
  })

  db.test("a wrong join says what to write instead", tables, function* () {
    expect(yield* failure(Repo.all(authors.pipe(Query.crossJoin(Authors))))).toMatch(/^InvalidQuery.*Query\.alias/)
    expect(yield* failure(Repo.all(authors.pipe(Query.select(a.id), Query.rightJoin(Books, wrote)))))
      .toMatch(/^InvalidQuery.*before Query\.select/)
    // @ts-expect-error: books is not in the query
    const stray = Query.select(b.id)(authors)
    expect(yield* failure(Repo.all(stray))).toMatch(/^InvalidQuery: books.*Join it/)
  })
})
