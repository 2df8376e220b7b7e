import { Effect, Schema } from "effect"
import { Column, Entity, Expr, Filter, Query, Repo, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { outcome, range } from "../support/reading.ts"

const Notes = Entity.make(Schema.Struct({ id: Column.Int32, text: Schema.NullOr(Schema.String) }), { table: "notes" })
const { id, text } = Notes.columns

const Words = Entity.make(Schema.Struct({ id: Column.Varchar(9) }), { table: "words" })

const store = (texts: ReadonlyArray<string | null>) => Repo.insertMany(Notes, texts.map((text, id) => ({ id, text })))

const found = (filter: Filter.Filter<"notes">) =>
  Repo.all(Query.from(Notes).pipe(Query.where(filter), Query.orderBy(id), Query.select(text)))

const methods = { contains: "includes", startsWith: "startsWith", endsWith: "endsWith" } as const

eachDatabase("text search", (db) => {
  db.test("wildcards in the search text match themselves", [Notes], function* () {
    yield* store(["50% off", "500 off", "a_b", "axb", "c:\\dir", "c:dir", null])
    expect(yield* found(Filter.contains(text, "50%"))).toEqual(["50% off"])
    expect(yield* found(Filter.startsWith(text, "a_b"))).toEqual(["a_b"])
    expect(yield* found(Filter.endsWith(text, "c:\\dir"))).toEqual(["c:\\dir"])
    expect(yield* found(Filter.not(Filter.contains(text, "o")))).toEqual(["a_b", "axb", "c:\\dir", "c:dir"])
  })

  db.test("agrees with JavaScript on every special character, bound or computed", [Notes], function* () {
    const parts = [..."%_\\!*?[]^$.|(){+-#' \néÉeЖ😀", "", "[a]", "\\%", "(?i)"]
    const texts = parts.flatMap((part) => [part, `a${part}`, `${part}B`])
    yield* store([...texts, null])
    for (const mode of ["contains", "startsWith", "endsWith"] as const) {
      for (const ignoreCase of [false, true]) {
        const fold = (text: string) => ignoreCase ? text.toLowerCase() : text
        for (const search of [...parts, "A", "b"]) {
          const expected = texts.filter((each) => fold(each)[methods[mode]](fold(search)))
          const title = JSON.stringify([mode, search, ignoreCase])
          expect(yield* found(Filter[mode](text, search, { ignoreCase })), title).toEqual(expected)
          if (!"%_\\É".includes(search)) continue
          expect(
            yield* found(Filter[mode](text, Expr.concat(Expr.substring(text, 1, 0), search), { ignoreCase })),
            title,
          )
            .toEqual(expected)
        }
      }
    }
  })

  db.test("an index finds every text with a start, whatever follows", [Words], function* () {
    const odd = ["a", "ab", "a😀", "a\uffff😀", "a\u{10ffff}", "a\u{10ffff}b", "\ud7ff😀", "\ue000", "😀😀", "b"]
    const words = [...odd, ...Array.from({ length: 300 }, (_, at) => `w${at}`)]
    yield* Repo.insertMany(Words, words.map((id) => ({ id })))
    const { id } = Words.columns
    for (const start of [...odd, "\ud7ff", "😀", ""]) {
      const pattern = `${start}%`
      const filters = [Filter.startsWith(id, start), Filter.like(id, pattern), Filter.like(id, Expr.concat(start, "%"))]
      const count = words.filter((word) => word.startsWith(start)).length
      expect(yield* Effect.forEach(filters, (filter) => Repo.count(Words, filter)), start).toEqual([
        count,
        count,
        count,
      ])
    }
    if (db.name !== "mysql") return
    const plan = yield* Repo.explain(Query.from(Words).pipe(Query.where(Filter.startsWith(id, "a"))))
    expect(String(plan)).toContain("type=range")
  })

  if (db.product === "MariaDB") {
    db.test("finds the start of a column that reads as text and compares as something else", [Words], function* () {
      const uuid = "0190a000-0000-7000-8000-00000000000a"
      const columns = [["INET6", "2001:db8::15", "2001:"], ["INET6", "::15", "::1"], ["UUID", uuid, "0190a"]]
      const Others = Entity.make(Schema.Struct({ id: Column.Varchar(40) }), { table: "words" })
      const { id } = Others.columns
      for (const [type, value, start] of columns) {
        yield* Repo.execute(SqlFragment.raw(`CREATE OR REPLACE TABLE words (id ${type} PRIMARY KEY)`))
        yield* Repo.insert(Others, { id: value })
        for (const filter of [Filter.startsWith(id, start), Filter.like(id, `${start}%`)]) {
          expect(yield* Repo.all(Others, filter)).toEqual([{ id: value }])
          expect(yield* Repo.all(Others, Filter.not(filter))).toEqual([])
        }
        expect(yield* Repo.deleteWhere(Others, Filter.startsWith(id, start))).toBe(1)
      }
    })
  }

  db.test("ignoreCase folds case and nothing else", [Notes], function* () {
    yield* store(["ÉCOLE", "ecole", "ΟΔΟΣ", "οδος", "Straße", "STRASSE", "𐐀"])
    const search = (part: string) => found(Filter.contains(text, part, { ignoreCase: true }))
    expect(yield* search("école")).toEqual(["ÉCOLE"])
    expect(yield* search("ECOLE")).toEqual(["ecole"])
    expect(yield* search("οδοσ")).toEqual(["ΟΔΟΣ", "οδος"])
    expect(yield* search("STRAẞE")).toEqual(["Straße"])
    expect(yield* search("𐐨")).toEqual(["𐐀"])
  })

  db.test("like and ilike", [Notes], function* () {
    yield* store(["abc", "ABC", "a😀c", "a\nc", "a%c", "ac", "abc ", "a\\", "Éa", "abc\n"])
    expect(yield* found(Filter.like(text, "abc"))).toEqual(["abc"])
    expect(yield* found(Filter.like(text, "a_c"))).toEqual(["abc", "a😀c", "a\nc", "a%c"])
    expect(yield* found(Filter.ilike(text, "a_c"))).toEqual(["abc", "ABC", "a😀c", "a\nc", "a%c"])
    expect(yield* found(Filter.like(text, "a%c"))).toEqual(["abc", "a😀c", "a\nc", "a%c", "ac"])
    expect(yield* found(Filter.like(text, "a\\%c"))).toEqual(["a%c"])
    expect(yield* found(Filter.like(text, "%\\\\"))).toEqual(["a\\"])
    expect(yield* found(Filter.like(text, "a\\"))).toEqual(["a\\"])
    expect(yield* found(Filter.ilike(text, "é%"))).toEqual(["Éa"])
    expect(yield* found(Filter.ilike(text, "%B%C"))).toEqual(["abc", "ABC"])
    expect(yield* found(Filter.like(text, ""))).toEqual([])
  })

  db.test("long texts, long searches and many wildcards", [Notes], function* () {
    const search = range(1, 250).map((n) => `é${n}`.padEnd(4, "z")).join("")
    yield* store([`${"ab".repeat(250_000)}Needle`, search.toUpperCase(), "a".repeat(200)])
    const count = (filter: Filter.Filter<"notes">) => Repo.count(Notes, filter)
    if (db.product === "MySQL") {
      const refusal = yield* Effect.flip(count(Filter.contains(text, "bneedle", { ignoreCase: true })))
      expect(String(refusal)).toMatch(/^Unsupported.*regexp_time_limit/)
      yield* Repo.update(Notes, 0, { text: `${"ab".repeat(50_000)}Needle` })
    }
    expect(yield* count(Filter.contains(text, "bneedle", { ignoreCase: true }))).toBe(1)
    expect(yield* count(Filter.endsWith(text, "NEEDLE", { ignoreCase: true }))).toBe(1)
    expect(yield* count(Filter.contains(text, search, { ignoreCase: true }))).toBe(1)
    const wild = `${"%a".repeat(30)}%c`
    const short = Filter.eq(id, 2)
    expect(yield* count(Filter.and(short, Filter.like(text, wild)))).toBe(0)
    expect(yield* count(Filter.and(short, Filter.ilike(text, wild)))).toBe(0)
    expect(yield* count(Filter.and(short, Filter.contains(text, "😀".repeat(10_000))))).toBe(0)
    expect(yield* count(Filter.and(short, Filter.ilike(text, "µ".repeat(1000))))).toBe(0)
    expect(yield* count(Filter.and(short, Filter.ilike(text, "%é".repeat(500))))).toBe(0)
    const tooLong = Effect.forEach(
      [Filter.contains(text, "é".repeat(10_001)), Filter.ilike(text, "é".repeat(1001))],
      (filter) => outcome(count(filter)),
    )
    expect(yield* tooLong).toEqual(["Unsupported", "Unsupported"])
  })
})
