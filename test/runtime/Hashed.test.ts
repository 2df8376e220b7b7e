import { Effect, Layer, Option, Redacted, Schema, Stream } from "effect"
import {
  Column,
  type ConnProvider,
  Derived,
  Diff,
  Entity,
  Expr,
  Filter,
  Hashed,
  Query,
  Repo,
  SqlFragment,
} from "effect-record"
import { Audit } from "effect-record/audit"
import { Events } from "effect-record/events"
import { Digest, Kdf, Password, SecureRandom } from "effect/crypto"
import { inspect } from "node:util"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { traced } from "./write/support.ts"

const Logins = Entity.make(
  Schema.Struct({ id: Schema.Int, password: Column.Hashed, pin: Schema.OptionFromNullOr(Column.Hashed) }),
  {
    table: "logins",
  },
).pipe(Audit.track(), Events.publish())

const cheap = Effect.provide(
  Password.layer({ algorithm: Kdf.pbkdf2({ hash: Digest.sha256, iterations: 10 }) }).pipe(
    Layer.provide([Kdf.layerWebCrypto, SecureRandom.layerWebCrypto]),
  ),
)

const accepts = (password: string) =>
  Effect.flatMap(Repo.get(Logins, 1), (login) => Hashed.verify(login.password, password))

eachDatabase("Column.Hashed", (db) => {
  db.test("hashes strongly with no Layer of its own", [Logins], function* () {
    const { password } = yield* Repo.insert(Logins, { id: 1, password: "hunter2" })
    expect(yield* Repo.query(SqlFragment.sql`SELECT password FROM logins`, Schema.String)).toEqual([
      expect.stringMatching(/^\$pbkdf2-sha256\$i=600000,/),
    ])
    expect([yield* accepts("hunter2"), yield* Hashed.needsRehash(password), yield* cheap(Hashed.needsRehash(password))])
      .toEqual([true, false, true])
  })

  const Users = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String, password: Column.Hashed }), {
    table: "users",
  })

  db.test("no expression turns a hash into plain text", [Users, Logins], function* () {
    yield* cheap(Repo.insert(Users, { id: 1, name: "Ada", password: "hunter2" }))
    const { id, name } = Users.columns
    // The types refuse most of these too.
    const hash = Users.columns.password as never as typeof name
    const users = Query.from(Users)
    const copies: Array<Effect.Effect<unknown, { message: string }, ConnProvider.ConnProvider>> = [
      Repo.update(Users, 1, { name: hash }),
      Repo.update(Users, 1, { name: Expr.lower(hash) }),
      Repo.upsert(Users, { id: 1, name: "", password: "" }, { update: { name: Expr.incoming(hash) } }),
      Repo.insertFrom(Users, users.pipe(Query.select({ id, name: hash, password: Users.columns.password }))),
      Repo.insertFrom(Users, users.pipe(Query.select({ id, name, password: name })) as never),
      ...[Expr.concat(hash, ""), Expr.max(hash), Expr.coalesce(name, hash), Expr.scalar(users.pipe(Query.select(hash)))]
        .map((copy) => Repo.all(users.pipe(Query.select({ copy })))),
    ]
    for (const copy of copies) expect((yield* cheap(Effect.flip(copy))).message).toContain("password")

    const hashes = users.pipe(Query.select({ text: hash }))
    expect((yield* Effect.flip(Repo.all(users.pipe(Query.select({ text: name }), Query.union(hashes)))))._tag)
      .toBe("InvalidQuery")
    const others = Query.from(Logins).pipe(Query.select({ text: Logins.columns.password as never as typeof name }))
    expect((yield* Repo.all(hashes.pipe(Query.union(others)))).map(({ text }) => String(text))).toEqual(["<redacted>"])
    expect(yield* Repo.one(users.pipe(Query.select(Expr.count(hash))))).toBe(1)
  })

  const Indexed = Entity.make(Schema.Struct({ id: Schema.Int, password: Column.Hashed }), {
    table: "indexed_logins",
    unique: [["password"]],
  })

  db.test("a password in an index is still a password", [Indexed], function* () {
    const { password } = yield* cheap(Repo.insert(Indexed, { id: 1, password: "hunter2" }))
    expect(yield* Hashed.verify(password, "hunter2")).toBe(true)
    expect(Object.keys(Derived.response(Indexed).fields)).toEqual(["id"])
  })

  db.test("a password is not set by an expression, searched, or put in a cursor", [Logins], function* () {
    const { password } = Logins.columns
    yield* cheap(Repo.insert(Logins, { id: 1, password: "hunter2" }))
    const text = SqlFragment.sql`${"hunter3"}` as never
    const errors = yield* Effect.all([
      Effect.flip(Repo.update(Logins, 1, { password: text })),
      Effect.flip(cheap(Repo.upsert(Logins, { id: 1, password: "x" }, { update: { password: text } }))),
      Effect.flip(Repo.count(Query.from(Logins).pipe(Query.where(Filter.startsWith(password as never, "$"))))),
      Effect.flip(Repo.paginateCursor(Query.from(Logins).pipe(Query.orderBy(password)), { first: 1 })),
    ])
    for (const error of errors) {
      expect(error).toMatchObject({ _tag: "InvalidQuery", message: expect.stringMatching(/ a password/) })
    }
    expect(yield* accepts("hunter2")).toBe(true)
  })

  db.test("hashes on every write path, and never twice", [Logins], function* () {
    yield* cheap(Effect.gen(function* () {
      const writes = [
        (password: string) => Repo.insertMany(Logins, [{ id: 1, password }]),
        (password: string) => Repo.update(Logins, 1, { password: Redacted.make(password) }),
        (password: string) => Repo.updateWhere(Logins, Filter.all, { password }),
        (password: string) => Repo.updateByKeys(Logins, [1], { password }),
        (password: string) => Repo.updateMany(Logins, [{ id: 1, password }]),
        (password: string) => Repo.upsert(Logins, { id: 1, password }),
        (password: string) => Repo.upsert(Logins, { id: 1, password: "unused" }, { update: { password } }),
      ]
      for (const [at, write] of writes.entries()) {
        yield* write(`secret ${at}`)
        expect([yield* accepts(`secret ${at}`), yield* accepts("other")]).toEqual([true, false])
      }
      const row = yield* Repo.update(Logins, 1, { pin: Option.some("1234") })
      yield* Repo.upsert(Logins, row)
      expect([yield* accepts("secret 6"), yield* Hashed.verify(Option.getOrThrow(row.pin), "1234")]).toEqual([
        true,
        true,
      ])

      const phc = Redacted.value(row.password)
      yield* Repo.update(Logins, 1, { password: phc })
      expect([yield* accepts("secret 6"), yield* accepts(phc)]).toEqual([false, true])
      yield* Repo.update(Logins, 1, { password: yield* Hashed.fromPhc(phc) })
      expect(yield* accepts("secret 6")).toBe(true)
    }))
  })

  db.test("shows in no log, event, audit record, diff or response", [Logins], function* () {
    const events = yield* Events.subscribe(Logins)
    const { result: [row], params } = yield* cheap(
      traced(Repo.insertMany(Logins, [1, 2].map((id) => ({ id, password: "hunter2" })), { returning: "rows" })),
    )
    const shown = [
      row,
      params,
      yield* Stream.runHead(events),
      yield* Audit.history(Logins, 1),
      yield* Repo.query(SqlFragment.sql`SELECT new_value FROM entity_changes_logins`, Schema.Unknown),
      Diff.patch(Logins, row, { password: "hunter2" }),
      Schema.encodeSync(Derived.response(Logins))(row),
      yield* Effect.flip(Repo.all(Logins, { password: "hunter2" as never })),
    ]
    expect(inspect(shown, { depth: 20 }) + JSON.stringify(row)).not.toMatch(/hunter2|pbkdf2/)
    expect(shown[2]).toEqual(Option.some({ action: "insert", key: 1, before: null, after: { id: 1 } }))
  })
})
