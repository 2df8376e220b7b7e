import { join } from "node:path"
import { API, TypeFormatFlags } from "typescript/sync"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { type Consumer, makeConsumer } from "./support/consumer.ts"

const entities = `
import { Effect, Schema } from "effect"
import { Aggregate, Diff, Entity, Expr, Query, Relation, Repo } from "effect-record"
import { Audit } from "effect-record/audit"

class User extends Schema.Class<User>("User")({ id: Schema.Int, bio: Schema.NullOr(Schema.String) }) {}
const Users = Entity.make(User, { table: "users", generated: { id: "increment" } })
const Posts = Entity.make(Schema.Struct({ id: Schema.Int, userId: Schema.Int }), { table: "posts" }).pipe(Audit.track())
const Seats = Entity.make(Schema.Struct({ a: Schema.Int, b: Schema.Int }), { table: "seats", primaryKey: ["a", "b"] })
const posts = Relation.hasMany(Users, Posts, "userId")
const author = Relation.belongsTo(Posts, Users, "userId")
const users = Query.from(Users)
const { id, bio } = Users.columns
declare const user: User
`

const post = "{ id: number; userId: number; }"

/** An expression, and what hovering over its result shows, less each field's `readonly`. */
const results = {
  "yield* Repo.get(Users, 1)": "User",
  "yield* Repo.get(Posts, 1)": post,
  "yield* Repo.all(Posts)": `${post}[]`,
  "yield* Repo.all(users.pipe(Query.select({ id, more: { bio, count: Expr.count() } })))":
    "{ id: number; more: { bio: string | null; count: number; }; }[]",
  'yield* Repo.all(users.pipe(Query.select(Query.pick(Users, "bio"))))': "{ bio: string | null; }[]",
  "yield* Repo.all(users.pipe(Query.leftJoin(Posts, { userId: id }), Query.select({ user: Users, post: Posts })))":
    `{ user: User; post: ${post} | null; }[]`,
  'yield* Repo.all(Query.subquery("all", users))': "{ id: number; bio: string | null; }[]",
  "yield* Repo.all(users.pipe(Query.include({ posts })))": `(User & { posts: readonly ${post}[]; })[]`,
  "yield* Repo.one(Query.from(Posts).pipe(Query.include({ author: author.pipe(Query.include({ posts })) })))":
    `${post} & { author: User & { posts: readonly ${post}[]; }; }`,
  "yield* Repo.load([user], { posts })": `(User & { posts: readonly ${post}[]; })[]`,
  "yield* Aggregate.make(Users, { posts }).get(1)": `User & { posts: readonly ${post}[]; }`,
  "yield* Repo.paginate(Posts, { page: 1, pageSize: 1 })": `Page<${post}>`,
  "yield* Repo.paginateCursor(Posts, { first: 1 })": `CursorPage<${post}>`,
  "yield* Repo.insert(Posts, { id: 1, userId: 1 })": post,
  "yield* Repo.insertMany(Seats, [])": "{ a: number; b: number; }[]",
  'yield* Repo.insertMany(Posts, [], { returning: "rows" })': `${post}[]`,
  'yield* Repo.insertMany(Users, [], { returning: ["bio"] })': "{ bio: string | null; }[]",
  "(yield* Audit.history(Posts, 1))[0].newValue": "{ id?: number | undefined; userId?: number | undefined; } | null",
  'yield* Repo.diff(Users, 1, { bio: "" })': "{ bio?: FieldChange<string | null, string> | undefined; }",
  "Diff.rows(Users, user, user).id": "FieldChange<number, number> | undefined",
}

/** A value of the type that a call on `Users` takes at an index. */
const parameter = (call: string, index: number) =>
  `null! as Parameters<typeof ${call}<typeof Users extends Entity.Entity<infer T> ? T : never>>[${index}]`

const newUser = "{ bio?: string | null | undefined; id?: number | undefined; }"
const patch = '{ bio?: string | Computed<string | null, "users"> | null | undefined; }'

const parameters = {
  [parameter("Repo.insert", 1)]: `NoInfer<${newUser}>`,
  [parameter("Repo.upsert", 1)]: `NoInfer<${newUser}>`,
  [parameter("Repo.update", 2)]: `NoInfer<${patch}>`,
  "null! as Entity.Insert<typeof Users>": newUser,
  "null! as Entity.Patch<typeof Users>": patch,
  "null! as Entity.Key<typeof Seats>": "{ a: number; b: number; }",
}

describe("hovering shows plain fields", () => {
  const cases = Object.entries({ ...results, ...parameters })
  const lines = cases.map(([expression], index) => `const value${index} = ${expression}`)
  const source = `${entities}\nEffect.gen(function* () {\n${lines.join("\n")}\n})`
  let consumer: Consumer
  let errors: Array<string>
  let shown: Array<string>

  beforeAll(() => {
    consumer = makeConsumer()
    const folder = consumer.project({ "main.ts": source })
    const main = join(folder, "main.ts")
    const api = new API({ cwd: folder })
    try {
      const [{ program, checker }] = api.createSnapshot({ openProjects: [join(folder, "tsconfig.json")] }).getProjects()
      errors = program.getSemanticDiagnostics(main).map(({ text }) => text)
      // As the language server prints a type, but at any length.
      const flags = TypeFormatFlags.UseAliasDefinedOutsideCurrentScope | TypeFormatFlags.NoTruncation
      shown = cases.map((_, index) =>
        checker.typeToString(checker.getTypeAtPosition(main, source.indexOf(`value${index} =`))!, undefined, flags)
      )
    } finally {
      api.close()
    }
  })

  afterAll(() => consumer?.remove())

  it("the cases compile", () => expect(errors).toEqual([]))

  cases.forEach(([expression, expected], index) =>
    it(expression, () => expect(shown[index].replace(/readonly (?=\w+\??:)/g, "")).toBe(expected))
  )
})
