import { BigDecimal, DateTime, Effect, Schema } from "effect"
import { Column, Entity, Expr, Filter, Page, Query, Relation, Repo, SqlFragment } from "effect-record"
import { Buffer } from "node:buffer"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"
import { idsOf, outcome, range, untyped, withStatements } from "../../support/reading.ts"

const Teams = Entity.make(Schema.Struct({ id: Column.Int32, name: Column.Varchar(10) }), { table: "teams" })
const Players = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    teamId: Schema.NullOr(Column.Int32),
    score: Schema.NullOr(Column.Int32),
    level: Column.Int32,
    name: Schema.NullOr(Column.Varchar(10)),
  }),
  { table: "players", indexes: [["score"], ["level"]] },
)
const { id, level, name, score, teamId } = Players.columns

const players = range(1, 17).map((id) => ({
  id,
  teamId: id % 5 === 0 ? null : id % 3 + 1,
  score: id % 4 === 0 ? null : id * 7 % 3,
  level: id * 5 % 4,
  name: id % 3 === 0 ? null : ["", "a", "a ", "B"][id % 4],
}))
type Player = typeof players[number]
const teams = [{ id: 1, name: "z" }, { id: 2, name: "m" }, { id: 3, name: "m" }, { id: 4, name: "a" }]
const seed = Effect.andThen(Repo.insertMany(Teams, teams), Repo.insertMany(Players, players))

type Sortable = string | number | boolean | null
type Key = readonly [(player: Player) => Sortable, 1 | -1]

const compare = (a: Sortable, b: Sortable) => a === b ? 0 : a === null ? 1 : b === null ? -1 : a < b ? -1 : 1

const sorted = (...keys: Array<Key>) =>
  idsOf(players.toSorted((a, b) => keys.reduce((order, [key, sign]) => order || sign * compare(key(a), key(b)), 0)))

/** Walks the pages both ways, and checks their items and flags. */
const walk = Effect.fnUntraced(function* <A>(
  query: Query.Query<A, unknown, unknown, unknown, never>,
  expected: ReadonlyArray<unknown>,
  size = 3,
) {
  let after: string | null = null
  for (let start = 0; start < expected.length; start += size) {
    const page: Page.CursorPage<A> = yield* Repo.paginateCursor(query, { first: size, after })
    expect([page.items, page.hasPrev, page.hasNext], `forwards from ${start}`)
      .toEqual([expected.slice(start, start + size), start > 0, start + size < expected.length])
    after = page.endCursor
  }
  expect((yield* Repo.paginateCursor(query, { first: size, after })).items).toEqual([])
  let before: string | null = null
  for (let end = expected.length; end > 0; end -= size) {
    const page: Page.CursorPage<A> = yield* Repo.paginateCursor(query, { last: size, before })
    expect([page.items, page.hasPrev, page.hasNext], `backwards from ${end}`)
      .toEqual([expected.slice(Math.max(0, end - size), end), end > size, end < expected.length])
    before = page.startCursor
  }
})

const ids = Query.from(Players).pipe(Query.select(id))
const directions = [[Query.asc, 1], [Query.desc, -1]] as const

const decimal = BigDecimal.fromStringUnsafe
const ascending: Record<string, readonly [Schema.Codec<unknown, unknown>, unknown, unknown]> = {
  int64: [Column.Int64, 2n ** 53n, 2n ** 53n + 1n],
  uint64: [Column.Uint64, 9n, 2n ** 64n - 1n],
  float32: [Column.Float32, 0.1, 0.12345679],
  float64: [Column.Float64, 0.3, 0.1 + 0.2],
  decimal: [Column.Decimal(15, 2), decimal("0.10"), decimal("9999999999999.99")],
  text: [Schema.String, '"\\', "😀"],
  flag: [Schema.Boolean, false, true],
  bytes: [Schema.Uint8Array, new Uint8Array(), new Uint8Array([0, 255])],
  uuid: [Column.Uuid, "7fffffff-0000-4000-8000-000000000000", "f0000000-0000-4000-8000-000000000000"],
  date: [Column.Date, "0001-01-01", "9999-12-31"],
  time: [Column.Time, "00:00:00", "00:00:00.000001"],
  instant: [Schema.DateTimeUtc, DateTime.makeUnsafe(0), DateTime.makeUnsafe(1)],
  extreme: [Schema.Date, new Date("0001-01-01T00:00:00Z"), new Date("9999-12-31T23:59:59.999Z")],
}
const Kinds = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    ...Object.fromEntries(Object.entries(ascending).map(([field, [schema]]) => [field, schema])),
  }),
  { table: "kinds" },
)

const Texts = Entity.make(Schema.Struct({ id: Column.Int32, text: Schema.String }), { table: "texts" })
const Events = Entity.make(Schema.Struct({ id: Column.Int32, at: Schema.DateTimeUtc }), { table: "events" })
const Cells = Entity.make(Schema.Struct({ x: Column.Int32, y: Column.Int32 }), {
  table: "cells",
  primaryKey: ["x", "y"],
})

const Documents = Entity.make(Schema.Struct({ id: Schema.Int, body: Schema.Struct({ n: Schema.Int }) }), {
  table: "documents",
})

eachDatabase("cursor pages", (db) => {
  db.test("nullable columns and ties, in each mix of directions", [Teams, Players], function* () {
    yield* seed
    yield* walk(ids, range(1, 17))
    for (const [first, second] of [["score", "name"], ["level", "score"], ["name", "level"]] as const) {
      for (const [one, oneSign] of directions) {
        const query = ids.pipe(Query.orderBy(one(Players.columns[first])))
        const key: Key = [(player) => player[first], oneSign]
        yield* walk(query, sorted(key), 2)
        for (const [two, twoSign] of directions) {
          const expected = sorted(key, [(player) => player[second], twoSign])
          yield* walk(query.pipe(Query.orderBy(two(Players.columns[second]))), expected)
        }
      }
    }
  })

  db.test("expressions, conditions, subqueries and windows", [Teams, Players], function* () {
    yield* seed
    const plus = (player: Player) => player.score === null ? null : player.score + player.level
    yield* walk(ids.pipe(Query.orderBy(Query.desc(Expr.add(score, level)))), sorted([plus, -1]))
    yield* walk(ids.pipe(Query.orderBy(Expr.lower(name))), sorted([({ name }) => name?.toLowerCase() ?? null, 1]))
    yield* walk(ids.pipe(Query.orderBy(Filter.gt(score, 0))), sorted([({ score }) => (score ?? 0) > 0, 1]))
    const teamName = Expr.scalar(
      Query.from(Teams).pipe(
        Query.correlate(Players),
        Query.where(Filter.eq(Teams.columns.id, teamId)),
        Query.select(Teams.columns.name),
      ),
    )
    yield* walk(ids.pipe(Query.orderBy(teamName)), sorted([({ teamId }) => teamId && teams[teamId - 1].name, 1]))
    const place = Expr.over(Expr.rowNumber(), { partitionBy: [level], orderBy: [id] })
    yield* walk(ids.pipe(Query.orderBy(Query.desc(place))), sorted([({ id }) => Math.ceil(id / 4), -1]))
  })

  db.test("joins, where a parent repeats and a column can go missing", [Teams, Players], function* () {
    yield* seed
    const joined = Query.from(Teams).pipe(
      Query.leftJoin(Players, Filter.and(Filter.eq(teamId, Teams.columns.id), Filter.lt(id, 8))),
      Query.select({ team: Teams.columns.id, player: id }),
    )
    const pairs = (...rows: Array<[number, number | null]>) => rows.map(([team, player]) => ({ team, player }))
    yield* walk(joined, pairs([1, 3], [1, 6], [2, 1], [2, 4], [2, 7], [3, 2], [4, null]), 2)
    yield* walk(
      joined.pipe(Query.orderBy(Query.desc(level))),
      pairs([4, null], [1, 3], [2, 7], [1, 6], [3, 2], [2, 1], [2, 4]),
      1,
    )
  })

  db.test("groups, distinct rows and limited queries", [Teams, Players], function* () {
    yield* seed
    const groups = Query.from(Players).pipe(Query.groupBy(teamId), Query.select({ teamId, size: Expr.count() }))
    const [one, two, three, none] = [[1, 4], [2, 5], [3, 5], [null, 3]].map(([teamId, size]) => ({ teamId, size }))
    yield* walk(groups, [one, two, three, none], 1)
    yield* walk(groups.pipe(Query.orderBy(Query.desc("size"))), [two, three, one, none], 1)
    // The averages are 7.5, 8.2, 10.4 and 10.
    yield* walk(groups.pipe(Query.orderBy(Expr.avg(id))), [one, two, none, three], 1)
    yield* walk(Query.from(Players).pipe(Query.select(Expr.count())), [17], 1)
    yield* walk(Query.from(Players).pipe(Query.select(score), Query.distinct()), [0, 1, 2, null], 1)
    yield* walk(ids.pipe(Query.orderBy(Query.desc(id)), Query.offset(2), Query.limit(5)), [15, 14, 13, 12, 11], 2)
  })

  db.test("equal rows of a union or a subquery are all there", [Teams, Players], function* () {
    yield* seed
    const names = Query.from(Teams).pipe(Query.select({ name: Teams.columns.name }))
    const rows = (letters: string) => [...letters].map((name) => ({ name }))
    yield* walk(names.pipe(Query.union(names)), rows("amz"), 1)
    yield* walk(names.pipe(Query.unionAll(names)), rows("aammmmzz"))
    yield* walk(Query.from(Query.subquery("names", names)).pipe(Query.orderBy(Query.desc("name"))), rows("zmma"), 2)
    yield* walk(Query.from(Query.cte("names", names)).pipe(Query.offset(1)), rows("mmz"), 1)
  })

  db.test("a column of each type", [Kinds], function* () {
    const rowOf = (at: number) => Object.fromEntries(Object.entries(ascending).map(([field, all]) => [field, all[at]]))
    yield* Repo.insertMany(Kinds, [2, 1, 2, 1].map((at, id) => ({ ...rowOf(at), id })))
    const query = Query.from(Kinds).pipe(Query.select(Kinds.columns.id))
    for (const field of Object.keys(ascending)) {
      const column: Expr.Expr<unknown, "kinds"> = Kinds.columns[untyped(field)]
      yield* walk(query.pipe(Query.orderBy(column)), [1, 3, 0, 2], 1)
      yield* walk(query.pipe(Query.orderBy(Query.desc(column))), [0, 2, 1, 3], 1)
    }
  })

  db.test("long texts that differ only at their end", [Texts], function* () {
    // MariaDB sorts by no more than `max_sort_length`, as docs/pagination.md says.
    const start = "x".repeat(db.name === "mysql" ? 250 : 2000)
    yield* Repo.insertMany(Texts, [..."dbca"].map((letter, id) => ({ id, text: start + letter })))
    const query = Query.from(Texts).pipe(Query.orderBy("text"), Query.select(Texts.columns.id))
    yield* walk(query, [3, 1, 2, 0], 1)
  })

  db.test("a composite key", [Cells], function* () {
    const cells = [1, 2, 3].flatMap((x) => [1, 2, 3].map((y) => ({ x, y })))
    yield* Repo.insertMany(Cells, cells.toReversed())
    yield* walk(Query.from(Cells), cells, 2)
  })

  db.test("timestamps that differ only in microseconds", [], function* () {
    const { raw, sql } = SqlFragment
    const type = { pg: "timestamptz", mysql: "datetime(6)", sqlite: "text" }[db.name]
    yield* Repo.execute(sql`CREATE TABLE events (id integer PRIMARY KEY, at ${raw(type)} NOT NULL)`)
    for (const [id, micros] of [3, 1, 2, 1, 999].entries()) {
      const at = `2024-01-01 00:00:00.123${String(micros).padStart(3, "0")}`
      yield* Repo.execute(sql`INSERT INTO events VALUES (${id}, ${raw(`'${at}'`)})`)
    }
    const query = Query.from(Events).pipe(Query.select(Events.columns.id))
    yield* walk(query.pipe(Query.orderBy("at")), [1, 3, 2, 0, 4], 1)
    yield* walk(query.pipe(Query.orderBy(Query.desc("at"))), [4, 0, 2, 1, 3], 1)
  })

  db.test("rows that differ only in JSON are all there", [Documents], function* () {
    yield* Repo.insertMany(Documents, [3, 1, 2, 1].map((n, id) => ({ id, body: { n } })))
    const bodies = Query.from(Documents).pipe(Query.select({ body: Documents.columns.body }))
    for (const query of [bodies.pipe(Query.distinct()), bodies.pipe(Query.union(bodies))]) {
      const one = yield* Repo.paginateCursor(query, { first: 1 })
      const rest = yield* Repo.paginateCursor(query, { first: 5, after: one.endCursor })
      expect([...one.items, ...rest.items].map(({ body }) => body.n)).toEqual([1, 2, 3])
    }
  })

  db.test("a cursor outlives its row, and serves both directions", [Teams, Players], function* () {
    yield* seed
    const { endCursor } = yield* Repo.paginateCursor(ids, { first: 5 })
    yield* Repo.deleteWhere(Players, Filter.in(id, [1, 5]))
    expect((yield* Repo.paginateCursor(ids, { first: 2, after: endCursor })).items).toEqual([6, 7])
    expect((yield* Repo.paginateCursor(ids, { last: 9, before: endCursor })).items).toEqual([2, 3, 4])
  })

  db.test("an empty page, Page.map and includes", [Teams, Players], function* () {
    expect(yield* Repo.paginateCursor(Players, { last: 5 }))
      .toEqual({ items: [], startCursor: null, endCursor: null, hasNext: false, hasPrev: false })
    yield* seed
    const members = Relation.hasMany(Teams, Players, "teamId")
    const [page, statements] = yield* withStatements(
      Repo.paginateCursor(Query.from(Teams).pipe(Query.include({ members })), { last: 3 }),
    )
    expect(Page.map(page, (team) => team.members.length)).toEqual({ ...page, items: [5, 5, 0] })
    expect(statements).toHaveLength(2)
  })

  db.test("a cursor has the documented format", [Teams, Players], function* () {
    yield* seed
    const { endCursor } = yield* Repo.paginateCursor(ids.pipe(Query.orderBy(Query.desc(name))), { first: 1 })
    expect(JSON.parse(Buffer.from(endCursor!, "base64url").toString()))
      .toEqual([1, expect.stringMatching(/^[0-9a-f]{8}$/), null, 3])
  })

  db.test("a garbled or misplaced cursor, and bad options, are InvalidQuery", [Teams, Players], function* () {
    yield* seed
    const query = ids.pipe(Query.orderBy(Expr.mod(level, 2)))
    const cursor = (yield* Repo.paginateCursor(query, { first: 2 })).endCursor!
    const flipped = Array.from(
      cursor,
      (letter, at) => cursor.slice(0, at) + (letter === "A" ? "B" : "A") + cursor.slice(at + 1),
    )
    const encoded = ["null", "{}", "[1]", '"text"'].map((json) => Buffer.from(json).toString("base64url"))
    for (const after of ["", "%%%", cursor.slice(0, -1), `${cursor}A`, ...flipped, ...encoded, 7, {}, [cursor]]) {
      expect(yield* outcome(Repo.paginateCursor(query, { first: 2, after: untyped(after) }))).toBe("InvalidQuery")
    }
    for (const by of [Query.desc(Expr.mod(level, 2)), Expr.mod(level, 3), Expr.add(level, 2), Expr.mod(score, 2), id]) {
      const other = ids.pipe(Query.orderBy(by))
      expect(yield* outcome(Repo.paginateCursor(other, { first: 2, after: cursor }))).toBe("InvalidQuery")
    }
    const options = [undefined, {}, { first: 0 }, { last: 1.5 }, { first: "2" }, { first: 1, last: 1 }]
    for (const bad of [...options, { first: 1, before: cursor }, { last: 1, after: cursor }]) {
      expect(yield* outcome(Repo.paginateCursor(query, untyped(bad)))).toBe("InvalidQuery")
    }
  })
})
