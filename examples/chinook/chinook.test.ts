import { BigDecimal, DateTime, Effect } from "effect"
import { Query, Repo } from "effect-record"
import process from "node:process"
import { expect, it } from "vitest"
import { eachDatabase } from "../../test/support/databases.ts"
import { entities, Invoices } from "./entities.ts"
import { load } from "./load.ts"
import * as Questions from "./questions.ts"

// The answers were computed from the data file with exact decimals, without any database.

const cents = (amount: BigDecimal.BigDecimal | null) => amount && [amount.value, amount.scale]

/** Every row of every table, in the order of its key. */
const contents = Effect.forEach(
  Object.values(entities),
  (entity: Query.Source<unknown, unknown, string, never>) =>
    Effect.map(Repo.paginate(entity, { page: 1, pageSize: 10_000 }), ({ items }) => JSON.stringify(items)),
)

const path = process.env.CHINOOK_JSON

if (!path) {
  it("Chinook", (context) => {
    const reason = "CHINOOK_JSON does not name ChinookData.json (github.com/lerocha/chinook-database)."
    if (process.env.CI) throw new Error(reason)
    process.stderr.write(`\n*** SKIPPED: the Chinook tests. ${reason} ***\n\n`)
    context.skip(reason)
  })
} else {
  eachDatabase("Chinook", (db) => {
    db.test("loads twice without change, and gives every known answer", Object.values(entities), function* () {
      yield* load(path)
      const before = yield* contents
      yield* load(path)
      expect(yield* contents).toEqual(before)

      expect(yield* Questions.rowCounts).toEqual({
        Genre: 25,
        MediaType: 5,
        Artist: 275,
        Album: 347,
        Track: 3503,
        Employee: 8,
        Customer: 59,
        Invoice: 412,
        InvoiceLine: 2240,
        Playlist: 18,
        PlaylistTrack: 8715,
      })
      expect(DateTime.formatIso((yield* Repo.get(Invoices, 1)).invoiceDate)).toBe("2021-01-01T00:00:00.000Z")
      expect(cents(yield* Questions.revenue)).toEqual([232860n, 2])
      expect((yield* Questions.topCountries).map(({ country, total }) => [country, cents(total)]))
        .toEqual([["USA", [52306n, 2]], ["Canada", [30396n, 2]], ["France", [19510n, 2]]])
      expect(yield* Questions.tracksNamed("Love")).toBe(111)
      expect(yield* Questions.tracksNamed("love")).toBe(3)
      expect(yield* Questions.tracksNamed("love", { ignoreCase: true })).toBe(114)
      expect(yield* Questions.tracksNamed("%")).toBe(2)
      expect(yield* Questions.artistsWithoutAlbum).toBe(71)
      expect(yield* Questions.topArtists).toEqual([
        { name: "Iron Maiden", tracks: 213 },
        { name: "U2", tracks: 135 },
        { name: "Led Zeppelin", tracks: 114 },
      ])
      expect((yield* Questions.playlist(1)).tracks).toHaveLength(3290)
      expect((yield* Questions.reportingChain).map(({ id, reportsTo, depth }) => [id, reportsTo, depth]))
        .toEqual([[1, null, 0], [2, 1, 1], [3, 2, 2], [4, 2, 2], [5, 2, 2], [6, 1, 1], [7, 6, 2], [8, 6, 2]])
    })
  })
}
