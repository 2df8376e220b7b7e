import { Effect, Option, Schema, Stream } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Relation, Repo, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { isBehindPooler } from "../../support/pooler.ts"
import { idsOf, outcome, range, untyped, withStatements } from "../../support/reading.ts"

const Tasks = Entity.make(
  Schema.Struct({ id: Column.Int32, title: Schema.String, parent: Schema.NullOr(Column.Int32) }),
  { table: "tasks" },
)
const { id, parent, title } = Tasks.columns
const tasks = Query.from(Tasks).pipe(Query.orderBy(id))
const ids = tasks.pipe(Query.select(id))

const seed = Repo.insertMany(Tasks, [
  { id: 1, title: "50% done", parent: null },
  { id: 2, title: "École", parent: 1 },
  { id: 3, title: "500", parent: 1 },
  { id: 4, title: "last", parent: 2 },
])

const byParent = Repo.prepare({ parent }, ({ parent }) => ids.pipe(Query.where({ parent })))

eachDatabase("prepared queries", (db) => {
  db.test("each way to read", [Tasks], function* () {
    yield* seed
    expect(yield* byParent.all({ parent: 1 })).toEqual([2, 3])
    expect(yield* byParent.first({ parent: 1 })).toEqual(Option.some(2))
    expect(yield* byParent.one({ parent: 2 })).toBe(4)
    expect(yield* outcome(byParent.one({ parent: 1 }))).toBe("TooManyRows")
    expect(yield* byParent.count({ parent: 1 })).toBe(2)
    expect(yield* byParent.exists({ parent: 9 })).toBe(false)
    expect(yield* Stream.runCollect(byParent.stream({ parent: 1 }, { batchSize: 1 }))).toEqual([2, 3])
    expect(yield* Effect.forEach([1, 2], (parent) => byParent.all({ parent }), { concurrency: 2 }))
      .toEqual([[2, 3], [4]])
  })

  db.test("a placeholder answers as its value would, null too", [Tasks], function* () {
    yield* seed
    const expected = {
      eq: [[2, 3], [1]],
      neq: [[4], [2, 3, 4]],
      gt: [[4], []],
      distinctFrom: [[1, 4], [2, 3, 4]],
    }
    for (const operator of ["eq", "neq", "gt", "distinctFrom"] as const) {
      const query = Repo.prepare(
        { value: parent },
        ({ value }) => ids.pipe(Query.where(Filter[operator](parent, value))),
      )
      expect(yield* Effect.forEach([1, null], (value) => query.all({ value })), operator).toEqual(expected[operator])
    }
  })

  db.test("lists, search texts, limits and expressions", [Tasks], function* () {
    yield* seed
    const list = Schema.Array(Schema.NullOr(Schema.Int))
    const among = Repo.prepare({ list }, ({ list }) => ids.pipe(Query.where(Filter.in(parent, list))))
    const others = Repo.prepare({ list }, ({ list }) => ids.pipe(Query.where(Filter.notIn(parent, list))))
    const lists = [[], [2], [2, null]]
    expect(yield* Effect.forEach(lists, (list) => among.all({ list }))).toEqual([[], [4], [1, 4]])
    expect(yield* Effect.forEach(lists, (list) => others.all({ list }))).toEqual([[1, 2, 3, 4], [2, 3], [2, 3]])

    const search = Repo.prepare(
      { text: Schema.String },
      ({ text }) => ids.pipe(Query.where(Filter.contains(title, text, { ignoreCase: true }))),
    )
    expect(yield* Effect.forEach(["50%", "éc"], (text) => search.all({ text }))).toEqual([[1], [2]])

    const window = Repo.prepare(
      { take: Schema.Int, skip: Schema.Int },
      ({ skip, take }) => tasks.pipe(Query.select(Expr.add(id, take)), Query.limit(take), Query.offset(skip)),
    )
    expect(yield* window.all({ take: 2, skip: 1 })).toEqual([4, 5])
    expect(yield* window.count({ take: 3, skip: 2 })).toBe(2)
    expect(yield* window.first({ take: 0, skip: 0 })).toEqual(Option.none())
  })

  db.test("an optional filter, a fragment and an include", [Tasks], function* () {
    yield* seed
    const optional = Repo.prepare(
      { wanted: Schema.NullOr(Schema.String) },
      ({ wanted }) => ids.pipe(Query.where(Filter.or(Filter.isNull(wanted), Filter.eq(title, wanted)))),
    )
    expect(yield* Effect.forEach([null, "500"], (wanted) => optional.all({ wanted }))).toEqual([[1, 2, 3, 4], [3]])

    const children = Relation.hasMany(Tasks, Tasks, "parent")
    const nested = Repo.prepare({ root: id, above: id }, ({ above, root }) =>
      tasks.pipe(
        Query.where(SqlFragment.sql`${id} = ${root}`),
        Query.include({ children: children.pipe(Query.where(Filter.gt(id, above))) }),
      ))
    expect(idsOf((yield* nested.one({ root: 1, above: 2 })).children)).toEqual([3])
  })

  db.test("a missing or wrong value is InvalidQuery", [Tasks], function* () {
    for (const values of [undefined, {}, { parent: undefined }, { parent: "1" }, { parent: { gt: 0 } }]) {
      expect(yield* outcome(byParent.all(untyped(values)))).toBe("InvalidQuery")
      expect(yield* outcome(Stream.runDrain(byParent.stream(untyped(values))))).toBe("InvalidQuery")
    }
    const top = Repo.prepare({ n: Schema.Int.check(Schema.isLessThan(10)) }, ({ n }) => ids.pipe(Query.limit(n)))
    expect(yield* Effect.forEach([9, 10, -1], (n) => outcome(top.all({ n }))))
      .toEqual(["success", "InvalidQuery", "InvalidQuery"])
  })

  db.test("the SQL does not depend on values or on a list's length", [Tasks], function* () {
    const read = (n: number) =>
      Effect.all([
        Repo.all(
          tasks.pipe(Query.limit(n), Query.offset(n)),
          Filter.or({ title: `t${n}` }, Filter.in(id, range(1, n))),
        ),
        Repo.count(Tasks, Filter.notIn(title, range(1, n).map(String))),
        Repo.exists(Tasks, Filter.ilike(title, "%é".repeat(n))),
        Repo.paginate(Tasks, { page: n + 2, pageSize: n + 1 }),
        Repo.getMany(Tasks, range(0, n + 1)),
        byParent.all({ parent: n || null }),
      ])
    const [first, ...rest] = yield* Effect.forEach([0, 1, 2, 300], (n) => withStatements(read(n)))
    expect(first[1]).toHaveLength(7)
    for (const [, statements] of rest) expect(statements).toEqual(first[1])
  })

  if (db.name === "sqlite" || isBehindPooler(db)) return

  db.test("lists of many lengths leave the server with one prepared statement", [Tasks], function* () {
    const counter = db.name === "pg"
      ? SqlFragment.sql`SELECT count(*)::text AS "Value" FROM pg_prepared_statements`
      : SqlFragment.sql`SHOW SESSION STATUS LIKE 'Com_stmt_prepare'`
    const prepared = Effect.map(
      Repo.query(counter, Schema.Struct({ Value: Schema.String })),
      ([row]) => Number(row.Value),
    )
    yield* Effect.gen(function* () {
      const before = yield* prepared
      for (const length of range(0, 300)) yield* Repo.count(Tasks, Filter.in(id, range(1, length)))
      expect((yield* prepared) - before).toBe(1)
    }).pipe(Effect.provide(ConnProvider.pinned))
  })
})
