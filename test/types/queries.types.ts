import { type BigDecimal, type Effect, Schema } from "effect"
import { type ConnProvider, Entity, Expr, Filter, Query, Relation, Repo, type Tenant } from "effect-record"
import { expectTypeOf } from "vitest"
import { a, type Author, Authors, b, Books } from "../query/library.ts"

type Book = Entity.Row<typeof Books>
type Decimal = BigDecimal.BigDecimal
declare const rowOf: <A>(query: Query.Source<A, unknown, unknown, unknown>) => A

const [authors, books] = [Query.from(Authors), Query.from(Books)]
const wrote = Filter.eq(b.authorId, a.id)

// Select lists

expectTypeOf(rowOf(books.pipe(Query.select(b.genre)))).toEqualTypeOf<"poem" | "novel">()
expectTypeOf(rowOf(books.pipe(Query.select(Query.pick(Books, "id", "authorId")))))
  .toEqualTypeOf<{ readonly id: number; readonly authorId: number | null }>()
expectTypeOf(rowOf(books.pipe(Query.select({ book: Books, more: { long: Filter.gt(b.pages, 1) } }))))
  .toEqualTypeOf<{ readonly book: Book; readonly more: { readonly long: boolean } }>()
// @ts-expect-error: not a field
Query.pick(Books, "title")
// @ts-expect-error: a plain value is not a column
Query.select({ name: "name" })

// Expressions

expectTypeOf(rowOf(books.pipe(Query.select({
  count: Expr.count(),
  pages: Expr.sum(b.pages),
  price: Expr.sum(b.price),
  mean: Expr.avg(b.pages),
  genre: Expr.max(b.genre),
  cost: Expr.mul(b.pages, b.price),
  half: Expr.div(b.pages, 2),
  next: Expr.add(b.authorId, 1),
  big: Expr.add(b.pages, 1n),
  known: Expr.coalesce(b.authorId, 0),
  size: Expr.case([[Filter.gt(b.pages, 1), "long"]], null),
  parsed: Expr.cast(b.name, Schema.Int),
  sign: Expr.fn("sign", Schema.Int)(b.authorId),
  place: Expr.over(Expr.rank(), { orderBy: [Query.desc(b.pages)] }),
  before: Expr.over(Expr.lag(b.name)),
})))).toEqualTypeOf<{
  readonly count: number
  readonly pages: number | null
  readonly price: Decimal | null
  readonly mean: number | null
  readonly genre: "poem" | "novel" | null
  readonly cost: Decimal
  readonly half: number | null
  readonly next: number | null
  readonly big: bigint
  readonly known: number
  readonly size: string | null
  readonly parsed: number | null
  readonly sign: number | null
  readonly place: number
  readonly before: string | null
}>()
// @ts-expect-error: text has no sum
Expr.sum(b.name)
// @ts-expect-error: a number has no case
Expr.lower(b.pages)
// @ts-expect-error: the alternatives differ in type
Expr.coalesce(b.authorId, "none")

// Joins

const both = Query.select({ author: Authors, book: Books, name: a.name, pages: Expr.add(b.pages, 1) })
type Both<Left, Right> = {
  readonly author: Author | Left
  readonly book: Book | Right
  readonly name: string | Left
  readonly pages: number | Right
}
expectTypeOf(rowOf(authors.pipe(Query.innerJoin(Books, wrote), both))).toEqualTypeOf<Both<never, never>>()
expectTypeOf(rowOf(authors.pipe(Query.crossJoin(Books), both))).toEqualTypeOf<Both<never, never>>()
expectTypeOf(rowOf(authors.pipe(Query.leftJoin(Books, wrote), both))).toEqualTypeOf<Both<never, null>>()
expectTypeOf(rowOf(authors.pipe(Query.rightJoin(Books, wrote), both))).toEqualTypeOf<Both<null, never>>()
expectTypeOf(rowOf(authors.pipe(Query.fullJoin(Books, wrote), both))).toEqualTypeOf<Both<null, null>>()
expectTypeOf(rowOf(authors.pipe(Query.leftJoin(Books, wrote)))).toEqualTypeOf<Author>()
expectTypeOf(rowOf(authors.pipe(Query.rightJoin(Books, wrote)))).toEqualTypeOf<Author | null>()
expectTypeOf(rowOf(authors.pipe(
  Query.leftJoin(Books, wrote),
  Query.select({ n: Expr.count(b.id), pages: Expr.coalesce(b.pages, 0), part: Query.pick(Books, "id") }),
))).toEqualTypeOf<{ readonly n: number; readonly pages: number; readonly part: { readonly id: number } | null }>()

const Mentors = Query.alias(Authors, "mentors")
expectTypeOf(rowOf(authors.pipe(
  Query.leftJoin(Mentors, { id: a.mentorId }),
  Query.select({ own: a.name, mentor: Mentors.columns.name }),
))).toEqualTypeOf<{ readonly own: string; readonly mentor: string | null }>()

// A column of a table that is not in the query

// @ts-expect-error: in a select list
authors.pipe(Query.select({ deep: { id: b.id } }))
// @ts-expect-error: as a whole entity
authors.pipe(Query.select({ book: Books }))
// @ts-expect-error: in a projection
authors.pipe(Query.select(Query.pick(Books, "id")))
// @ts-expect-error: inside an expression
authors.pipe(Query.select(Expr.add(a.id, Expr.max(b.id))))
// @ts-expect-error: in the condition of a case
authors.pipe(Query.select(Expr.case([[wrote, 1]], 0)))
// @ts-expect-error: in a window
authors.pipe(Query.select(Expr.over(Expr.rank(), { partitionBy: [b.id] })))
// @ts-expect-error: in a filter
authors.pipe(Query.where(wrote))
// @ts-expect-error: in a filter object
authors.pipe(Query.where({ id: b.authorId }))
// @ts-expect-error: in the filter of a call
Repo.all(Authors, wrote)
// @ts-expect-error: in an order
authors.pipe(Query.orderBy(Query.desc(b.id)))
// @ts-expect-error: in a group
authors.pipe(Query.groupBy(b.id))
// @ts-expect-error: in having
authors.pipe(Query.having(Filter.gt(Expr.count(b.id), 1)))
// @ts-expect-error: in a join's condition
authors.pipe(Query.innerJoin(Mentors, wrote))
// @ts-expect-error: in a join's filter object
authors.pipe(Query.innerJoin(Mentors, { id: b.authorId }))
// @ts-expect-error: under its alias
authors.pipe(Query.select(Mentors.columns.id))
// @ts-expect-error: not a field of the joined table
authors.pipe(Query.innerJoin(Books, { mentorId: 1 }))

// Subqueries, CTEs and set operations

const own = books.pipe(Query.correlate(Authors), Query.where(wrote), Query.select(b.name))
expectTypeOf(rowOf(authors.pipe(Query.select(Expr.scalar(own))))).toEqualTypeOf<string | null>()
// @ts-expect-error: the outer query lacks the table that the subquery reads
Query.from(Mentors).pipe(Query.where(Filter.exists(own)))
// @ts-expect-error: a number is not among texts
Filter.in(a.id, own)

const Totals = Query.cte("totals", books.pipe(Query.select({ id: b.authorId, sum: Expr.sum(b.price) })))
expectTypeOf(rowOf(Totals)).toEqualTypeOf<{ readonly id: number | null; readonly sum: Decimal | null }>()
// @ts-expect-error: the CTE hides its own tables
Query.from(Totals).pipe(Query.select(b.id))

const ids = authors.pipe(Query.select({ id: a.id }))
expectTypeOf(rowOf(ids.pipe(Query.union(books.pipe(Query.select({ id: b.id })))))).toEqualTypeOf<
  { readonly id: number }
>()
// @ts-expect-error: text where the first query has a number
ids.pipe(Query.union(books.pipe(Query.select({ id: b.name }))))
// @ts-expect-error: null where the first query has none
ids.pipe(Query.union(books.pipe(Query.select({ id: b.authorId }))))
// @ts-expect-error: the step lacks a field
Query.recursive("tree", ids, () => books.pipe(Query.select({ other: b.id })))

// Relations

const Reviews = Entity.make(
  Schema.Struct({ id: Schema.Int, org: Schema.String, authorId: Schema.Int, bookId: Schema.Int }),
  { table: "reviews", tenant: "org" },
)
const written = Relation.hasMany(Authors, Books, "authorId")
const author = Relation.belongsTo(Books, Authors, "authorId")
const reviewer = Relation.belongsTo(Reviews, Authors, "authorId")
const reviewed = Relation.manyToMany(Authors, Books, { through: Reviews, from: "authorId", to: "bookId" })

const ann = rowOf(authors.pipe(Query.include({
  books: written.pipe(Query.include({ author })),
  titles: written.pipe(Query.select(b.name)),
  first: Relation.hasOne(Authors, Books, "authorId"),
})))
expectTypeOf(ann).toExtend<Author>()
expectTypeOf(ann.books[0].author).toEqualTypeOf<Author | null>()
expectTypeOf(ann.titles).toEqualTypeOf<ReadonlyArray<string>>()
expectTypeOf(ann.first).toEqualTypeOf<Book | null>()

const review = rowOf(
  Query.from(Reviews).pipe(Query.include({
    reviewer,
    filtered: reviewer.pipe(Query.where({ name: "Ann" })),
    hideable: Relation.belongsTo(Reviews, Books, "bookId"),
    limited: reviewer.pipe(Query.limit(0)),
    skipped: reviewer.pipe(Query.offset(1)),
    unlocked: reviewer.pipe(Query.forUpdate({ skipLocked: true })),
    joined: reviewer.pipe(Query.innerJoin(Books, { authorId: a.id })),
    kept: reviewer.pipe(Query.leftJoin(Books, { authorId: a.id }), Query.orderBy(b.id)),
  })),
)
expectTypeOf(review.reviewer).toEqualTypeOf<Author>()
expectTypeOf(review.filtered).toEqualTypeOf<Author | null>()
expectTypeOf(review.limited).toEqualTypeOf<Author | null>()
expectTypeOf(review.skipped).toEqualTypeOf<Author | null>()
expectTypeOf(review.unlocked).toEqualTypeOf<Author | null>()
expectTypeOf(review.joined).toEqualTypeOf<Author | null>()
expectTypeOf(review.kept).toEqualTypeOf<Author>()
expectTypeOf(review.hideable).toEqualTypeOf<Book | null>()
expectTypeOf(rowOf(books.pipe(Query.leftJoin(Reviews, { bookId: b.id }), Query.include({ reviewer }))).reviewer)
  .toEqualTypeOf<Author | null>()

const withReviewed = Repo.all(authors.pipe(Query.include({ reviewed, written })))
expectTypeOf<Effect.Services<typeof withReviewed>>().toEqualTypeOf<ConnProvider | Tenant>()
const loaded = Repo.load([{ id: 1 }], { written })
expectTypeOf<Effect.Success<typeof loaded>[number]["written"]>().toEqualTypeOf<ReadonlyArray<Book>>()

// @ts-expect-error: the relation starts from another table
authors.pipe(Query.include({ author }))
// @ts-expect-error: a query is not a relation
authors.pipe(Query.include({ books }))
// @ts-expect-error: the relation starts from another table
Repo.all(Authors, Filter.some(author))
// @ts-expect-error: not a field of the related table
Filter.some(written, { mentorId: 1 })
// @ts-expect-error: not a field of the child
Relation.hasMany(Authors, Books, "mentorId")
// @ts-expect-error: the rows lack authorId
Repo.load([{ id: 1 }], { author })
// @ts-expect-error: only a many-to-many relation has links
Repo.link(written, 1, [1])
// @ts-expect-error: the keys are numbers
Repo.link(reviewed, 1, ["1"])

// Selections and relations that are left out on a condition, or are none at all

declare const wanted: boolean
declare const needsOf: <Needs>(query: Query.Source<unknown, unknown, unknown, Needs>) => [Needs]
const reviews = Expr.scalar(Query.from(Reviews).pipe(Query.select(Expr.count())))

expectTypeOf(needsOf(authors.pipe(Query.select({ id: a.id, ...(wanted ? { name: a.name } : {}) }))))
  .toEqualTypeOf<[never]>()
expectTypeOf(needsOf(authors.pipe(Query.select(wanted ? { id: a.id } : { reviews })))).toEqualTypeOf<[Tenant]>()
expectTypeOf(needsOf(authors.pipe(Query.select(Object.fromEntries([["n", reviews]]))))).toEqualTypeOf<[Tenant]>()
expectTypeOf(needsOf(authors.pipe(Query.include({})))).toEqualTypeOf<[never]>()
expectTypeOf(needsOf(authors.pipe(Query.include(wanted ? { reviewed } : {})))).toEqualTypeOf<[Tenant]>()
expectTypeOf(needsOf(authors.pipe(Query.include({ written, ...(wanted ? { reviewed } : {}) }))))
  .toEqualTypeOf<[Tenant]>()
const loadedNothing = Repo.load([{ id: 1 }], {})
expectTypeOf<Effect.Services<typeof loadedNothing>>().toEqualTypeOf<ConnProvider>()
// @ts-expect-error: the relation starts from another table
authors.pipe(Query.include(wanted ? { author } : {}))
// @ts-expect-error: another table's column
authors.pipe(Query.select({ id: a.id, ...(wanted ? { pages: b.pages } : {}) }))

// A window passes on the NULL of a column beside its aggregate.
expectTypeOf(rowOf(authors.pipe(
  Query.leftJoin(Books, wrote),
  Query.select({ beside: Expr.over(Expr.add(Expr.count(), b.pages)), within: Expr.over(Expr.count(b.pages)) }),
))).toEqualTypeOf<{ readonly beside: number | null; readonly within: number }>()

// A row without a tenant can refer to another tenant's.
expectTypeOf(rowOf(books.pipe(Query.include({ review: Relation.belongsTo(Books, Reviews, "pages") }))).review)
  .toEqualTypeOf<Entity.Row<typeof Reviews> | null>()
expectTypeOf(rowOf(Query.from(Reviews).pipe(Query.include({ to: Relation.belongsTo(Reviews, Reviews, "bookId") }))).to)
  .toEqualTypeOf<Entity.Row<typeof Reviews>>()

// The columns of a query of whole rows are the entity's fields: the optional ones too, and no getter.

class Person extends Schema.Class<Person>("Person")({ id: Schema.Int, bio: Schema.optionalKey(Schema.String) }) {
  get label() {
    return `#${this.id}`
  }
}
const People = Entity.make(Person, { table: "people" })
const people = Query.from(People)
type Stored = { readonly id: number; readonly bio: string | undefined }

expectTypeOf(rowOf(Query.subquery("some", people))).toEqualTypeOf<Stored>()
expectTypeOf(rowOf(Query.cte("some", people.pipe(Query.union(People))))).toEqualTypeOf<Stored>()
expectTypeOf(rowOf(Query.recursive("some", people, (self) => self))).toEqualTypeOf<Stored>()
expectTypeOf(rowOf(Query.recursive("some", people, () => people))).toEqualTypeOf<Stored>()
expectTypeOf(rowOf(Query.cte("some", people.pipe(Query.select({ ...People.columns, label: People.columns.id })))))
  .toEqualTypeOf<{ readonly id: number; readonly bio: string | undefined; readonly label: number }>()
const Drafts = Query.cte("drafts", Entity.make(Schema.Struct(Person.fields), { table: "all_drafts" }))
expectTypeOf(rowOf(Query.from(Drafts).pipe(Query.select(Drafts.columns.bio)))).toEqualTypeOf<string | undefined>()
// @ts-expect-error: a getter
people.pipe(Query.orderBy("label"))
// @ts-expect-error: a getter
people.pipe(Query.union(people), Query.where({ label: "" }))
// @ts-expect-error: a field that the first query lacks
ids.pipe(Query.union(books.pipe(Query.select({ id: b.id, name: b.name }))))
