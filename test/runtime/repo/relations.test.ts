import { Effect, Option, Schema, Stream } from "effect"
import { Column, Entity, Expr, Filter, Query, Relation, Repo } from "effect-record"
import { expect } from "vitest"
import { a, Author, Authors, b, Books, decimal, failure, logged, seed, shown } from "../../query/library.ts"
import { eachDatabase } from "../../support/databases.ts"

const tables = [Authors, Books]
const books = Relation.hasMany(Authors, Books, "authorId")
const author = Relation.belongsTo(Books, Authors, "authorId")
const pupils = Relation.hasMany(Authors, Authors, "mentorId")
const mentor = Relation.belongsTo(Authors, Authors, "mentorId")
const authors = Query.from(Authors).pipe(Query.orderBy(a.id))

/** What the relation gives Ann, Bo, Cy and Di. */
const each = <A>(
  relation: Query.Query<A, { readonly parent: "authors"; readonly count: "many" }, string, string, never>,
) =>
  Effect.map(Repo.all(authors.pipe(Query.include({ found: relation }))), (rows) => shown(rows.map((row) => row.found)))

eachDatabase("includes", (db) => {
  const ids = books.pipe(Query.select(b.id))

  db.test("they nest, in one statement for each relation", tables, function* () {
    yield* seed
    const query = authors.pipe(Query.include({ books: books.pipe(Query.include({ author })), mentor }))
    const { result, statements } = yield* logged(Repo.all(query))
    expect(statements).toHaveLength(4)
    expect(
      result.map((row) => [row.name, row.mentor?.name, row.books.map((book) => `${book.id} ${book.author?.name}`)]),
    )
      .toEqual([
        ["Ann", undefined, ["10 Ann", "11 Ann", "12 Ann"]],
        ["Bo", "Ann", ["13 Bo"]],
        ["Cy", "Ann", []],
        ["Di", "Bo", []],
      ])
    expect(result[0].mentor).toBeNull()
    expect(result[1]).toBeInstanceOf(Author)
    expect(result[1].mentor).toBeInstanceOf(Author)
    // Ann's key to a mentor is NULL, and without rows there are no keys at all.
    expect((yield* logged(Repo.one(query, { id: 1 }))).statements).toHaveLength(3)
    expect((yield* logged(Repo.all(query, { id: 9 }))).statements).toHaveLength(1)
  })

  db.test("filter, order, limit and offset apply for each parent", tables, function* () {
    yield* seed
    expect(yield* each(ids.pipe(Query.where({ genre: "novel" })))).toEqual([[12], [13], [], []])
    const longest = ids.pipe(Query.orderBy(Query.desc(b.pages)))
    expect(yield* each(longest)).toEqual([[12, 10, 11], [13], [], []])
    expect(yield* each(longest.pipe(Query.limit(2)))).toEqual([[12, 10], [13], [], []])
    expect(yield* each(longest.pipe(Query.offset(1)))).toEqual([[10, 11], [], [], []])
    expect(yield* each(longest.pipe(Query.offset(1), Query.limit(1)))).toEqual([[10], [], [], []])
    expect(yield* each(longest.pipe(Query.limit(0)))).toEqual([[], [], [], []])
    expect(yield* each(longest.pipe(Query.offset(2), Query.limit(Number.MAX_SAFE_INTEGER)))).toEqual([[11], [], [], []])
    const nested = books.pipe(
      Query.select({ id: b.id }),
      Query.limit(1),
      Query.include({ by: author.pipe(Query.select(a.name)) }),
    )
    const { result, statements } = yield* logged(each(nested))
    expect(result).toEqual([[{ id: 10, by: "Ann" }], [{ id: 13, by: "Bo" }], [], []])
    expect(statements).toHaveLength(3)
  })

  db.test("distinct, groups and windows see one parent's rows", tables, function* () {
    yield* seed
    const genres = books.pipe(Query.select(b.genre), Query.distinct())
    expect(yield* each(genres)).toEqual([["novel", "poem"], ["novel"], [], []])
    expect(yield* each(genres.pipe(Query.limit(1)))).toEqual([["novel"], ["novel"], [], []])
    expect(yield* each(books.pipe(Query.select(Expr.sum(b.price))))).toEqual([["7.30"], ["10.05"], [], []])
    const counts = books.pipe(
      Query.groupBy(b.genre),
      Query.select(Expr.count()),
      Query.orderBy(Query.desc(Expr.count())),
    )
    expect(yield* each(counts.pipe(Query.limit(1)))).toEqual([[2], [1], [], []])
    const places = books.pipe(Query.select(Expr.over(Expr.rowNumber())))
    expect(yield* each(places)).toEqual([[1, 2, 3], [1], [], []])
    expect(yield* each(books.pipe(Query.select(Expr.over(Expr.count())), Query.limit(1)))).toEqual([[3], [1], [], []])
  })

  db.test("soft-deleted rows are hidden on both sides, unless the relation asks", tables, function* () {
    yield* seed
    expect(yield* each(ids.pipe(Query.withDeleted()))).toEqual([[10, 11, 12], [13], [14], []])
    expect(yield* each(ids.pipe(Query.onlyDeleted()))).toEqual([[], [], [14], []])
    const cy = yield* Repo.one(authors.pipe(Query.withDeleted(), Query.include({ books })), { id: 3 })
    expect(cy.books).toEqual([])
    const first = Relation.hasOne(Authors, Books, "authorId").pipe(Query.select(b.id))
    const rows = yield* Repo.all(authors.pipe(Query.include({ first })))
    expect(rows.map((row) => row.first)).toEqual([10, 13, null, null])
  })

  db.test("a relation to itself nests, with a limit", tables, function* () {
    yield* seed
    const names = pupils.pipe(Query.select({ name: a.name }))
    expect(yield* each(names.pipe(Query.limit(1), Query.include({ next: names }))))
      .toEqual([[{ name: "Bo", next: [{ name: "Di" }] }], [{ name: "Di", next: [] }], [], []])
  })

  db.test("any query can include, without showing the keys that it needs", tables, function* () {
    yield* seed
    const bo = { name: "Bo", ids: [13] }
    const named = authors.pipe(Query.select({ name: a.name }), Query.where({ id: 2 }))
    const query = named.pipe(Query.include({ ids }))
    expect(yield* Repo.all(query)).toStrictEqual([bo])
    expect(yield* Repo.first(query)).toStrictEqual(Option.some(bo))
    expect(yield* Stream.runCollect(Repo.stream(query))).toStrictEqual([bo])
    expect((yield* Repo.paginateCursor(query.pipe(Query.limit(3)), { first: 2 })).items).toStrictEqual([bo])
    expect(yield* failure(Repo.all(named.pipe(Query.distinct(), Query.include({ ids }))))).toMatch(/^InvalidQuery/)
    const picked = authors.pipe(Query.select({ key: a.id }), Query.where({ id: 2 }))
    expect(yield* Repo.all(picked.pipe(Query.union(picked), Query.include({ ids })))).toEqual([{ key: 2, ids: [13] }])
    const joined = Query.from(Books).pipe(
      Query.leftJoin(Authors, { id: b.authorId }),
      Query.where(Filter.gt(b.id, 12)),
      Query.select({ id: b.id }),
      Query.orderBy(b.id),
      Query.include({ ids }),
    )
    expect(yield* Repo.all(joined)).toEqual([{ id: 13, ids: [13] }, { id: 15, ids: [] }])
    expect(yield* failure(Repo.all(authors.pipe(Query.include({ name: books }))))).toMatch(/^InvalidQuery.*"name"/)
  })

  db.test("a page counts parents, and thousands of them still cost one statement", tables, function* () {
    const count = 2000
    yield* Repo.insertMany(Authors, Array.from({ length: count }, (_, id) => ({ id, name: "x" })))
    const book = { name: "x", genre: "poem", pages: 1, price: decimal("1") } as const
    yield* Repo.insertMany(Books, Array.from({ length: 3 * count }, (_, id) => ({ ...book, id, authorId: id % count })))
    const query = authors.pipe(Query.select({ id: a.id }), Query.include({ ids }))
    const expected = Array.from({ length: count }, (_, id) => ({ id, ids: [id, id + count, id + 2 * count] }))
    const page = yield* logged(Repo.paginate(query, { page: 2, pageSize: 10 }))
    expect(page.result.items).toEqual(expected.slice(10, 20))
    expect(page.result.totalCount).toBe(count)
    expect(page.statements).toHaveLength(3)
    const all = yield* logged(Repo.all(query))
    expect(all.result).toEqual(expected)
    expect(all.statements).toHaveLength(2)
    expect(page.statements).toContain(all.statements[1])
  })
})

eachDatabase("relation keys", (db) => {
  const Orders = Entity.make(Schema.Struct({ shop: Schema.String, no: Schema.BigInt }), {
    table: "orders",
    primaryKey: ["shop", "no"],
  })
  const Lines = Entity.make(
    Schema.Struct({
      id: Schema.Int,
      shop: Column.Varchar(20),
      orderNo: Schema.OptionFromNullOr(Schema.BigInt),
      amount: Column.Decimal(22, 2),
    }),
    { table: "lines" },
  )
  const lines = Relation.hasMany(Orders, Lines, ["shop", "orderNo"])
  const order = Relation.belongsTo(Lines, Orders, ["shop", "orderNo"])

  db.test("composite and nullable, with exact values", [Orders, Lines], function* () {
    const no = 9007199254740993n
    const keys = [{ shop: "a", no }, { shop: "a", no: no - 1n }, { shop: "A", no }, { shop: "a ", no }]
    const amount = decimal("12345678901234567890.12")
    yield* Repo.insertMany(Orders, keys)
    const rows = yield* Repo.insertMany(Lines, [
      ...keys.map(({ shop, no }, id) => ({ id, shop, orderNo: Option.some(no), amount })),
      { id: 4, shop: "a", orderNo: Option.none(), amount },
    ], { returning: "rows" })
    const orders = yield* Repo.load(keys, { lines: lines.pipe(Query.limit(5)) })
    expect(orders.map((row) => row.lines.map(({ id, amount }) => `${id} ${shown(amount)}`)))
      .toEqual([0, 1, 2, 3].map((id) => [`${id} 12345678901234567890.12`]))
    const included = yield* Repo.all(Query.from(Lines).pipe(Query.orderBy("id"), Query.include({ order })))
    expect(included.map((row) => row.order)).toEqual([...keys, null])
    expect((yield* Repo.load(rows, { order })).map((row) => row.order)).toEqual([...keys, null])
    expect(yield* Repo.all(Orders, Filter.some(lines, { id: 1 }))).toEqual([keys[1]])
  })

  const keyed = <S extends Expr.ValueSchema>(kind: string, key: S, values: ReadonlyArray<S["Type"]>) => {
    const id: Expr.ValueSchema = key
    const Nodes = Entity.make(Schema.Struct({ id, parentId: id, n: Schema.Int }), { table: "nodes" })
    db.test(`of ${kind}`, [Nodes], function* () {
      yield* Repo.insertMany(Nodes, values.map((id, n) => ({ id, n, parentId: values[1 - n] })))
      const parent = Relation.belongsTo(Nodes, Nodes, "parentId")
      const rows = yield* Repo.all(Query.from(Nodes).pipe(Query.orderBy("n"), Query.include({ parent })))
      expect(rows.map((row) => row.parent?.n)).toEqual([1, 0])
    })
  }
  keyed("UUIDs", Column.Uuid, ["00000000-0000-4000-8000-000000000000", "ffffffff-ffff-4fff-bfff-ffffffffffff"])
  keyed("text", Schema.String, ['"😀\\,{}', "NULL"])
  keyed("bytes", Schema.Uint8Array, [new Uint8Array([0]), new Uint8Array([0, 0])])
  keyed("decimals", Column.Decimal(6, 2), [decimal("0.1"), decimal("1")])
  keyed("timestamps", Schema.Date, [new Date(1000), new Date(1001)])
})

eachDatabase("Repo.load", (db) => {
  db.test("gives copies of the same class, in one statement for each relation", tables, function* () {
    yield* seed
    const [ann, bo] = yield* Repo.getMany(Authors, [1, 2])
    const { result, statements } = yield* logged(Repo.load([bo, ann, bo], { books, mentor }))
    expect(result.map((row) => [row.name, row.books.length, row.mentor?.name]))
      .toEqual([["Bo", 1, "Ann"], ["Ann", 3, undefined], ["Bo", 1, "Ann"]])
    expect(statements).toHaveLength(2)
    expect(result[0]).toBeInstanceOf(Author)
    expect(Object.keys(bo)).toEqual(["id", "name", "mentorId"])
    expect(yield* logged(Repo.load(new Array<Author>(), { books }))).toEqual({ result: [], statements: [] })
  })

  db.test("needs the key in each row", tables, function* () {
    // @ts-expect-error: no id
    expect(yield* failure(Repo.load([{ name: "Ann" }], { books }))).toMatch(/^InvalidQuery.*needs "id"/)
    expect(yield* failure(Repo.load([{ id: "1" }], { books }))).toMatch(/^InvalidQuery.*"id"/)
  })
})

eachDatabase("some, none and every", (db) => {
  const names = (filter: Filter.Filter<"authors">) => Repo.all(authors.pipe(Query.select(a.name)), filter)

  db.test("they pass over soft-deleted rows, and every holds over none", tables, function* () {
    yield* seed
    expect(yield* names(Filter.some(books))).toEqual(["Ann", "Bo"])
    expect(yield* names(Filter.some(books.pipe(Query.withDeleted())))).toEqual(["Ann", "Bo", "Cy"])
    expect(yield* names(Filter.some(books, { genre: "poem" }))).toEqual(["Ann"])
    expect(yield* names(Filter.none(books))).toEqual(["Cy", "Di"])
    expect(yield* names(Filter.none(books, Filter.gt(b.pages, 350)))).toEqual(["Ann", "Cy", "Di"])
    expect(yield* names(Filter.every(books, { genre: "novel" }))).toEqual(["Bo", "Cy", "Di"])
    expect(yield* names(Filter.every(books.pipe(Query.where({ genre: "poem" })), { pages: 100 }))).toHaveLength(4)
    expect(yield* names(Filter.every(books, Filter.gt(Expr.div(b.pages, 0), 1)))).toEqual(["Cy", "Di"])
    expect(yield* Repo.count(Books, Filter.none(author))).toBe(1)
    expect(yield* names(Filter.some(books, Filter.gt(b.pages, Expr.mul(a.id, 250))))).toEqual(["Ann"])
    expect(yield* names(Filter.every(books, Filter.gt(b.pages, Expr.mul(a.id, 150))))).toEqual(["Bo", "Cy", "Di"])
  })

  db.test("on a relation to itself, and nested", tables, function* () {
    yield* seed
    expect(yield* names(Filter.some(pupils, { name: "Di" }))).toEqual(["Bo"])
    expect(yield* names(Filter.some(pupils, Filter.some(pupils)))).toEqual(["Ann"])
    expect(yield* names(Filter.some(mentor, Filter.some(books, { genre: "poem" })))).toEqual(["Bo", "Cy"])
    expect(yield* names(Filter.some(books, Filter.some(author, Filter.some(mentor))))).toEqual(["Bo"])
    expect(yield* each(pupils.pipe(Query.where(Filter.none(pupils)), Query.select(a.name)))).toEqual([
      ["Cy"],
      ["Di"],
      [],
      [],
    ])
    const grouped = authors.pipe(Query.groupBy(a.id), Query.select(Filter.some(pupils, Filter.some(pupils))))
    expect(yield* Repo.all(grouped)).toEqual([true, false, false, false])
    expect(yield* Repo.updateWhere(Authors, Filter.some(pupils), { name: "M" })).toBe(2)
    expect(yield* Repo.deleteWhere(Authors, Filter.none(pupils))).toBe(2)
    expect(yield* names(Filter.all)).toEqual(["M", "M"])
  })
})
