import { Effect, Schema, Stream } from "effect"
import { Column, Ddl, Entity, Expr, Filter, Query, Repo, Sql, SqlFragment, Tenant } from "effect-record"
import { Audit } from "effect-record/audit"
import { Events } from "effect-record/events"
import { ListParams } from "effect-record/http"
import { Transfer } from "effect-record/migrate"
import { Qail } from "effect-record/qail"
import { SqlClient } from "effect/sql"
import { expect } from "vitest"
import { awkwardTexts, packedTexts, unstorable } from "./fixtures/awkward.ts"
import { eachMode } from "./fixtures/modes.ts"

const Note = Schema.Struct({
  id: Schema.Int,
  title: Column.Varchar(200),
  body: Schema.String,
  tags: Column.Array(Schema.String),
  data: Column.Json(Schema.Json),
})
const Notes = Entity.make(Note, { table: "notes", unique: [["title"]] })
const { id, title, body, data } = Notes.columns

const noteOf = (text: string, id: number) => ({
  id,
  title: text,
  body: text,
  tags: [text, text],
  data: Object.fromEntries([[text, text]]),
})

const notes = Repo.all(Query.from(Notes).pipe(Query.orderBy(id)))
const ids = Query.from(Notes).pipe(Query.orderBy(id), Query.select(id))
const textsOf = (
  seed: number,
) => [...new Set([...awkwardTexts(seed, 40), ...packedTexts(seed)])]

const filled = Effect.fnUntraced(function* (seed: number) {
  const texts = textsOf(seed)
  yield* Repo.execute(Ddl.createTables([Notes]))
  yield* Repo.insertMany(Notes, texts.map(noteOf))
  /** Those that stand for all, where each costs several statements. */
  const some = [...packedTexts(seed), "\\", "'", "%", "_", "__proto__"]
  return { texts, some, rows: texts.map(noteOf) }
})

const qail = (text: string, ...parameters: Array<string>) =>
  Effect.fromResult(Qail.parse(text)).pipe(
    Effect.flatMap((statement) => Effect.fromResult(Qail.check(statement, [Notes], parameters))),
    Effect.flatMap((plan) => Qail.run(plan)),
  )

eachMode("awkward values", (test) => {
  test("come back from batches, single writes and patches", function* (seed) {
    const { texts, some, rows } = yield* filled(seed)
    expect(yield* notes).toEqual(rows)

    const shifted = rows.map((row) => ({
      ...noteOf(texts.at(row.id - 1)!, row.id),
      title: row.title,
    }))
    yield* Repo.updateMany(Notes, shifted)
    expect(yield* notes).toEqual(shifted)
    expect(
      yield* Repo.upsertMany(Notes, rows, { on: ["title"], returning: "rows" }),
    ).toEqual(rows)

    yield* Repo.deleteWhere(Notes, Filter.in(title, texts))
    for (const [id, text] of some.entries()) {
      expect(yield* Repo.insert(Notes, noteOf(text, id))).toEqual(
        noteOf(text, id),
      )
      expect(
        (yield* Repo.update(Notes, id, { body: Expr.concat(body, text) })).body,
      ).toBe(text + text)
    }
    const long = texts.join("").repeat(200)
    expect((yield* Repo.update(Notes, 0, { body: long })).body === long).toBe(
      true,
    )
  })

  test(
    "match only themselves in filters, cursors and fragments",
    function* (seed) {
      const { texts, some } = yield* filled(seed)
      const those = (test: (text: string) => boolean) => texts.flatMap((text, id) => test(text) ? id : [])
      for (const text of some) {
        const filters = {
          eq: Filter.eq(body, text),
          in: Filter.in(body, [text]),
          contains: Filter.contains(body, text),
          endsWith: Filter.endsWith(body, text),
          startsWith: Filter.startsWith(body, Expr.concat(text)),
          like: Filter.like(body, Expr.concat(text.replace(/[\\%_]/g, "\\$&"))),
          json: Filter.eq(Expr.jsonPath(data, [text], Schema.String), text),
        }
        const found = yield* Repo.all(ids.pipe(Query.select(filters)))
        const own = [texts.indexOf(text)]
        expect.soft(
          Object.keys(filters).map((name) => [
            name,
            found.flatMap((row, id) => row[name as "eq"] ? id : []),
          ]),
          text,
        )
          .toEqual(Object.entries({
            eq: own,
            in: own,
            contains: those((each) => each.includes(text)),
            endsWith: those((each) => each.endsWith(text)),
            startsWith: those((each) => each.startsWith(text)),
            like: own,
            json: own,
          }))
        const named = SqlFragment.named("body = :text", { text })
        expect(
          yield* Repo.all(ids, SqlFragment.sql`${body} = ${text} AND ${named}`),
        ).toEqual(own)
      }

      const seen: Array<string> = []
      for (let after: string | null = null, more = true; more;) {
        const page: {
          items: ReadonlyArray<string>
          endCursor: string | null
          hasNext: boolean
        } = yield* Repo
          .paginateCursor(
            Query.from(Notes).pipe(Query.orderBy(title), Query.select(title)),
            { first: 9, after },
          )
        seen.push(...page.items)
        ;[after, more] = [page.endCursor, page.hasNext]
      }
      expect(seen.toSorted()).toEqual(texts.toSorted())
    },
  )

  test(
    "are written into SQL as literals that the database reads back",
    function* (seed) {
      const sql = yield* SqlClient.SqlClient
      const dialect = sql.onDialectOrElse({
        pg: () => "pg",
        mysql: () => "mysql",
        orElse: () => "sqlite",
      }) as "pg"
      yield* Repo.execute(Ddl.createTables([Notes]))
      const rows = textsOf(seed).map(noteOf)
      for (const fragment of Sql.insertMany(Notes, rows, { dialect })) {
        yield* Repo.execute(
          SqlFragment.raw(SqlFragment.debug(fragment, dialect)),
        )
      }
      expect(yield* notes).toEqual(rows)
    },
  )

  test("survive export and import", function* (seed) {
    const { rows } = yield* filled(seed)
    for (const format of ["jsonl", "copy"] as const) {
      const lines = yield* Stream.runCollect(
        Transfer.exportLines(Notes, { format }),
      )
      yield* Repo.deleteWhere(Notes, Filter.all)
      yield* Transfer.importLines(
        Notes,
        Stream.encodeText(Stream.fromIterable(lines)),
        { format },
      )
      expect(yield* notes, format).toEqual(rows)
    }
  })

  test("are data in QAIL and in list parameters", function* (seed) {
    const { texts, some } = yield* filled(seed)
    for (const text of some) {
      expect(
        yield* qail(
          `get::notes:'body [ title == ${JSON.stringify(text)} & body == $1 & body ~ $1 ]`,
          text,
        ),
      )
        .toMatchObject({ rows: [{ body: text }] })
      const search = String(new URLSearchParams({ title: text, search: text }))
      const { records } = yield* ListParams.paginate(Notes, search, {
        filter: ["title"],
        search: ["body"],
      })
      expect(records).toEqual([noteOf(text, texts.indexOf(text))])
    }
  })

  test(
    "serve as keys, tenants and actors, in audit records and events",
    function* (seed) {
      const Pages = Entity.make(
        Schema.Struct({
          id: Schema.String,
          site: Schema.String,
          body: Schema.String,
        }),
        {
          table: "pages",
          tenant: "site",
        },
      ).pipe(Audit.track(), Events.publish({ acrossProcesses: false }))
      yield* Repo.execute(Ddl.createTables([Pages]))
      for (const text of packedTexts(seed)) {
        yield* Effect.gen(function* () {
          const events = yield* Events.subscribe(Pages)
          const after = yield* Repo.insert(Pages, { id: text, body: text })
          expect(after).toEqual({ id: text, site: text, body: text })
          expect(yield* Stream.runCollect(Stream.take(events, 1)))
            .toMatchObject([{ key: text, after }])
          expect(yield* Audit.history(Pages, text))
            .toMatchObject([{
              entityId: text,
              actorId: text,
              sessionId: text,
              newValue: { body: text },
            }])
        }).pipe(
          Audit.withActor({ actorId: text, sessionId: text }),
          Effect.provideService(Tenant, text),
        )
      }
    },
  )

  test("are refused alike if a database would change them", function* () {
    const Watched = Notes.pipe(Audit.track())
    yield* Repo.execute(Ddl.createTables([Watched]))
    const good = noteOf("a", 1)
    for (const text of unstorable) {
      const calls: Array<
        Effect.Effect<unknown, { _tag: string }, Effect.Services<typeof notes>>
      > = [
        ...Object.entries(noteOf(text, 1)).slice(1).map(([field, value]) =>
          Repo.insertMany(Notes, [{ ...good, [field]: value }])
        ),
        Repo.update(Notes, 1, { body: text }),
        Repo.all(Notes, Filter.in(body, [text])),
        Repo.all(Notes, Filter.contains(body, text)),
        Repo.all(
          Notes,
          Filter.isNull(Expr.jsonPath(data, [text], Schema.String)),
        ),
        Repo.all(Notes, SqlFragment.sql`${body} = ${text}`),
        Repo.all(Query.from(Query.alias(Notes, text))),
        Audit.withActor({ actorId: text })(Repo.insert(Watched, good)),
        qail("get::notes [ body == $1 ]", text),
      ]
      for (const [index, call] of calls.entries()) {
        const tag = yield* Effect.match(call, {
          onFailure: ({ _tag }) => _tag,
          onSuccess: () => "success",
        })
        expect.soft(tag, `${JSON.stringify(text)} in call ${index}`).toMatch(
          /^(?:ValidationError|InvalidQuery|QailError)$/,
        )
      }
    }
    expect(yield* notes).toEqual([])
  })
})
