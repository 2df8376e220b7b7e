// A short tour, on in-memory SQLite or on DATABASE_URL. It makes two tables of its own, and drops them at the end.
import { BigDecimal, Config, Console, Effect, Layer, Redacted, Schema } from "effect"
import {
  Column,
  type ConnectionError,
  ConnProvider,
  Ddl,
  Entity,
  Expr,
  Filter,
  Query,
  Relation,
  Repo,
} from "effect-record"
import process from "node:process"

class User extends Schema.Class<User>("User")({
  id: Column.Uuid,
  email: Column.Varchar(255),
  name: Schema.String,
  plan: Schema.Literals(["free", "pro"]),
  balance: Column.Decimal(12, 2),
  createdAt: Schema.DateTimeUtc,
}) {}

class Post extends Schema.Class<Post>("Post")({ id: Schema.Int, authorId: Column.Uuid, title: Schema.String }) {}

const money = BigDecimal.fromStringUnsafe

const Users = Entity.make(User, {
  table: "effect_record_demo_users",
  generated: { id: "uuidv7" },
  defaults: { plan: "free", balance: money("0") },
  unique: [["email"]],
  checks: { demo_no_overdraft: ({ balance }) => Filter.gte(balance, money("0")) },
  createdAt: "createdAt",
})

const Posts = Entity.make(Post, {
  table: "effect_record_demo_posts",
  generated: { id: "increment" },
  references: { authorId: () => Users },
})

const posts = Relation.hasMany(Users, Posts, "authorId")
const byName = Query.from(Users).pipe(Query.orderBy(Users.columns.name))

const transfer = (from: User, to: User, amount: BigDecimal.BigDecimal) =>
  Effect.gen(function* () {
    yield* Repo.update(Users, to.id, { balance: Expr.add(Users.columns.balance, amount) })
    yield* Repo.update(Users, from.id, { balance: Expr.sub(Users.columns.balance, amount) })
  }).pipe(ConnProvider.withTransaction)

const show = (step: string, ...results: ReadonlyArray<string>) => Console.log(step.padEnd(14) + results.join("; "))

const balances = Effect.map(
  Repo.all(byName),
  (users) => users.map(({ name, balance }) => `${name} has ${BigDecimal.format(balance)}`),
)

const tour = Effect.gen(function* () {
  const ada = yield* Repo.insert(Users, { email: "ada@example.com", name: "Ada", balance: money("10.30") })
  const bob = yield* Repo.insert(Users, { email: "bob@example.com", name: "Bob" })
  yield* show("Insert", `${ada.name} and ${bob.name}, on the ${ada.plan} plan`)

  yield* Repo.upsertMany(Users, [
    { email: "ada@example.com", name: "Ada", plan: "pro" },
    { email: "zoe@example.com", name: "Zoë", plan: "pro" },
  ], { on: ["email"], update: ["plan"] })
  yield* show("Upsert", `${yield* Repo.count(Users, { plan: "pro" })} of ${yield* Repo.count(Users)} users are pro`)

  const found = yield* Repo.one(Users, Filter.contains(Users.columns.name, "OË", { ignoreCase: true }))
  yield* show("Filter", `"OË" finds ${found.name}`)

  const page = yield* Repo.paginate(byName, { page: 1, pageSize: 2 })
  yield* show(
    "Paginate",
    `page ${page.page} of ${page.totalPages} has ${page.items.map(({ name }) => name).join(", ")}`,
  )

  yield* Repo.insertMany(Posts, [
    { authorId: ada.id, title: "Notes on the engine" },
    { authorId: ada.id, title: "Bernoulli numbers" },
    { authorId: bob.id, title: "Hello" },
  ])
  const authors = yield* Repo.all(byName.pipe(Query.include({ posts })))
  yield* show("Include", ...authors.map(({ name, posts }) => `${name} wrote ${posts.length}`))

  yield* transfer(ada, bob, money("0.10"))
  yield* show("Transaction", ...yield* balances)

  yield* transfer(ada, bob, money("100")).pipe(
    Effect.catchTag("CheckViolation", ({ fields }) => show("Rollback", `the check on ${fields} refuses 100 more`)),
  )
  yield* show("", ...yield* balances)

  yield* Repo.insert(Users, { email: "ada@example.com", name: "Another Ada" }).pipe(
    Effect.catchTag("UniqueViolation", ({ message }) => show("Typed error", message)),
  )
})

const dropTables = Repo.execute(Ddl.dropTables([Users, Posts]))

// A run that was killed may have left the tables behind.
const program = Effect.acquireUseRelease(
  Effect.andThen(dropTables, Repo.execute(Ddl.createTables([Users, Posts]))),
  () => tour,
  () => dropTables,
)

interface Driver {
  layer(options: { readonly url: Redacted.Redacted<string> }): Layer.Layer<ConnProvider, ConnectionError>
}

// An application imports its one driver at the top.
const drivers: ReadonlyArray<readonly [RegExp, string, () => Promise<Driver>]> = [
  [/^(sqlite|file):/, "SQLite", () => import("effect-record/sqlite")],
  [/^postgres(ql)?:/, "PostgreSQL", () => import("effect-record/pg")],
  [/^(mysql|mariadb):/, "MariaDB or MySQL", () => import("effect-record/mysql")],
]

const database = Layer.unwrap(Effect.gen(function* () {
  const url = yield* Config.Redacted("DATABASE_URL").pipe(Config.withDefault(Redacted.make("sqlite::memory:")))
  const [, name, load] = drivers.find(([scheme]) => scheme.test(Redacted.value(url))) ?? []
  if (load === undefined) {
    return yield* Effect.fail(new Error("DATABASE_URL must start with postgres:, mysql: or sqlite:."))
  }
  yield* Console.log(`effect-record on ${name}\n`)
  return (yield* Effect.promise(load)).layer({ url })
}))

process.exitCode = await program.pipe(
  Effect.provide(database),
  Effect.as(0),
  Effect.catch((error) => Effect.as(Console.error(error.message), 1)),
  Effect.runPromise,
)
