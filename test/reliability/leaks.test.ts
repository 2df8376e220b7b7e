import { Cause, Effect, Exit, Layer, Logger, Schema, Stream } from "effect"
import {
  Column,
  ConnProvider,
  Entity,
  Expr,
  Filter,
  Hashed,
  Query,
  Repo,
  SqlFragment,
  StatementLog,
} from "effect-record"
import { Audit } from "effect-record/audit"
import { Auth, ListParams, Rest } from "effect-record/http"
import { Transfer } from "effect-record/migrate"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import { Qail } from "effect-record/qail"
import { HttpApi, HttpApiBuilder } from "effect/http-api"
import { inspect } from "node:util"
import { expect, it } from "vitest"
import { commandIn } from "../cli/support.ts"
import { sender, serving } from "../http/support.ts"
import { scratchDirectories } from "../migrate/support.ts"
import { eachDatabase } from "../support/databases.ts"
import { spansOf } from "../support/telemetry.ts"

// The quotes are there to mislead whatever cuts values out of a database's message.
const secret = `marker1'marker2"marker3\nmarker4`
const number = 987_654_321
const markers = /marker\d|987654321/

const hash = await Effect.runPromise(
  Hashed.fromPhc("$pbkdf2-sha256$i=10,l=32$marker5marker5marker5A$marker6marker6marker6marker6marker6marker6A"),
)

const fields = {
  id: Schema.Int,
  email: Column.Varchar(40),
  age: Schema.NullOr(Column.Int32),
  boss: Schema.NullOr(Schema.Int),
  plan: Schema.NullOr(Schema.Literals(["free", "pro"])),
  data: Schema.NullOr(Schema.Struct({ score: Schema.Int })),
  password: Schema.NullOr(Column.Hashed),
  version: Schema.Int,
}
const Bosses = Entity.make(Schema.Struct({ id: Schema.Int }), {
  table: "bosses",
})
const Users = Entity.make(Schema.Struct(fields), {
  table: "users",
  unique: [["email"]],
  checks: { young: ({ age }) => Filter.lt(age, 200) },
  references: { boss: () => Bosses },
  version: "version",
}).pipe(Audit.track())
const Strict = Entity.make(
  Schema.Struct({ id: Schema.Int, email: Schema.Literals(["a"]) }),
  { table: "users" },
)
const { email, age } = Users.columns
const { sql } = SqlFragment

const wrong = secret as never
const seed = Repo.insertMany(Users, [{ id: 1, email: secret, password: hash }, {
  id: 2,
  email: `${secret}2`,
}])

const qail = (text: string, ...parameters: Array<string>) =>
  Effect.fromResult(Qail.parse(text)).pipe(
    Effect.flatMap((statement) => Effect.fromResult(Qail.check(statement, [Users], parameters))),
    Effect.flatMap((plan) => Qail.run(plan)),
  )

type Failing = Effect.Effect<unknown, unknown, ConnProvider.ConnProvider>

const byTag: Record<string, Array<Failing>> = {
  NotFound: [
    Repo.get(Users, number),
    Repo.one(Users, { email: `no${secret}` }),
    Repo.update(Users, number, { age: 1 }),
  ],
  TooManyRows: [Repo.one(Users, Filter.contains(email, secret))],
  StaleVersion: [Repo.update(Users, 1, { email: secret }, { version: number })],
  UniqueViolation: [
    Repo.insert(Users, { id: number, email: secret, password: hash }),
    Repo.upsertMany(Users, [{ id: number, email: secret }]),
    Repo.execute(sql`UPDATE users SET email = ${secret}`),
  ],
  ForeignKeyViolation: [Repo.update(Users, 1, { boss: number })],
  NotNullViolation: [
    Repo.execute(
      sql`UPDATE users SET version = ${null} WHERE email = ${secret}`,
    ),
  ],
  CheckViolation: [Repo.update(Users, 1, { age: number })],
  ValidationError: [
    ...[{ age: wrong }, { plan: wrong }, { data: { score: wrong } }, {
      email: secret + secret,
    }, { email: [wrong] as never }]
      .map((more) => Repo.insert(Users, { id: 3, email: "a", ...more })),
    Repo.update(Users, 1, { email: Expr.concat(email, secret) }),
    Repo.update(Users, 1, { age: Expr.mul(number, 1000) }),
  ],
  DecodeError: [
    Repo.all(Strict),
    Repo.query(sql`SELECT email FROM users`, Schema.Int),
  ],
  InvalidQuery: [
    Repo.all(Users, { age: wrong }),
    Repo.all(Users, Filter.in(age, [wrong])),
    Repo.all(Users, { password: wrong }),
    Repo.get(Users, wrong),
    Repo.paginateCursor(Users, { first: 1, after: secret }),
    Repo.all(Query.from(Users).pipe(Query.limit(wrong))),
    ListParams.paginate(Users, new URLSearchParams({ age: secret }), {
      filter: ["age"],
    }),
    ListParams.paginate(Users, new URLSearchParams({ sort_column: secret }), {
      sort: ["age"],
    }),
  ],
  Unsupported: [Repo.all(Users, Filter.contains(email, secret.repeat(1000)))],
  DatabaseError: [
    Repo.execute(sql`SELECT ${secret} FROM nowhere`),
    Repo.execute(sql`SELECT FROM WHERE ${secret}`),
  ],
  QailError: [
    qail(`get::users [ age == ${JSON.stringify(secret)} ]`),
    qail(`get::users [ email == "marker1" ! ]`),
    qail("get::users [ age == $1 ]", secret),
  ],
  ImportError: [
    { id: 3, email: secret },
    { id: 3, email: "a", age: secret },
    secret,
  ].map((row) => Transfer.importLines(Users, Stream.make(JSON.stringify(row)))),
}

/** The tag of the effect's error, and all that the error, the log and the spans show. */
const observed = Effect.fnUntraced(
  function* <R>(effect: Effect.Effect<unknown, unknown, R>) {
    const shown: Array<unknown> = []
    const logger = Logger.map(
      Logger.formatJson,
      (line) => void shown.push(line),
    )
    let exit: Exit.Exit<unknown, unknown> = Exit.void
    const spans = yield* effect.pipe(
      Effect.tapCause(Effect.logError),
      Effect.exit,
      Effect.map((result) => exit = result),
      Effect.provide([
        StatementLog.layer(),
        Layer.fresh(Logger.layer([logger])),
      ]),
      spansOf,
    )
    const cause = Exit.isFailure(exit) ? (exit as Exit.Failure<unknown, unknown>).cause : Cause.empty
    const error = Cause.squash(cause) as Error & { _tag?: string }
    const fully = (value: unknown) => inspect(value, { depth: 12, showHidden: true, maxStringLength: null })
    shown.push(
      error.message,
      error.stack,
      JSON.stringify(error),
      fully(error),
      Cause.pretty(cause),
    )
    for (const { name, attributes, events, status } of spans) {
      // An exporter reads a span's failure, and never its result.
      const failure = status._tag === "Ended" && Exit.isFailure(status.exit) &&
        Cause.pretty(status.exit.cause)
      shown.push(name, fully([attributes, events]), failure)
    }
    return { tag: error._tag, shown: shown.join("\n") }
  },
)

const expectQuiet = Effect.fnUntraced(
  function* <R>(tag: string, effect: Effect.Effect<unknown, unknown, R>) {
    const seen = yield* observed(effect)
    expect.soft(seen.tag, seen.shown.slice(0, 400)).toBe(tag)
    expect.soft(seen.shown.split("\n").filter((line) => markers.test(line)))
      .toEqual([])
  },
)

const directory = scratchDirectories()

eachDatabase("values stay out of", (db) => {
  db.test(
    "every kind of error, its log and its spans",
    [Bosses, Users],
    function* () {
      yield* seed
      for (const [tag, calls] of Object.entries(byTag)) {
        for (const call of calls) yield* expectQuiet(tag, call)
      }
    },
  )

  db.test(
    "conflicts, timeouts and lost connections",
    [Bosses, Users],
    function* () {
      yield* seed
      const write = Repo.update(Users, 1, { email: secret, age: 1 })
      yield* expectQuiet(
        "Timeout",
        ConnProvider.withTransaction(Effect.andThen(write, Effect.never), {
          timeout: "30 millis",
        }),
      )

      const locking = Query.from(Users).pipe(
        Query.where({ email: secret }),
        Query.forUpdate({ noWait: true }),
      )
      const rival = Effect.provide(
        ConnProvider.withTransaction(Repo.all(locking)),
        Layer.fresh(db.layer({ busyTimeout: 1 })),
      )
      yield* ConnProvider.withTransaction(
        Effect.andThen(write, expectQuiet("TransactionConflict", rival)),
      )

      if (db.name === "sqlite") return
      // MySQL would tell a session that kills itself only that its statement was stopped.
      const leave = db.name === "pg"
        ? Repo.execute(sql`SELECT pg_terminate_backend(pg_backend_pid())`)
        : Effect.flatMap(
          Repo.query(sql`SELECT CONNECTION_ID()`, Schema.Int),
          ([id]) =>
            Effect.andThen(Effect.provide(Repo.execute(SqlFragment.raw(`KILL ${id}`)), Layer.fresh(db.layer())), write),
        )
      yield* expectQuiet(
        "ConnectionLost",
        ConnProvider.withTransaction(
          Effect.andThen(write, leave),
        ),
      )
    },
  )

  db.test("the log, until it is asked for them, and a hash even then", [
    Bosses,
    Users,
  ], function* () {
    const { shown } = yield* observed(
      Effect.provide(seed, StatementLog.layer({ values: true })),
    )
    expect(shown).toContain("marker1")
    expect(shown).not.toContain("marker5")
  })

  db.test("the refusals of a REST resource", [Bosses, Users], function* () {
    yield* seed
    const users = Rest.resource(Users, {
      auth: Auth.none,
      list: { filter: ["age"] },
    })
    const Api = HttpApi.make("api").add(users.group)
    const send = sender(
      yield* serving(
        Layer.provide(HttpApiBuilder.layer(Api), users.layer(Api)),
      ),
    )
    const patches = [
      { email: secret },
      { age: number },
      { boss: number },
      { age: secret },
      { plan: secret },
      { password: [secret] },
      secret,
    ]
    const answers = yield* Effect.all([
      ...patches.map((json) => send("PATCH /users/2", { json })),
      send("POST /users", { body: `{"password": marker1}` }),
      send("PATCH /users/1", {
        json: {},
        headers: { "if-match": `"${number}"` },
      }),
      ...[`/${number}`, "/marker1", "?age=marker1", "?page=marker1"].map((
        path,
      ) => send(`GET /users${path}`)),
    ])
    expect(answers.map(({ status }) => status)).toEqual([
      409,
      400,
      409,
      400,
      400,
      400,
      400,
      400,
      412,
      404,
      400,
      400,
      400,
    ])
    expect(
      JSON.stringify(answers.map(({ body, headers }) => [body, [...headers]])),
    ).not.toMatch(markers)
    const [row] = (yield* send("GET /users")).body.records
    expect([row.email, "password" in row]).toEqual([secret, false])
  })

  if (db.name === "sqlite") {
    return db.test("the command's errors", [Bosses, Users], function* () {
      yield* seed
      const entities = `import { Schema } from "effect"
        import { Entity } from "effect-record"
        export const Users = Entity.make(Schema.Struct({ id: Schema.Int, email: Schema.String }), { table: "users" })`
      const run = commandIn(directory({ "entities.ts": entities }), {
        DATABASE_URL: db.url,
        EFFECT_RECORD_LOG: "1",
      })
      const outcomes = yield* Effect.promise(() =>
        Promise.all([
          run(
            "import users --entities entities.ts",
            JSON.stringify({ id: number, email: secret }),
          ),
          run("migrate status --url postgres//me:marker1@/app"),
        ])
      )
      expect(outcomes).toMatchObject([{
        code: 1,
        stderr: expect.stringContaining("line 1"),
      }, { code: 1, stderr: expect.stringContaining("URL must") }])
      expect(JSON.stringify(outcomes)).not.toMatch(markers)
    })
  }

  it("a failure to connect", async () => {
    const url = new URL(db.url)
    url.password = "marker1"
    const { layer } = db.name === "pg" ? Pg : Mysql
    for (
      const each of [
        url.href,
        url.href.replace("marker1", "marker1%zz"),
        url.href.replace("marker1", "marker1/#"),
      ]
    ) {
      const { tag, shown } = await Effect.runPromise(
        observed(Effect.provide(Repo.count(Users), layer({ url: each }))),
      )
      expect(tag).toMatch(/^(?:DatabaseError|ConnectionLost)$/)
      expect(shown).not.toMatch(markers)
    }
  })
})
