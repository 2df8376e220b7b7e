import { BigDecimal, DateTime, Effect, Option, Result, Schema } from "effect"
import { Column, Entity, Query, Repo, Tenant } from "effect-record"
import { ListParams } from "effect-record/http"
import { describe, expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const People = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    name: Schema.String,
    bio: Schema.NullOr(Schema.String),
    plan: Schema.Literals(["free", "pro", "team"]),
    age: Schema.OptionFromNullOr(Schema.Int),
    active: Schema.Boolean,
    balance: Column.Decimal(8, 2),
    views: Column.Int64,
    page: Schema.Finite,
    born: Column.Date,
    secret: Schema.NullOr(Column.Hashed),
    tags: Schema.NullOr(Schema.Array(Schema.String)),
    createdAt: Schema.DateTimeUtc,
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  { table: "people", createdAt: "createdAt", softDelete: "deletedAt" },
)

const people = ([
  [1, "Ada", "100% maths", "pro", 36, true, "10.50"],
  [2, "Bob", null, "free", 17, false, "0"],
  [3, "Cy", "null", "team", null, true, "-3.25"],
  [4, "Dé", "knows ADA", "pro", 18, true, "10.5"],
  [5, "Eve", "a_b", "free", 64, false, "999"],
] as const).map(([id, name, bio, plan, age, active, balance]) => ({
  ...{ id, name, bio, plan, active },
  age: Option.fromNullOr<number | null>(age),
  balance: BigDecimal.fromStringUnsafe(balance),
  views: 2n ** 53n + BigInt(id),
  page: id / 2,
  born: `199${id}-01-01`,
  createdAt: DateTime.makeUnsafe(`2025-06-0${id}T12:00:00Z`),
}))

const lists = {
  filter: ["id", "name", "bio", "plan", "age", "active", "balance", "views", "page", "born", "createdAt"],
  sort: ["name", "age", "plan"],
  search: ["name", "bio"],
} as const

const idsOf = (page: { readonly records: ReadonlyArray<{ readonly id: number }> }) => page.records.map(({ id }) => id)

const matches: ReadonlyArray<readonly [string, ReadonlyArray<number>]> = [
  ["", [1, 2, 3, 4, 5]],
  ["?plan=pro", [1, 4]],
  ["plan=pro&plan=team", [1, 3, 4]],
  ["plan=pro&age[gt]=18", [1]],
  ["plan[neq]=pro&plan[neq]=team", [2, 5]],
  ["age%5Bgte%5D=18&age[lt]=64", [1, 4]],
  ["age[lte]=17", [2]],
  ["age[neq]=17", [1, 4, 5]],
  ["age[null]=true", [3]],
  ["bio[null]=false", [1, 3, 4, 5]],
  ["bio=null", [3]],
  ["name=ada", []],
  ["name=", []],
  ["name=Ada,Bob", []],
  ["name=' OR 1=1 --", []],
  ["active=false", [2, 5]],
  ["balance=10.5", [1, 4]],
  ["balance[lt]=0", [3]],
  ["views=9007199254740993", [1]],
  ["page[eq]=1.5", [3]],
  ["createdAt=2025-06-02T14:00:00%2B02:00", [2]],
  ["search=ada", [1, 4]],
  ["search=ada&search_columns=name", [1]],
  ["search=ada&search_columns=name,bio&plan=pro&age=18", [4]],
  ["search=ada&search_columns=bio&search_columns=name", [1, 4]],
  ["search=D%C3%89", [4]],
  ["search=%25", [1]],
  ["search=_", [5]],
  ["search=", [1, 2, 3, 4, 5]],
  [`search=${"😀".repeat(100)}`, []],
  ["date_after=2025-06-04", [4, 5]],
  ["date_after=2025-06-02T12:00:00Z&date_before=2025-06-03T12:00:00Z", [2, 3]],
  ["date_column=born&date_before=1992-01-01", [1, 2]],
  ["sort_column=age", [2, 4, 1, 5, 3]],
  ["sort_column=age&sort_direction=asc", [2, 4, 1, 5, 3]],
  ["sort_column=age&sort_direction=descending", [3, 5, 1, 4, 2]],
  ["sort_column=plan&sort_direction=desc", [3, 1, 4, 2, 5]],
  ["sort_column=plan&sort_direction=ascending&page=2&page_size=3", [4, 3]],
  ["page=999999999999999", []],
]

eachDatabase("ListParams.paginate", (db) => {
  db.test("gives the rows that the parameters ask for, and no deleted one", [People], function* () {
    yield* Repo.insertMany(People, [...people, { ...people[0], id: 6 }])
    yield* Repo.delete(People, 6)
    for (const [params, ids] of matches) {
      expect(idsOf(yield* ListParams.paginate(People, params, lists)), params).toEqual(ids)
    }
  })

  db.test("pages hold 10 rows, and at most 50, unless the options say otherwise", [People], function* () {
    yield* Repo.insertMany(People, Array.from({ length: 61 }, (_, id) => ({ ...people[0], id })))
    const shape = (params: string | URLSearchParams, sizes = {}) =>
      Effect.map(ListParams.paginate(People, params, sizes), (page) => ({ ...page, records: page.records.length }))
    expect(yield* shape("")).toEqual({ records: 10, page: 1, page_size: 10, total: 61, total_pages: 7 })
    expect(yield* shape(new URLSearchParams({ page: "2", page_size: "1000" })))
      .toEqual({ records: 11, page: 2, page_size: 50, total: 61, total_pages: 2 })
    expect(yield* shape("", { pageSize: 60 })).toMatchObject({ records: 60, page_size: 60 })
    expect(yield* shape("page_size=9", { maxPageSize: 4 })).toMatchObject({ records: 4, total_pages: 16 })
  })

  db.test("a query keeps its filter and its selection, and its order breaks ties", [People], function* () {
    yield* Repo.insertMany(People, people)
    const { id } = People.columns
    const query = Query.from(People).pipe(
      Query.where({ active: true }),
      Query.orderBy(Query.desc(id)),
      Query.select({ id }),
    )
    const page = yield* ListParams.paginate(query, "sort_column=plan", lists)
    expect(page.records).toEqual([{ id: 4 }, { id: 1 }, { id: 3 }])
    expect((yield* ListParams.paginate(query, "active=false", lists)).total).toBe(0)
  })

  db.test("pages without a total, and by cursor in both directions", [People], function* () {
    yield* Repo.insertMany(People, people)
    const uncounted = yield* ListParams.paginate(People, "page=2&page_size=2", { paging: "uncounted" })
    expect({ ...uncounted, records: idsOf(uncounted) }).toEqual({
      records: [3, 4],
      page: 2,
      page_size: 2,
      has_next: true,
    })

    const read = (more: string) =>
      ListParams.paginate(People, `sort_column=age&${more}`, { ...lists, paging: "cursor", pageSize: 3 })
    const one = yield* read("")
    const two = yield* read(`after=${one.next_cursor}`)
    expect([idsOf(one), one.previous_cursor, idsOf(two), two.next_cursor]).toEqual([[2, 4, 1], null, [5, 3], null])
    expect(yield* read(`before=${two.previous_cursor}`)).toEqual(one)
    expect((yield* Effect.flip(read("before=x"))).message).toContain(`"before"`)
    expect((yield* Effect.flip(read(`sort_direction=desc&after=${one.next_cursor}`))).message).toContain(`"after"`)
  })

  const Notes = Entity.make(Schema.Struct({ id: Column.Int32, org: Schema.String }), { table: "notes", tenant: "org" })

  db.test("a filter does not reach another tenant", [Notes], function* () {
    yield* Repo.insert(Notes, { id: 1 }).pipe(Effect.provideService(Tenant, "a"))
    yield* Repo.insert(Notes, { id: 2 }).pipe(Effect.provideService(Tenant, "b"))
    const page = ListParams.paginate(Notes, "org=a&org=b", { filter: ["org"] })
    expect(idsOf(yield* page.pipe(Effect.provideService(Tenant, "b")))).toEqual([2])
  })
})

describe("ListParams.parse", () => {
  const messageOf = (result: Result.Result<unknown, { readonly _tag: string; readonly message: string }>) =>
    Result.match(result, { onSuccess: () => "accepted", onFailure: ({ _tag, message }) => `${_tag} ${message}` })

  it.each([
    ...["deletedAt=2025-01-01", "secret=x", "nope=1", "__proto__=1", "constructor[eq]=1", "after=x", "=1"],
    ...[
      "age[like]=1",
      "age[]=1",
      "age[gt][gt]=1",
      "age[toString]=1",
      "active[gt]=true",
      "name[null]=true",
      "bio[null]=1",
    ],
    ...["age=", "age=x", "age=1.5", "age=1e3", "age=0x10", "age=null", "id=2147483648", "views=99999999999999999999"],
    ...["plan=gold", "active=1", "balance=1e999999999", "balance=0.001", "page[eq]=1e999", "page[eq]=", "name=%00"],
    ...["born=2025-02-30", "createdAt=1", "createdAt=2025-02-30", "createdAt=2025-06-01T10:00:00"],
    ...["createdAt=2025-06-01T25:00:00Z", "createdAt=2025-06-01T10:00:00.0001Z", "age[gt]=1&age[gt]=2", "age=1&age=x"],
    ...[
      "page=0",
      "page=-1",
      "page=1.5",
      "page=",
      "page=1&page=2",
      "page=9007199254740993",
      "page_size=0",
      "page_size=x",
    ],
    ...["sort_column=bio", "sort_column=", "sort_direction=desc", "sort_direction=up&sort_column=age"],
    ...[`search=${"x".repeat(101)}`, "search=%00", "search_columns=plan", "search_columns=name,&search=a"],
    ...["date_column=name", "date_column=deletedAt", "date_after=yesterday", "date_before=1&date_column=born"],
  ])("refuses %s by name", (params) => {
    expect(messageOf(ListParams.parse(People, params, lists)))
      .toContain(`InvalidQuery people: the parameter "${params.split("=")[0]}" is not valid.`)
  })

  it.each(
    [
      ["search=a", {}, `"search" is not valid. There is no field to search.`],
      ["date_after=2025-01-01", { filter: ["born"] }, `"date_after" is not valid. It needs "date_column".`],
      ["age=1", { filter: ["id", "name"] }, `"age" is not valid. The fields to filter by are "id", "name".`],
      ["page=2", { paging: "cursor" }, `"page" is not valid. There is no field to filter by.`],
      ["page=2", { paging: "cursor" }, `The other parameters are "after", "before", "page_size", "sort_column"`],
      ["limit=2", { filter: ["id"] }, `are "id". The other parameters are "page", "page_size", "sort_column"`],
      ["after=a&before=b", { paging: "cursor" }, `"before" is not valid. It cannot be given with "after".`],
      ["", { filter: ["secret"] }, `the filter list cannot have the password field "secret".`],
      ["", { search: ["secret"] }, `the search list cannot have the password field "secret".`],
      ["", { sort: ["tags"] }, `the sort list cannot have the json field "tags".`],
      ["", { search: ["age"] }, `the search list cannot have the integer field "age".`],
      ["", { pageSize: 0 }, "pageSize must be a whole number, 1 or more."],
    ] as const,
  )("%s with %j", (params, options, message) => {
    expect(messageOf(ListParams.parse(People, params, options))).toContain(message)
  })

  it("takes up to 8,192 characters", () => {
    const of = (length: number) => `name=${"x".repeat(length - 5)}`
    expect(messageOf(ListParams.parse(People, `?${of(8192)}`, lists))).toBe("accepted")
    for (const params of [of(8193), new URLSearchParams(of(8193))]) {
      expect(messageOf(ListParams.parse(People, params, lists))).toContain("longer than 8192 characters")
    }
  })

  it("gives the position beside the query", () => {
    const { query: _, ...position } = Result.getOrThrow(ListParams.parse(People, "page=3&page_size=7", {}))
    expect(position).toEqual({ page: 3, pageSize: 7, after: undefined, before: undefined })
  })
})
