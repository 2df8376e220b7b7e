import { Effect, type Option, Schema, type Stream } from "effect"
import {
  Column,
  type ConnProvider,
  Entity,
  Filter,
  type NotFound,
  Page,
  Query,
  type ReadError,
  Repo,
  type Tenant,
  type TooManyRows,
} from "effect-record"
import { expectTypeOf } from "vitest"

class User extends Schema.Class<User>("User")({ id: Column.Int32, name: Schema.NullOr(Schema.String) }) {}
const Users = Entity.make(User, { table: "users" })
const Seats = Entity.make(Schema.Struct({ row: Schema.String, seat: Schema.Int, owner: Schema.Int }), {
  table: "seats",
  primaryKey: ["row", "seat"],
  tenant: "owner",
})
const { id, name } = Users.columns
const users = Query.from(Users)
const names = users.pipe(Query.select(name))

type Read<A, E = never, R = never> = Effect.Effect<A, ReadError | E, ConnProvider | R>

expectTypeOf(Repo.get(Users, 1)).toEqualTypeOf<Read<User, NotFound>>()
expectTypeOf(Repo.find(Users, 1)).toEqualTypeOf<Read<Option.Option<User>>>()
expectTypeOf(Repo.getMany(Users, [1])).toEqualTypeOf<Read<Array<User>>>()
expectTypeOf(Repo.all(Users, { id: 1 })).toEqualTypeOf<Read<Array<User>>>()
expectTypeOf(Repo.first(names, Filter.gt(id, 1))).toEqualTypeOf<Read<Option.Option<string | null>>>()
expectTypeOf(Repo.one(users)).toEqualTypeOf<Read<User, NotFound | TooManyRows>>()
expectTypeOf(Repo.count(Seats)).toEqualTypeOf<Read<number, never, Tenant>>()
expectTypeOf(Repo.exists(Users, Filter.exists(Seats))).toEqualTypeOf<Read<boolean, never, Tenant>>()
expectTypeOf(Repo.stream(Users)).toEqualTypeOf<Stream.Stream<User, ReadError, ConnProvider>>()

// Keys
Repo.get(Seats, { row: "a", seat: 1 })
// @ts-expect-error the wrong type
Repo.get(Users, "1")
// @ts-expect-error half a key
Repo.find(Seats, { row: "a" })
// @ts-expect-error the wrong type
Repo.getMany(Users, ["1"])
// @ts-expect-error a query has no key
Repo.get(users, 1)

// Clauses
expectTypeOf(Repo.all(users.pipe(Query.orderBy("name", Query.desc(id)), Query.limit(1), Query.forUpdate())))
  .toEqualTypeOf<Read<Array<User>>>()
// @ts-expect-error a misspelt field
users.pipe(Query.orderBy(Query.desc("nmae")))
// @ts-expect-error another table's column
users.pipe(Query.orderBy(Seats.columns.row))
// @ts-expect-error another table
users.pipe(Query.indexHint(Seats, "use", "index"))
// @ts-expect-error a column is no limit
users.pipe(Query.limit(id))

// Pages
declare const counts: boolean
expectTypeOf(Repo.paginate(Users, { page: 1, pageSize: 1 })).toEqualTypeOf<Read<Page.Page<User>>>()
expectTypeOf(Repo.paginate(Users, { page: 1, pageSize: 1, count: false })).toEqualTypeOf<Read<Page.Uncounted<User>>>()
expectTypeOf(Repo.paginate(Users, { page: 1, pageSize: 1, count: counts })).toEqualTypeOf<Read<Page.Uncounted<User>>>()
expectTypeOf(Repo.paginateCursor(Users, { first: 1, after: null })).toEqualTypeOf<Read<Page.CursorPage<User>>>()
// @ts-expect-error both directions
Repo.paginateCursor(Users, { first: 1, before: "" })

declare const page: Page.Page<User>
declare const cursorPage: Page.CursorPage<User>
expectTypeOf(Page.map(page, (user) => user.id)).toEqualTypeOf<Page.Page<number>>()
expectTypeOf(Page.map((user: User) => user.id)(cursorPage)).toEqualTypeOf<Page.CursorPage<number>>()
expectTypeOf(Repo.paginate(Users, { page: 1, pageSize: 1 }).pipe(Effect.map(Page.map((user) => user.id))))
  .toEqualTypeOf<Read<Page.Page<number>>>()

// Prepared queries
const prepared = Repo.prepare(
  { name, ids: Schema.Array(Schema.Int), take: Schema.Int },
  (p) => users.pipe(Query.where({ name: p.name }), Query.where(Filter.in(id, p.ids)), Query.limit(p.take)),
)
expectTypeOf(prepared.one({ name: null, ids: [1], take: 1 })).toEqualTypeOf<Read<User, NotFound | TooManyRows>>()
// @ts-expect-error a value is missing
prepared.all({ name: null, ids: [1] })
// @ts-expect-error the wrong type
prepared.all({ name: 1, ids: [1], take: 1 })
// @ts-expect-error a placeholder of another type
Repo.prepare({ name }, ({ name }) => users.pipe(Query.where(Filter.eq(id, name))))
