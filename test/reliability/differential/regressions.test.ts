import { BigDecimal, Effect, Schema } from "effect"
import { Column, ConnProvider, Entity, Expr, Filter, Query, Repo, Sql, SqlFragment, Tenant } from "effect-record"
import { Hooks } from "effect-record/events"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"

// One small case for each kind of disagreement that the generated ones have shown.

const Things = Entity.make(
  Schema.Struct({
    id: Column.Uint8,
    label: Schema.String,
    note: Schema.NullOr(Schema.String),
    mood: Column.Enum("mood", ["happy", "sad"]),
    plan: Schema.Literals(["free", "pro"]),
    ratio: Column.Float32,
    big: Column.Uint64,
    wide: Schema.BigDecimal,
    version: Column.Int32,
  }),
  {
    table: "things",
    defaults: { label: "sad", mood: "happy", plan: "free", ratio: 0.1, big: 0n, wide: BigDecimal.fromBigInt(1n) },
    version: "version",
  },
)
const t = Things.columns

const Pairs = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String, a: Schema.Int, b: Schema.Int }), {
  table: "pairs",
  unique: [["name"]],
  checks: { pairs_positive: ({ a }) => Filter.gt(a, 0) },
})
const WatchedPairs = Pairs.pipe(Hooks.afterUpdate(() => Effect.void))

const Node = Schema.Struct({ id: Schema.Int, parentId: Schema.NullOr(Schema.Int) })
const tree = (onDelete: "cascade" | "set null") => {
  const Nodes = Entity.make(Node, {
    table: "nodes",
    references: { parentId: { to: (): object => Nodes, onDelete } },
  })
  return Nodes
}

const Partial = Entity.make(Schema.Struct({ ...Node.fields, code: Schema.Int, rank: Schema.Int }), {
  table: "partial",
  references: { parentId: { to: (): object => Partial, onDelete: "set null" } },
  unique: [
    { fields: ["code"], name: "ranked", where: ({ rank }) => Filter.gt(rank, 0) },
    { fields: ["rank"], name: "roots", where: ({ parentId }) => Filter.isNull(parentId) },
  ],
})

const Documents = Entity.make(
  Schema.Struct({ id: Schema.Int, body: Column.Json(Schema.Unknown), found: Schema.NullOr(Schema.Int) }),
  { table: "documents" },
)
const Counted = Entity.make(Schema.Struct({ id: Schema.Int }), { table: "counted", generated: { id: "increment" } })
const Owned = Entity.make(Schema.Struct({ id: Schema.Int, org: Schema.String }), { table: "owned", tenant: "org" })

const Amounts = Entity.make(
  Schema.Struct({ id: Schema.Int, int: Schema.Int, long: Column.Int64, float: Column.Float64, single: Column.Float32 }),
  { table: "amounts", defaults: { int: Number.MAX_SAFE_INTEGER, long: -(2n ** 63n), float: 1e308, single: 1 } },
)

const decimal = BigDecimal.fromStringUnsafe
const nines = decimal(`${"9".repeat(35)}.${"9".repeat(30)}`)

const tagOf = <A, E extends { _tag: string }, R>(work: Effect.Effect<A, E, R>) =>
  Effect.map(Effect.flip(work), ({ _tag }) => _tag)

eachDatabase("disagreements", (db) => {
  db.test("an enum is text to functions, and beside other text", [Things], function* () {
    yield* Repo.insert(Things, { id: 1 })
    const query = Query.from(Things).pipe(
      Query.where(Filter.and(Filter.lt(t.mood, t.label), Filter.distinctFrom(t.label, t.mood))),
      Query.select({
        upper: Expr.upper(t.mood),
        first: Expr.coalesce(t.note, t.mood),
        chosen: Expr.case([[Filter.contains(t.mood, t.label), t.label]], t.mood),
        number: Expr.cast(t.mood, Schema.Int),
      }),
    )
    expect(yield* Repo.all(query)).toEqual([{ upper: "HAPPY", first: "happy", chosen: "happy", number: null }])
  })

  db.test("computed text goes into an enum or a literal only if it is one of the values", [Things], function* () {
    yield* Repo.insert(Things, { id: 1 })
    // The types would refuse these.
    const set = (field: string) => Repo.update(Things, 1, { [field]: t.label })
    expect(yield* set("mood")).toMatchObject({ mood: "sad" })
    for (const label of ["1", "happy ", "HAPPY"]) {
      yield* Repo.update(Things, 1, { label })
      expect([yield* tagOf(set("mood")), yield* tagOf(set("plan"))]).toEqual(["ValidationError", "ValidationError"])
      const swap = (field: string) => Repo.update(Things, 1, { [field]: t.label, label: t.mood })
      expect(yield* tagOf(swap("mood"))).toBe("ValidationError")
    }
  })

  db.test(
    "a function of an unsigned column can go below zero, and a NULL replacement gives NULL",
    [Things],
    function* () {
      yield* Repo.insert(Things, { id: 1 })
      const values = { below: Expr.sub(Expr.abs(t.id), 3), replaced: Expr.replace(t.label, "absent", t.note) }
      expect(yield* Repo.one(Query.from(Things).pipe(Query.select(values)))).toEqual({ below: -2, replaced: null })
    },
  )

  db.test("a computed 32-bit float is found by the value that it reads as", [Things], function* () {
    yield* Repo.insert(Things, { id: 1 })
    const { ratio } = yield* Repo.update(Things, 1, { ratio: Expr.mul(t.ratio, 7) })
    expect([ratio, yield* Repo.count(Things, { ratio })]).toEqual([0.7, 1])
  })

  db.test("large floats have a mean", [Things], function* () {
    yield* Repo.insertMany(Things, [{ id: 0 }, { id: 2 }])
    const mean = Query.from(Things).pipe(Query.select(Expr.avg(Expr.mul(t.id, 1e300))))
    expect([yield* Repo.one(mean), yield* Repo.one(mean, { id: 1 })]).toEqual([1e300, null])
  })

  db.test("an upsert reads the incoming value of a long field that it also sets", [Documents], function* () {
    const row = { id: 1, body: { a: -2.5, my_key: 1, myKey: 2 }, found: 7 }
    yield* Repo.insert(Documents, row)
    const found = Expr.jsonPath(Expr.incoming(Documents.columns.body), ["myKey"], Schema.Int)
    expect(yield* Repo.upsert(Documents, row, { update: { body: "other", found } })).toEqual({
      id: 1,
      body: "other",
      found: 2,
    })
  })

  db.test("a distinct query can be ordered by a list test that is written twice", [Things], function* () {
    yield* Repo.insertMany(Things, [{ id: 1 }, { id: 2 }, { id: 3 }])
    const size = () => Expr.case([[Filter.in(t.id, [1, 2]), "small"]], "large")
    const sizes = Query.from(Things).pipe(Query.select(size()), Query.distinct(), Query.orderBy(size()))
    expect(yield* Repo.all(sizes)).toEqual(["large", "small"])
  })

  if (db.name !== "sqlite") {
    db.test("a cursor holds a negative result of a Uint64", [Things], function* () {
      yield* Repo.insertMany(Things, [1, 2, 3].map((id) => ({ id, big: BigInt(id) })))
      const query = Query.from(Things).pipe(Query.select(t.id), Query.orderBy(Expr.sub(t.big, 10n)))
      const { endCursor } = yield* Repo.paginateCursor(query, { first: 1 })
      expect((yield* Repo.paginateCursor(query, { first: 5, after: endCursor })).items).toEqual([2, 3])
    })

    db.test("a wide decimal result is divided whole, and compared with any decimals", [Things], function* () {
      yield* Repo.insert(Things, { id: 1, wide: BigDecimal.fromBigInt(9n * 10n ** 34n) })
      const double = Expr.div(Expr.add(t.wide, t.wide), t.wide)
      expect(BigDecimal.format(yield* Repo.one(Query.from(Things).pipe(Query.select(Expr.coalesce(double, t.wide))))))
        .toBe("2")
      const whole = Expr.add(Expr.cast(t.id, Column.Decimal(20, 0)), 1)
      expect(yield* Repo.count(Things, Filter.gt(whole, BigDecimal.fromStringUnsafe("1.5")))).toBe(1)
    })
  }

  if (db.name !== "sqlite") {
    const valueOf = <A>(value: Expr.Expr<A, "things", unknown>) =>
      Repo.one(Query.from(Things).pipe(Query.select(value), Query.distinct())).pipe(
        Effect.map((value) => BigDecimal.isBigDecimal(value) ? BigDecimal.format(value) : String(value)),
        Effect.catchTag("DatabaseError", () => Effect.succeed("refused")),
      )
    const exactOnPg = (value: BigDecimal.BigDecimal) => db.name === "pg" ? BigDecimal.format(value) : "refused"

    db.test("a decimal past 65 digits is never cut down", [Things], function* () {
      yield* Repo.insert(Things, { id: 2, wide: nines, label: `1${"0".repeat(70)}` })
      const twice = exactOnPg(BigDecimal.sum(nines, nines))
      expect(yield* valueOf(Expr.add(t.wide, t.wide))).toBe(twice)
      expect(yield* valueOf(Expr.mul(t.wide, t.id))).toBe(twice)
      expect(yield* valueOf(Expr.div(t.wide, 0.5))).toBe(twice)
      expect(yield* valueOf(Expr.abs(Expr.cast(t.label, Schema.BigDecimal)))).toBe(exactOnPg(decimal("1e70")))
      const whole = Expr.cast(t.wide, Column.Decimal(65, 0))
      expect(yield* valueOf(Expr.coalesce(Expr.abs(whole), t.wide))).toBe(exactOnPg(decimal("1e35")))
      expect(yield* valueOf(Expr.div(t.wide, 1))).toBe(BigDecimal.format(nines))
      expect(yield* valueOf(Expr.sub(Expr.add(t.wide, t.wide), t.wide))).toBe(BigDecimal.format(nines))
      expect(yield* valueOf(Expr.cast(t.label, Column.Float64))).toBe("1e+70")
    })

    db.test("a product of long factors keeps every digit", [Things], function* () {
      const long = decimal(`${"9".repeat(20)}.${"9".repeat(10)}`)
      yield* Repo.insert(Things, { id: 1, wide: long })
      const factor = Expr.cast(t.wide, Column.Decimal(30, 10))
      expect(yield* valueOf(Expr.mul(factor, factor))).toBe(exactOnPg(BigDecimal.multiply(long, long)))
    })

    db.test("a group's total can pass 65 digits on its way", [Things], function* () {
      yield* Repo.insertMany(Things, [nines, nines, BigDecimal.negate(nines)].map((wide, id) => ({ id, wide })))
      const total = Query.from(Things).pipe(Query.groupBy(t.plan), Query.select(Expr.sum(t.wide)))
      expect(BigDecimal.format((yield* Repo.one(total))!)).toBe(BigDecimal.format(nines))
    })

    db.test("what is computed from a Uint64 is exact past 64 bits", [Things], function* () {
      const big = 2n ** 64n - 1n
      yield* Repo.insert(Things, { id: 1, big })
      expect(yield* valueOf(Expr.add(Expr.mul(t.big, t.big), 1))).toBe(String(big * big + 1n))
      expect(yield* valueOf(Expr.div(t.big, -1))).toBe(String(-big))
      expect(yield* valueOf(Expr.abs(Expr.cast(Expr.sub(0, t.id), Column.Uint64)))).toBe("1")
      const Squares = Query.recursive(
        "squares",
        Query.from(Things).pipe(Query.select({ n: t.big })),
        (last) =>
          Query.from(last).pipe(
            Query.where(Filter.eq(last.columns.n, big)),
            Query.select({ n: Expr.mul(last.columns.n, last.columns.n) }),
          ),
      )
      expect(yield* Repo.all(Query.from(Squares).pipe(Query.orderBy(Squares.columns.n)))).toEqual([{ n: big }, {
        n: big * big,
      }])
    })
  }

  const { int, long, float } = Amounts.columns
  const select = <A>(value: Expr.Expr<A, "amounts", unknown>) => Repo.one(Query.from(Amounts).pipe(Query.select(value)))

  db.test("an integer past 64 bits is an error, even on the way to a small one", [Amounts], function* () {
    yield* Repo.insertMany(Amounts, [{ id: 1 }, { id: 2 }])
    const tag = db.name === "sqlite" ? "Unsupported" : "DatabaseError"
    expect(yield* tagOf(select(Expr.mod(Expr.mul(int, int), 8)))).toBe(tag)
    expect(yield* tagOf(select(Expr.sub(0n, long)))).toBe(tag)
    expect(yield* tagOf(select(Expr.mod(Expr.sum(Expr.mul(int, 1000)), 8)))).toBe("DatabaseError")
  })

  db.test("a large float is cast to exactly its integer, or to none", [Amounts], function* () {
    const floats = [-(2 ** 63), 2 ** 63 - 1024, 2 ** 62, 2 ** 53 + 2, -2.75, 0.75]
    yield* Repo.insertMany(Amounts, floats.map((float, id) => ({ id, float, long: 1n })))
    const whole = Expr.cast(float, Column.Int64)
    const inOrder = Query.from(Amounts).pipe(Query.orderBy(Amounts.columns.id))
    const wholes = floats.map((each) => BigInt(Math.trunc(each)))
    expect(yield* Repo.all(inOrder.pipe(Query.select(whole)))).toEqual(wholes)
    yield* Repo.updateWhere(Amounts, { long: 1n }, { long: whole })
    expect(yield* Repo.all(inOrder.pipe(Query.select(long)))).toEqual(wholes)
    for (const past of [2 ** 63, -(2 ** 63) - 2048]) {
      yield* Repo.update(Amounts, 0, { float: past })
      expect(yield* tagOf(Repo.all(inOrder.pipe(Query.select(whole)))))
        .toBe(db.name === "sqlite" ? "Unsupported" : "DatabaseError")
    }
  })

  if (db.name !== "sqlite") {
    db.test("a large float is cast to exactly its Uint64", [Amounts], function* () {
      const floats = [2.75, 2 ** 62, 2 ** 63, 2 ** 63 + 2048, 2 ** 64 - 2048]
      yield* Repo.insertMany(Amounts, floats.map((float, id) => ({ id, float })))
      const wholes = Query.from(Amounts).pipe(Query.select(Expr.cast(float, Column.Uint64)), Query.orderBy(float))
      expect(yield* Repo.all(wholes)).toEqual(floats.map((each) => BigInt(Math.trunc(each))))
      for (const past of [2 ** 64, -1]) {
        yield* Repo.update(Amounts, 0, { float: past })
        expect(yield* tagOf(Repo.all(wholes))).toBe("DecodeError")
      }
    })
  }

  db.test("text just past 64 bits is not cast to the nearest integer", [Things], function* () {
    const labels = ["9223372036854775807.9", "-9223372036854775808.9", "9007199254740993.5", "-0.5", "007", "1e3"]
    yield* Repo.insertMany(Things, labels.map((label, id) => ({ id, label })))
    const wholes = Query.from(Things).pipe(Query.select(Expr.cast(t.label, Column.Int64)), Query.orderBy(t.id))
    expect(yield* Repo.all(wholes)).toEqual([2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n, 0n, 7n, null])
    for (const label of ["9223372036854775808", "-9223372036854775809"]) {
      yield* Repo.update(Things, 0, { label })
      expect(yield* tagOf(Repo.all(wholes))).toBe(db.name === "sqlite" ? "Unsupported" : "DatabaseError")
    }
  })

  db.test("a cast's schema checks the cast, and not the largest of its values", [Amounts], function* () {
    yield* Repo.insert(Amounts, { id: 1, float: 1000 })
    const short = Expr.cast(float, Column.Decimal(5, 2))
    expect(yield* tagOf(select(short))).toBe("DecodeError")
    expect(BigDecimal.format((yield* select(Expr.max(short)))!)).toBe("1000")
  })

  db.test("a float past the largest is an error wherever it is computed", [Amounts], function* () {
    yield* Repo.insertMany(Amounts, [{ id: 1 }, { id: 2 }])
    const huge = Expr.mul(float, float)
    for (const value of [huge, Expr.sub(huge, huge), Expr.mul(huge, 0), Expr.div(1, huge), Expr.sum(float)]) {
      expect(yield* tagOf(select(value))).toBe("DatabaseError")
    }
    expect(yield* tagOf(Repo.updateWhere(Amounts, { id: 1 }, { float: huge }))).toBe("ValidationError")
    expect(yield* tagOf(Repo.updateWhere(Amounts, { id: 1 }, { single: float }))).toBe("ValidationError")
    expect(yield* tagOf(Repo.deleteWhere(Amounts, Filter.gt(huge, 0)))).toBe("DatabaseError")
    expect(yield* select(Expr.max(Expr.mul(Expr.mul(float, 1), 0)))).toBe(0)
  })

  db.test("a selected number past 2^53 does not doom the transaction", [Amounts], function* () {
    yield* Repo.insert(Amounts, { id: 1 })
    const outcomes = Effect.all([tagOf(select(Expr.add(int, int))), Repo.count(Amounts)])
    expect(yield* ConnProvider.withTransaction(outcomes)).toEqual(["DecodeError", 1])
  })

  db.test("replacing nothing with NULL gives NULL", [Things], function* () {
    yield* Repo.insert(Things, { id: 1 })
    expect(yield* Repo.one(Query.from(Things).pipe(Query.select(Expr.replace(t.label, "", t.note))))).toBeNull()
  })

  db.test("updateMany checks each version of a row that it is given twice", [Things], function* () {
    yield* Repo.insert(Things, { id: 1 })
    const twice = Repo.updateMany(Things, [{ id: 1, version: 1, label: "a" }, { id: 1, version: 7, label: "b" }])
    expect(yield* tagOf(twice)).toBe("StaleVersion")
  })

  for (const [name, E] of [["plain", Pairs], ["with a hook", WatchedPairs]] as const) {
    db.test(
      `an upsert reads the incoming key, and checks a row that it takes nothing from: ${name}`,
      [E],
      function* () {
        const { a, b, id } = E.columns
        yield* Repo.insert(E, { id: 1, name: "x", a: 1, b: 2 })
        const row = { id: 9, name: "x", a: 5, b: 6 }
        expect(yield* Repo.upsert(E, row, { on: ["name"], update: { b: Expr.incoming(id) } })).toMatchObject({
          id: 1,
          b: 9,
        })
        expect(yield* tagOf(Repo.upsert(E, { ...row, a: 0 }, { on: ["name"], update: [] }))).toBe("CheckViolation")
        expect(yield* tagOf(Repo.upsert(E, { ...row, a: 0 }, { on: ["name"], update: { a: b, b: a } }))).toBe(
          "CheckViolation",
        )
      },
    )
  }

  const [Cascading, Clearing] = [tree("cascade"), tree("set null")]
  const chain = [{ id: 1, parentId: null }, { id: 2, parentId: 1 }, { id: 3, parentId: 2 }]

  db.test("deleteWhere counts the matching rows that a cascade reaches first", [Cascading], function* () {
    yield* Repo.insertMany(Cascading, chain)
    expect(yield* Repo.deleteWhere(Cascading, Filter.all)).toBe(3)
  })

  db.test("deleteWhere leaves the rows that match only once their reference is cleared", [Clearing], function* () {
    yield* Repo.insertMany(Clearing, chain)
    expect(yield* Repo.deleteWhere(Clearing, Filter.isNull(Expr.abs(Clearing.columns.parentId)))).toBe(1)
    expect(yield* Repo.count(Clearing)).toBe(2)
  })

  db.test("an upsert can make a stored row refer to a new one of its batch", [Clearing], function* () {
    yield* Repo.insert(Clearing, { id: 1 })
    // Rows that give different fields take a statement each.
    yield* Repo.upsertMany(Clearing, [{ id: 1 }, { id: 2, parentId: 1 }], { update: { parentId: 2 } })
    yield* Repo.upsertMany(Clearing, [{ id: 3, parentId: 2 }, { id: 2, parentId: 3 }])
    const parents = Query.from(Clearing).pipe(Query.orderBy("id"), Query.select(Clearing.columns.parentId))
    expect(yield* Repo.all(parents)).toEqual([2, 3, 2])
  })

  if (db.product === "MariaDB") {
    // The corruption itself takes a race with the server's purge.
    db.test("a partial unique key indexes a virtual column only where it must", [Partial], function* () {
      const virtual = SqlFragment.sql`SELECT column_name AS name FROM information_schema.columns
        WHERE table_schema = DATABASE() AND table_name = 'partial' AND extra LIKE '%VIRTUAL%'`
      expect(yield* Repo.query(virtual, Schema.Struct({ name: Schema.String }))).toEqual([{ name: "roots_applies" }])
    })
  }

  db.test("an increment key of 0 is never stored as another number", [Counted], function* () {
    const insert = Repo.insertMany(Counted, [{ id: 5 }, { id: 0 }])
    if (db.name === "mysql") expect(yield* tagOf(insert)).toBe("Unsupported")
    else yield* insert
    expect(yield* Repo.all(Query.from(Counted).pipe(Query.orderBy("id")))).toEqual(
      db.name === "mysql" ? [] : [{ id: 0 }, { id: 5 }],
    )
  })

  db.test("Sql.insertFrom takes only a tenant that is known to be the current one", [Owned], function* () {
    const { id, org } = Owned.columns
    const copy = (step: number, tenant: Expr.Expr<string, "owned", "owned">) =>
      Repo.execute(
        Sql.insertFrom(Owned, Query.from(Owned).pipe(Query.select({ id: Expr.add(id, step), org: tenant })), {
          tenant: "ours",
        }),
      )
    yield* Repo.insert(Owned, { id: 1 }).pipe(Effect.provideService(Tenant, "ours"))
    expect(yield* tagOf(copy(10, Expr.value(Schema.String, "theirs")))).toBe("ValidationError")
    expect(yield* tagOf(copy(10, Expr.upper(org)))).toBe("InvalidQuery")
    expect([yield* copy(10, org), yield* copy(100, Expr.value(Schema.String, "ours"))]).toEqual([1, 2])
  })
})
