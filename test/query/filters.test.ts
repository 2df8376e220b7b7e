import { BigDecimal, DateTime, Effect, Option, Schema } from "effect"
import { Column, Entity, Expr, Filter, Query, Repo, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { idsOf, outcome, range, untyped } from "../support/reading.ts"

const People = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    name: Schema.String,
    age: Schema.NullOr(Column.Int16),
    height: Schema.NullOr(Column.Int32),
    admin: Schema.Boolean,
    nick: Schema.OptionFromNullOr(Column.Varchar(5)),
  }),
  { table: "people" },
)
const { admin, age, height, id, name, nick } = People.columns

const seed = Repo.insertMany(People, [
  { id: 1, name: "Ada", age: 30, height: 30, admin: true, nick: Option.some("a") },
  { id: 2, name: "ada", age: 40, height: 50, admin: false },
  { id: 3, name: "Ada ", age: null, height: 20, admin: false, nick: Option.some("") },
  { id: 4, name: "Adá", age: 50, height: null, admin: true },
  { id: 5, name: "", age: null, height: null, admin: false },
])

const inOrder = Query.from(People).pipe(Query.orderBy(id))
const matching = (filter: object) => Effect.map(Repo.all(inOrder, untyped(filter)), idsOf)

const check = Effect.fnUntraced(function* (cases: Record<string, readonly [object, Array<number>]>) {
  for (const [title, [filter, ids]] of Object.entries(cases)) expect(yield* matching(filter), title).toEqual(ids)
})

const decimal = BigDecimal.fromStringUnsafe
const uuid = (head: string) => `${head}-0000-4000-8000-000000000000`

/** For each column type, three values in ascending order. */
const samples: Record<string, readonly [Schema.Codec<unknown, unknown>, ...Array<unknown>]> = {
  int8: [Column.Int8, -128, 0, 127],
  uint32: [Column.Uint32, 0, 2 ** 31, 2 ** 32 - 1],
  int: [Schema.Int, -Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER - 1, Number.MAX_SAFE_INTEGER],
  int64: [Column.Int64, -(2n ** 63n), 2n ** 53n, 2n ** 53n + 1n],
  uint64: [Column.Uint64, 9n, 2n ** 64n - 2n, 2n ** 64n - 1n],
  float32: [Column.Float32, -1.5, 0.1, 3e38],
  float64: [Column.Float64, 5e-324, 0.3, 0.1 + 0.2],
  decimal: [Column.Decimal(15, 2), decimal("-0.01"), decimal("9999999999999.98"), decimal("9999999999999.99")],
  text: [Schema.String, "NULL", 'a"\\,{}', "😀"],
  longText: [Schema.String, "x".repeat(500), "x".repeat(600), "x".repeat(600) + "y"],
  bytes: [Schema.Uint8Array, new Uint8Array(), new Uint8Array([0]), new Uint8Array([0, 0])],
  uuid: [Column.Uuid, uuid("0000000f"), uuid("7fffffff"), uuid("f0000000")],
  date: [Column.Date, "0001-01-01", "2024-02-29", "9999-12-31"],
  time: [Column.Time, "00:00:00", "00:00:00.000001", "23:59:59.5"],
  instant: [Schema.DateTimeUtc, ...[-1, 0, 1].map((ms) => DateTime.makeUnsafe(ms))],
  fromText: [Schema.FiniteFromString, 1, 2, 3],
}

const Samples = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    ...Object.fromEntries(Object.entries(samples).map(([field, [schema]]) => [field, Schema.NullOr(schema)])),
  }),
  { table: "samples" },
)

const Numbers = Entity.make(
  Schema.Struct({ id: Column.Int32, label: Schema.NullOr(Column.Varchar(20)), data: Schema.Array(Schema.Int) }),
  { table: "numbers", defaults: { data: [] } },
)

eachDatabase("filters", (db) => {
  db.test("an object means equality, which is exact for text", [People], function* () {
    yield* seed
    yield* check({
      "case, accents and trailing spaces": [{ name: "Ada" }, [1]],
      "a trailing space": [{ name: "Ada " }, [3]],
      "empty text": [{ name: "" }, [5]],
      "false": [{ admin: false }, [2, 3, 5]],
      "two fields": [{ admin: false, age: null }, [3, 5]],
      "no field": [{}, [1, 2, 3, 4, 5]],
      "no prototype": [Object.assign(Object.create(null), { id: 2 }), [2]],
      "a column": [{ age: height }, [1]],
      "some": [{ nick: Option.some("") }, [3]],
      "none": [{ nick: Option.none() }, [2, 4, 5]],
      "null for an Option": [{ nick: null }, [2, 4, 5]],
      "text that the column cannot hold": [{ nick: Option.some("a     and more") }, []],
    })
  })

  db.test("comparisons follow SQL about NULL, except with null itself", [People], function* () {
    yield* seed
    yield* check({
      eq: [Filter.eq(age, 40), [2]],
      eqNull: [Filter.eq(age, null), [3, 5]],
      neq: [Filter.neq(age, 40), [1, 4]],
      neqNull: [Filter.neq(age, null), [1, 2, 4]],
      gt: [Filter.gt(age, 40), [4]],
      gtNull: [Filter.gt(age, null), []],
      gte: [Filter.gte(age, 40), [2, 4]],
      lt: [Filter.lt(age, 40), [1]],
      lte: [Filter.lte(age, 40), [1, 2]],
      outOfRange: [Filter.lt(age, 2 ** 40), [1, 2, 4]],
      between: [Filter.between(age, 30, 40), [1, 2]],
      backwards: [Filter.between(age, 40, 30), []],
      betweenColumns: [Filter.between(age, id, height), [1, 2]],
      isNull: [Filter.isNull(age), [3, 5]],
      isNotNull: [Filter.isNotNull(age), [1, 2, 4]],
      distinct: [Filter.distinctFrom(age, 40), [1, 3, 4, 5]],
      distinctNull: [Filter.distinctFrom(age, null), [1, 2, 4]],
      distinctColumns: [Filter.distinctFrom(age, height), [2, 3, 4]],
      notDistinct: [Filter.not(Filter.distinctFrom(age, height)), [1, 5]],
      expression: [Filter.eq(height, Expr.add(age, 10)), [2]],
      bareValueOfOption: [Filter.eq(nick, "a"), [1]],
      booleanColumn: [admin, [1, 4]],
      notBooleanColumn: [Filter.not(admin), [2, 3, 5]],
      booleanOrder: [Filter.gt(admin, false), [1, 4]],
      conditionAsValue: [Filter.eq(admin, Filter.lt(id, 3)), [1, 3, 5]],
      fragment: [SqlFragment.sql`${age} > ${35} OR ${id} = ${1}`, [1, 2, 4]],
    })
  })

  db.test("lists", [People], function* () {
    yield* seed
    const heights = Query.from(People).pipe(Query.select(height))
    yield* check({
      in: [Filter.in(age, [30, 50, 50, 2 ** 40]), [1, 4]],
      set: [Filter.in(age, new Set([40])), [2]],
      empty: [Filter.in(age, []), []],
      withNull: [Filter.in(age, [30, null]), [1, 3, 5]],
      onlyNull: [Filter.in(age, [null]), [3, 5]],
      notIn: [Filter.notIn(age, [30]), [2, 4]],
      notInEmpty: [Filter.notIn(age, []), [1, 2, 3, 4, 5]],
      notInEmptyText: [Filter.notIn(nick, []), [1, 2, 3, 4, 5]],
      notInWithNull: [Filter.notIn(age, [30, null]), [2, 4]],
      exactText: [Filter.in(name, ["Ada", ""]), [1, 5]],
      notExactText: [Filter.notIn(name, ["Ada", ""]), [2, 3, 4]],
      booleans: [Filter.in(admin, [true]), [1, 4]],
      options: [Filter.in(nick, [Option.some("a"), Option.none()]), [1, 2, 4, 5]],
      ofExpression: [Filter.in(Expr.concat(name, "!"), ["ada!"]), [2]],
      query: [Filter.in(age, heights), [1, 4]],
      notInEmptyQuery: [Filter.notIn(age, heights.pipe(Query.where({ name: "nobody" }))), [1, 2, 3, 4, 5]],
      notInQueryWithNull: [Filter.notIn(age, heights), []],
    })
  })

  db.test("and, or and not take filters, objects and fragments at any depth", [People], function* () {
    yield* seed
    yield* check({
      and: [Filter.and({ admin: true }, Filter.gt(age, 30)), [4]],
      or: [Filter.or({ admin: true, age: 30 }, { name: "" }), [1, 5]],
      orInAnd: [Filter.and(Filter.or({ id: 1 }, { id: 2 }), { admin: false }), [2]],
      orInLoneAnd: [Filter.and(Filter.and(Filter.or({ id: 1 }, { id: 2 })), { admin: false }), [2]],
      orInLoneOr: [Filter.and(Filter.or(Filter.and(Filter.or({ id: 1 }, { id: 2 }))), { admin: false }), [2]],
      fragmentInAnd: [Filter.and(SqlFragment.sql`${id} = 1 OR ${id} = 2`, { admin: false }), [2]],
      notObject: [Filter.not({ admin: true, id: 1 }), [2, 3, 4, 5]],
      notSkipsNull: [Filter.not({ age: 30 }), [2, 4]],
      notNot: [Filter.not(Filter.not({ age: null })), [3, 5]],
      deep: [Filter.not(Filter.or(Filter.and({ admin: false }, Filter.not({ id: 3 })), { id: 1 })), [3, 4]],
      emptyAnd: [Filter.and(), [1, 2, 3, 4, 5]],
      emptyOr: [Filter.or(), []],
      notEmptyOr: [Filter.not(Filter.or()), [1, 2, 3, 4, 5]],
      emptyOrInAnd: [Filter.and(Filter.or(), { id: 1 }), []],
      emptyAndInOr: [Filter.or(Filter.and(), { id: 1 }), [1, 2, 3, 4, 5]],
      all: [Filter.all, [1, 2, 3, 4, 5]],
    })
  })

  db.test("every type of column compares exactly, alone and in a list", [Samples], function* () {
    const rowOf = (id: number) => Object.fromEntries(Object.entries(samples).map(([field, all]) => [field, all[id]]))
    yield* Repo.insertMany(Samples, [1, 2, 3, 4].map((id) => ({ ...rowOf(id), id })))
    for (const [field, [, low, middle, high]] of Object.entries(samples)) {
      const column: Expr.Expr<unknown, "samples"> = Samples.columns[untyped(field)]
      const found = yield* Effect.forEach(
        [
          Filter.eq(column, middle),
          Filter.gt(column, middle),
          Filter.lte(column, middle),
          Filter.distinctFrom(column, middle),
          Filter.in(column, [low, high]),
          Filter.notIn(column, [middle]),
        ],
        (filter) => Effect.map(Repo.all(Query.from(Samples).pipe(Query.orderBy("id")), untyped(filter)), idsOf),
      )
      expect(found, field).toEqual([[2], [3], [1, 2], [1, 3, 4], [1, 3], [1, 3]])
    }
  })

  db.test("a bad filter is InvalidQuery, and never a wider match", [People], function* () {
    yield* seed
    let deep: object = { id: 1 }
    for (let level = 0; level < 20_000; level++) deep = Filter.not(deep)
    const bad = {
      undefined: { name: undefined },
      undefinedInOr: Filter.or({ id: 1 }, { name: undefined }),
      undefinedInNot: Filter.not({ name: undefined }),
      undefinedPart: Filter.and(untyped(undefined)),
      undefinedOperand: Filter.gt(age, untyped(undefined)),
      undefinedInList: Filter.notIn(age, [1, untyped(undefined)]),
      holeInList: Filter.notIn(age, new Array<number>(1)),
      undefinedList: Filter.notIn(age, untyped(undefined)),
      undefinedSearch: Filter.contains(name, untyped(undefined)),
      undefinedColumn: Filter.isNull(untyped(undefined)),
      unknownField: { nmae: "Ada" },
      inheritedName: { constructor: "Ada" },
      protoField: JSON.parse(`{ "__proto__": { "id": 1 } }`),
      operatorFromJson: { name: { not: "" } },
      listFromJson: { name: ["Ada"] },
      numberForText: { name: 0 },
      textForNumber: { id: "1" },
      numberForBoolean: { admin: 1 },
      fraction: Filter.gt(age, 1.5),
      nan: Filter.neq(age, NaN),
      nul: { name: "a\0" },
      loneSurrogate: Filter.contains(name, "\ud800"),
      textAsList: Filter.in(name, untyped("Ada")),
      searchInNumber: Filter.contains(untyped(age), "3"),
      otherType: Filter.eq(name, untyped(age)),
      notACondition: name,
      null: null,
      text: "1 = 1",
      array: [],
      map: new Map([["id", 1]]),
      option: Option.none(),
      query: inOrder,
      function: () => false,
      deep,
    }
    for (const [title, filter] of Object.entries(bad)) {
      expect(yield* outcome(matching(filter)), title).toBe("InvalidQuery")
    }
    expect((yield* Effect.flip(matching(bad.undefined))).message).toBe(
      `people: the filter has undefined for "name". Pass null to match NULL, or leave the field out.`,
    )
    expect((yield* Effect.flip(matching({ id: "secret" }))).message).not.toContain("secret")
  })

  db.test("JSON can be tested for NULL, and not compared", [Numbers], function* () {
    yield* Repo.insert(Numbers, { id: 1, data: [1] })
    expect(yield* Repo.count(Numbers, Filter.isNotNull(Numbers.columns.data))).toBe(1)
    expect(yield* outcome(Repo.count(Numbers, { data: [1] }))).toBe("Unsupported")
  })

  db.test("a list of 100,000 values", [Numbers], function* () {
    const { id, label } = Numbers.columns
    yield* Repo.insertMany(Numbers, range(1, 3000).map((id) => ({ id, label: id % 100 === 0 ? null : `n${id}` })))
    const even = range(1, 100_000).map((n) => n * 2)
    const labels = even.map((n) => `n${n}`)
    expect(yield* Repo.count(Numbers, Filter.in(id, even))).toBe(1500)
    expect(yield* Repo.count(Numbers, Filter.notIn(id, even))).toBe(1500)
    expect(yield* Repo.count(Numbers, Filter.in(label, labels))).toBe(1470)
    expect(yield* Repo.count(Numbers, Filter.in(label, [...labels, null]))).toBe(1500)
    expect(yield* Repo.count(Numbers, Filter.notIn(label, labels))).toBe(1500)
  })

  db.test("long filters", [People], function* () {
    yield* seed
    let [looped, piped]: [object, typeof inOrder] = [Filter.or(), inOrder]
    for (const n of range(4, 1500)) {
      looped = Filter.or(looped, { id: n })
      piped = piped.pipe(Query.where(Filter.neq(id, n)))
    }
    let nested: object = { id: 2 }
    for (const n of range(1, 49)) nested = Filter.and(Filter.or(nested, { id: -n }), Filter.gt(id, 0))
    yield* check({
      wide: [Filter.or(...range(3, 3000).map((id) => ({ id, admin: false }))), [3, 5]],
      looped: [looped, [4, 5]],
      nested: [nested, [2]],
    })
    expect(idsOf(yield* Repo.all(piped))).toEqual([1, 2, 3])
    const tooManyValues = Filter.or(...range(1, 22_000).map((id) => ({ id, age: 1, admin: true })))
    expect(yield* outcome(matching(tooManyValues))).toBe("Unsupported")
  })
})
