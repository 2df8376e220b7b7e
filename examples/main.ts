import { BigDecimal, Console, Effect, Schema } from "effect"
import { Column, ConnProvider, Ddl, Entity, Filter, Query, Repo } from "effect-record"
import * as Sqlite from "effect-record/sqlite"

class User extends Schema.Class<User>("User")({
  id: Column.Uuid,
  email: Column.Varchar(255),
  name: Schema.String,
  plan: Schema.Literals(["free", "pro"]),
  balance: Column.Decimal(12, 2),
  bio: Schema.NullOr(Schema.String),
  createdAt: Schema.DateTimeUtc,
}) {}

const Users = Entity.make(User, {
  table: "users",
  generated: { id: "uuidv7" },
  defaults: { plan: "free", balance: BigDecimal.fromStringUnsafe("0") },
  unique: [["email"]],
  createdAt: "createdAt",
})

const pros = Query.from(Users).pipe(
  Query.where({ plan: "pro" }),
  Query.where(Filter.contains(Users.columns.name, "ada", { ignoreCase: true })),
  Query.orderBy(Query.desc(Users.columns.createdAt)),
)

const program = Effect.gen(function* () {
  yield* Repo.execute(Ddl.createTables([Users]))
  const ada = yield* Repo.insert(Users, { email: "ada@example.com", name: "Ada" })
  yield* Repo.update(Users, ada.id, { plan: "pro" }).pipe(ConnProvider.withTransaction)
  return yield* Repo.paginate(pros, { page: 1, pageSize: 20 })
}).pipe(Effect.catchTag("UniqueViolation", (error) => Effect.fail(`taken: ${error.fields}`)))

await Effect.runPromise(program.pipe(Effect.tap(Console.log), Effect.provide(Sqlite.layer({ filename: ":memory:" }))))
