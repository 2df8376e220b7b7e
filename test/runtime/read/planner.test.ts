import { Effect, Option, Schema } from "effect"
import { Column, ConnProvider, Entity, Filter, Query, Relation, Repo, SqlFragment, Tenant } from "effect-record"
import { expect, it } from "vitest"
import { selectOf } from "../../../src/query/internal/step.ts"
import { planner } from "../../../src/runtime/read/planner.ts"
import { dialectNamed } from "../../../src/sql/dialects/index.ts"
import { a, Authors, b, Books, decimal, failure, logged, seed } from "../../query/library.ts"
import { eachDatabase } from "../../support/databases.ts"

type AnyQuery = Query.Query<unknown, unknown, string, string, never>

const books = Query.from(Books)
const authors = Query.from(Authors)
const written = Relation.hasMany(Authors, Books, "authorId")
const [Mentors, Namesakes] = [Query.alias(Authors, "peers"), Query.alias(Books, "peers")]

const Notes = Entity.make(Schema.Struct({ id: Schema.Int, org: Column.Varchar(9), text: Schema.String }), {
  table: "notes",
  tenant: "org",
})

const idsOf = (rows: ReadonlyArray<{ readonly id: number }>) => rows.map(({ id }) => id)

/** The same query with a plan of its own, which has its values in it. */
const unshared = (query: AnyQuery): AnyQuery => query.pipe(Query.where(SqlFragment.sql`1 = 1`))

const everyRead = (query: AnyQuery) =>
  Effect.all([
    Repo.all(query),
    Repo.first(query),
    Repo.count(query),
    Repo.exists(query),
    Effect.result(Repo.one(query)),
    Repo.paginate(query, { page: 2, pageSize: 2 }),
  ])

it("queries of one shape share a plan, and only the latest 200 shapes of an entity are kept", () => {
  const [plan, dialect] = [planner((select) => select), dialectNamed("sqlite")]
  const paramsOf = (query: AnyQuery) => plan(dialect, selectOf(query)).params
  const thick = (pages: number) => books.pipe(Query.where(Filter.gt(b.pages, pages)), Query.limit(pages))
  const first = paramsOf(thick(1))
  for (let at = 0; at < 199; at++) paramsOf(books.pipe(Query.select({ [`v${at}`]: b.id })))
  expect(paramsOf(thick(2))).toBe(first)
  paramsOf(books)
  expect(paramsOf(thick(3))).not.toBe(first)
})

eachDatabase("a shared plan", (db) => {
  db.test("answers for each call's own values, also at the same time", [Authors, Books], function* () {
    yield* seed
    const ordered = books.pipe(Query.orderBy(b.id))
    const where = (filter: Filter.Filter<"books">) => ordered.pipe(Query.where(filter))
    const everyBook = [10, 11, 12, 13, 15]
    const cases = [
      [where(Filter.eq(b.authorId, 2)), [13]],
      [where(Filter.eq(b.authorId, null)), [15]],
      [where(Filter.eq(b.authorId, 1)), [10, 11, 12]],
      [where(Filter.distinctFrom(b.authorId, null)), [10, 11, 12, 13]],
      [where(Filter.distinctFrom(b.authorId, 1)), [13, 15]],
      [where(Filter.gt(b.authorId, null)), []],
      [where(Filter.gt(b.authorId, 1)), [13]],
      [where(Filter.in(b.authorId, [])), []],
      [where(Filter.in(b.authorId, [2, 9])), [13]],
      [where(Filter.in(b.authorId, [null])), [15]],
      [where(Filter.in(b.authorId, [2, null])), [13, 15]],
      [where(Filter.notIn(b.authorId, [1])), [13]],
      [where(Filter.notIn(b.authorId, [])), everyBook],
      [where(Filter.lt(b.pages, 100)), [15]],
      [where(Filter.lt(b.pages, 2 ** 40)), everyBook],
      [where(Filter.between(b.pages, 100, 300)), [10, 11, 12]],
      [where(Filter.between(b.pages, 300, 100)), []],
      [where(Filter.gt(b.price, decimal("7"))), [13]],
      [where(Filter.gt(b.price, decimal("6.9999999999999"))), [12, 13]],
      [where(Filter.gt(b.price, decimal("-1e14"))), everyBook],
      [where(Filter.like(b.name, "%r%")), [10, 11]],
      [where(Filter.like(b.name, "_o_e")), [12]],
      [where(Filter.like(b.name, "\\%")), []],
      [where(Filter.contains(b.name, "%")), []],
      [where(Filter.contains(b.name, "")), everyBook],
      [ordered.pipe(Query.limit(0)), []],
      [ordered.pipe(Query.limit(2)), [10, 11]],
      [ordered.pipe(Query.limit(2), Query.offset(0)), [10, 11]],
      [ordered.pipe(Query.limit(9), Query.offset(3)), [13, 15]],
      [ordered.pipe(Query.limit(Number.MAX_SAFE_INTEGER), Query.offset(Number.MAX_SAFE_INTEGER)), []],
    ] as const
    for (const concurrency of [1, "unbounded"] as const) {
      const found = yield* Effect.forEach(cases, ([query]) =>
        Effect.all([
          Effect.map(Repo.all(query), idsOf),
          Effect.map(Repo.first(query), (row) => idsOf(Option.toArray(row))),
          Effect.map(Repo.paginate(query, { page: 2, pageSize: 1 }), ({ items }) => idsOf(items)),
          Repo.count(query),
          Repo.exists(query),
        ]), { concurrency })
      expect(found).toEqual(cases.map(([, ids]) => [ids, ids.slice(0, 1), ids.slice(1, 2), ids.length, ids.length > 0]))
    }
  })

  db.test("gives each included relation its own filter and limits", [Authors, Books], function* () {
    yield* seed
    const shelves = ([upTo, pages, limit, offset]: ReadonlyArray<number>) =>
      Repo.all(authors.pipe(
        Query.where(Filter.lte(a.id, upTo)),
        Query.orderBy(a.id),
        Query.include({
          some: written.pipe(Query.where(Filter.gte(b.pages, pages)), Query.limit(limit), Query.offset(offset)),
          rest: written.pipe(Query.where(Filter.lt(b.pages, pages))),
        }),
      )).pipe(Effect.map((rows) => rows.map(({ some, rest }) => `${idsOf(some)} / ${idsOf(rest)}`)))
    const values = [[2, 0, 2, 0], [1, 0, 1, 2], [2, 300, 5, 0], [1, 200, 0, 0], [0, 0, 1, 0]]
    expect(yield* Effect.forEach(values, shelves, { concurrency: "unbounded" }))
      .toEqual([["10,11 / ", "13 / "], ["12 / "], ["12 / 10,11", "13 / "], [" / 10,11"], []])
  })

  db.test("serves each tenant its own rows, by text of any length", [Notes], function* () {
    const long = "x".repeat(600)
    const as = Effect.provideService(Tenant)
    yield* Repo.insertMany(Notes, [{ id: 1, text: "a" }, { id: 2, text: `${long}a` }]).pipe(as("one"))
    yield* Repo.insertMany(Notes, [{ id: 3, text: "a" }, { id: 4, text: `${long}b` }]).pipe(as("two"))
    const cases = [["one", "a"], ["two", "a"], ["one", `${long}a`], ["two", `${long}a`], ["two", `${long}b`]]
    const { text: column } = Notes.columns
    for (const filter of [(text: string) => Filter.eq(column, text), (text: string) => Filter.in(column, [text])]) {
      const found = yield* Effect.forEach(cases, ([org, text]) => Repo.all(Notes, filter(text)).pipe(as(org)), {
        concurrency: "unbounded",
      })
      expect(found.map(idsOf)).toEqual([[1], [3], [2], [], [4]])
    }
  })

  db.test("refuses a value that it cannot take, and goes on working", [Authors, Books], function* () {
    yield* seed
    const search = (text: string) => Repo.count(Books, Filter.contains(b.name, text, { ignoreCase: true }))
    expect(yield* search("R")).toBe(2)
    expect(yield* failure(search("r".repeat(1001)))).toMatch(/^Unsupported: .* up to 1000 characters/)
    expect(yield* search("E")).toBe(2)
    expect(yield* Repo.count(Authors, Filter.in(a.name, ["Ann"]))).toBe(1)
    expect(yield* Repo.count(Authors, Filter.in(a.name, ["Ann".padEnd(600)]))).toBe(0)
  })

  db.test("is not that of a query with other clauses", [Authors, Books], function* () {
    yield* seed
    const ordered = books.pipe(Query.orderBy(b.id))
    const [byAuthor, byPages] = [Filter.eq(b.authorId, 1), Filter.gt(b.pages, 100)]
    const pairs = Query.select({ author: a.id, book: b.id })
    const joined = (join: "innerJoin" | "leftJoin", on = Filter.eq(b.authorId, a.id)) =>
      authors.pipe(Query[join as "leftJoin"](Books, on), Query.orderBy(a.id, b.id), pairs)
    const withPeers = (Peers: typeof Mentors | typeof Namesakes) =>
      authors.pipe(Query.innerJoin(Peers as typeof Mentors, Filter.all), Query.orderBy(a.id))
    const including = (relations: Record<string, AnyQuery>) =>
      authors.pipe(Query.orderBy(a.id), Query.include(relations as { books: typeof written }))
    const filters = [
      ...[Filter.eq, Filter.neq, Filter.gt, Filter.gte, Filter.lt, Filter.distinctFrom].map((is) => is(b.authorId, 1)),
      ...[Filter.like, Filter.ilike, Filter.contains, Filter.startsWith, Filter.endsWith].map((is) => is(b.name, "a")),
      Filter.contains(b.name, "a", { ignoreCase: true }),
      Filter.eq(b.id, 1),
      Filter.in(b.id, [1]),
      Filter.in(b.authorId, [1]),
      Filter.and(byAuthor, byPages),
      Filter.or(byAuthor, byPages),
      Filter.not(Filter.or(byAuthor, byPages)),
      Filter.or(Filter.not(byAuthor), byPages),
      Filter.and(),
      Filter.or(),
    ]
    const queries: Array<AnyQuery> = [
      ordered,
      ...filters.map((filter) => ordered.pipe(Query.where(filter))),
      ...[Query.withDeleted(), Query.onlyDeleted(), Query.limit(2), Query.offset(2)].map((step) => ordered.pipe(step)),
      books.pipe(Query.orderBy(Query.desc(b.id))),
      books.pipe(Query.orderBy(b.authorId, b.id)),
      books.pipe(Query.orderBy(Query.desc(b.authorId), b.id)),
      ordered.pipe(Query.select({ x: b.id })),
      ordered.pipe(Query.select({ y: b.id })),
      ordered.pipe(Query.select({ x: b.pages })),
      ordered.pipe(Query.select({ x: Books })),
      ordered.pipe(Query.select({ x: { a: b.id }, b: b.id })),
      ordered.pipe(Query.select({ x: { a: b.id, b: b.id } })),
      books.pipe(Query.select({ x: b.genre }), Query.orderBy(b.genre)),
      books.pipe(Query.select({ x: b.genre }), Query.orderBy(b.genre), Query.distinct()),
      joined("innerJoin"),
      joined("leftJoin"),
      joined("leftJoin", Filter.gt(b.authorId, a.id)),
      joined("leftJoin").pipe(Query.withDeleted(Books)),
      joined("leftJoin").pipe(Query.withDeleted(Authors)),
      withPeers(Mentors),
      withPeers(Namesakes),
      including({ books: written }),
      including({ works: written }),
      including({ books: written.pipe(Query.withDeleted()) }),
      including({ books: written.pipe(Query.limit(1)) }),
      including({ books: Relation.hasOne(Authors, Books, "authorId") }),
    ]
    for (const query of queries) expect(yield* everyRead(query)).toEqual(yield* everyRead(unshared(query)))

    const locks = [Query.forUpdate(), Query.forUpdate({ skipLocked: true }), Query.forShare()]
    const variants = [
      ordered,
      ...[...locks, Query.indexHint(Books, "use", "PRIMARY")].map((step) => ordered.pipe(step)),
    ]
    const { statements } = yield* ConnProvider.withTransaction(
      logged(Effect.forEach(variants, (each) => Repo.all(each))),
    )
    expect(new Set(statements).size).toBe({ pg: 4, mysql: 5, sqlite: 1 }[db.name])
  })
})
