import { BigDecimal, DateTime, type Effect, Option, Schema } from "effect"
import { Column, type ConnProvider, Entity, Expr, Filter, Query, Relation, Repo, SqlFragment } from "effect-record"
import { expectTypeOf } from "vitest"

const Users = Entity.make(
  Schema.Struct({
    id: Column.Int32,
    name: Schema.String,
    plan: Schema.Literals(["free", "pro"]),
    age: Schema.NullOr(Schema.Int),
    nick: Schema.OptionFromNullOr(Schema.String),
    balance: Column.Decimal(12, 2),
    admin: Schema.Boolean,
    seen: Schema.DateTimeUtc,
  }),
  { table: "users" },
)
const Posts = Entity.make(Schema.Struct({ id: Column.Int32, title: Schema.String }), { table: "posts" })
const { admin, age, balance, id, name, nick, plan, seen } = Users.columns
const users = Query.from(Users)

// Objects
Repo.all(Users, { plan: "pro", age: null, nick: Option.some("a"), id: age })
users.pipe(Query.where({ plan: "pro", nick: null }))
// @ts-expect-error a misspelt field
Repo.all(Users, { nmae: "Ada" })
// @ts-expect-error a misspelt field beside a good one
users.pipe(Query.where({ id: 1, nmae: "Ada" }))
// @ts-expect-error not one of the literals
Repo.all(Users, { plan: "gold" })
// @ts-expect-error the wrong type
users.pipe(Query.where({ id: "1" }))
// @ts-expect-error undefined
Repo.all(Users, { name: undefined })
// @ts-expect-error the field is never NULL
Repo.all(Users, { name: null })
// @ts-expect-error an object is no operator
Repo.all(Users, { name: { not: "" } })

// Comparisons
expectTypeOf(Filter.eq(name, "Ada")).toEqualTypeOf<Filter.Filter<"users">>()
expectTypeOf(Filter.eq(id, Posts.columns.id)).toEqualTypeOf<Filter.Filter<"users" | "posts">>()
Filter.eq(age, null)
Filter.eq(nick, "a")
Filter.gt(balance, age)
Filter.between(balance, BigDecimal.fromBigInt(1n), Expr.add(age, 1))
Filter.lt(seen, DateTime.makeUnsafe(0))
// @ts-expect-error the wrong type
Filter.gt(age, "1")
// @ts-expect-error not one of the literals
Filter.neq(plan, "gold")
// @ts-expect-error a decimal is compared with a decimal
Filter.gt(balance, 1)
// @ts-expect-error columns of different types
Filter.eq(name, age)
// @ts-expect-error undefined
Filter.eq(age, undefined)
// @ts-expect-error the wrong type
Filter.between(age, 1, "2")
// @ts-expect-error the left side is a column
Filter.eq("name", "Ada")

// Lists and text
Filter.in(plan, ["free", null])
Filter.notIn(id, new Set([1]))
Filter.in(id, Query.from(Posts).pipe(Query.select(Posts.columns.id)))
Filter.contains(nick, name, { ignoreCase: true })
// @ts-expect-error not one of the literals
Filter.in(plan, ["gold"])
// @ts-expect-error not a list
Filter.in(name, "Ada")
// @ts-expect-error a query of another type
Filter.in(id, Query.from(Posts).pipe(Query.select(Posts.columns.title)))
// @ts-expect-error not text
Filter.contains(age, "1")
// @ts-expect-error not text
Filter.like(name, 1)

// and, or, not
declare const built: Array<Filter.Filter<"users">>
declare const plans: Array<{ plan: "free" | "pro" }>
Repo.all(Users, Filter.and(...built))
Repo.all(Users, Filter.or(...plans))
Repo.all(Users, Filter.or({ plan: "pro" }, admin, Filter.not({ age: null }), SqlFragment.sql`1 = 1`))
users.pipe(Query.where(Filter.and(Filter.gt(age, 1), Filter.or({ plan: "pro" }, { id: 1 }))))
// @ts-expect-error a misspelt field, nested
Repo.all(Users, Filter.and(Filter.gt(age, 1), Filter.not({ nmae: "Ada" })))
// @ts-expect-error the wrong value, nested
users.pipe(Query.where(Filter.or({ id: 1 }, Filter.and({ plan: "gold" }))))
// @ts-expect-error undefined, nested
Repo.all(Users, Filter.not({ name: undefined }))
declare const optional: { name?: string | undefined }
// @ts-expect-error a field that may be undefined, nested
Repo.all(Users, Filter.and(optional))
// @ts-expect-error a column that is no condition
Filter.and(name)
// @ts-expect-error a column that is no condition
Filter.not(age)
// @ts-expect-error a column that is no condition
Repo.all(Users, name)
// @ts-expect-error a list that is not spread
Repo.all(Users, Filter.or(built))

// A filter inside a selection needs no more than it reads.
const flags = users.pipe(Query.select({ old: Filter.gt(age, 9), some: Filter.in(id, [1]) }))
const read = Repo.all(flags)
expectTypeOf<Effect.Services<typeof read>>().toEqualTypeOf<ConnProvider>()

// Tables
// @ts-expect-error another table's column
Repo.all(Users, Filter.eq(Posts.columns.id, 1))
// @ts-expect-error another table's column, nested
users.pipe(Query.where(Filter.or({ id: 1 }, Filter.isNull(Posts.columns.id))))
// @ts-expect-error another table's column as a value
Repo.all(Users, { id: Posts.columns.id })
// @ts-expect-error another table's column as a nested value
Repo.all(Users, Filter.not({ id: Posts.columns.id }))

// A function of any column passes its needs on.
export const isAda = <Needs>(column: Expr.Expr<string, Needs>): Filter.Filter<Needs> => Filter.eq(column, "Ada")
export const tally = <Needs>(column: Expr.Expr<string, Needs>): Expr.Expr<number, Needs> => Expr.count(column)

// A boolean column or expression is a filter wherever one is taken.
const named = Expr.case([[Filter.isNull(age), null]], admin)
Repo.all(Users, admin)
Repo.deleteWhere(Users, named)
users.pipe(Query.where(admin), Query.where(named), Query.groupBy(id), Query.having(Expr.max(admin)))
Query.from(Posts).pipe(Query.innerJoin(Users, admin))
// @ts-expect-error another table's column
Repo.all(Posts, admin)
// @ts-expect-error another table's column
Query.from(Posts).pipe(Query.where(admin))
// @ts-expect-error a column that is no condition
users.pipe(Query.where(name))

// An object inside another filter can leave fields out, as one on its own can.
declare const text: string | undefined
declare const wheres: Array<Filter.Where<Entity.Row<typeof Users>, "users">>
Repo.all(Users, Filter.and(text === undefined ? {} : { name: text }, text ? { id: 1 } : { plan: "pro" }))
Repo.all(Users, Filter.not({ id: 1, ...(text === undefined ? {} : { name: text }) }))
users.pipe(Query.where(Filter.and(...wheres)))
// @ts-expect-error a misspelt field
Repo.all(Users, Filter.and(text === undefined ? {} : { nmae: text }))
// @ts-expect-error the wrong type
Repo.all(Users, Filter.and(text === undefined ? {} : { id: text }))

// Having takes what where does.
users.pipe(Query.groupBy(plan), Query.having(Filter.or({ plan: "pro" }, Filter.gt(Expr.count(), 1))))
users.pipe(Query.groupBy(plan), Query.having(SqlFragment.sql`COUNT(*) > 1`))
// @ts-expect-error a misspelt field
users.pipe(Query.groupBy(plan), Query.having(Filter.or({ paln: "pro" })))

// The filter of a relation can read its parent.
const posts = Relation.hasMany(Users, Posts, "id")
expectTypeOf(Filter.some(posts, Filter.eq(Posts.columns.title, name))).toEqualTypeOf<Filter.Filter<"users">>()
// @ts-expect-error a third table
Filter.some(posts, Filter.eq(Posts.columns.title, Query.alias(Users, "others").columns.name))

// A choice takes the bare value of a field of Option.
Expr.coalesce(nick, "none")
// @ts-expect-error an Option
Expr.coalesce(nick, Option.some("none"))
