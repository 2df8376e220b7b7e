import { Effect } from "effect"
import { Catalog } from "effect-record/migrate"
import process from "node:process"
import { expect, it } from "vitest"
import { entities } from "../../../examples/chinook/entities.ts"
import { load } from "../../../examples/chinook/load.ts"
import { eachDatabase } from "../../support/databases.ts"
import { expectSettled, migrate, pulled, rowsOf } from "./support.ts"

const path = process.env.CHINOOK_JSON

if (!path) {
  it("Chinook, pulled", (context) => {
    const reason = "CHINOOK_JSON does not name ChinookData.json (github.com/lerocha/chinook-database)."
    if (process.env.CI) throw new Error(reason)
    context.skip(reason)
  })
} else {
  eachDatabase("Chinook, pulled", (db) => {
    db.test("passes check, reads the same rows, and leaves nothing to generate", [], function* () {
      const own = Object.values(entities)
      yield* migrate(own)
      yield* load(path)

      const pull = yield* pulled
      expect(pull.unmapped).toEqual([])
      expect(yield* Catalog.check(pull.entities)).toEqual([])
      yield* expectSettled(pull.entities)
      yield* expectSettled(own)

      const rows = yield* Effect.forEach(own, ({ table }) => rowsOf(pull.entities.find((each) => each.table === table)))
      expect(rows.map(({ length }) => length)).toEqual([25, 5, 275, 347, 3503, 8, 59, 412, 2240, 18, 8715])
      expect(JSON.stringify(rows)).toBe(JSON.stringify(yield* Effect.forEach(own, rowsOf)))
      expect(pull.entities).toHaveLength(11)
      expect(pull.module).toContain(`export const artistsAlbums = Relation.hasMany(Artists, Albums, "artistId")`)
      expect(pull.module).toContain(`export const albumsArtist = Relation.belongsTo(Albums, Artists, "artistId")`)
      expect(pull.module).toContain(`export const playlistsTracks = Relation.manyToMany(`)
    })
  })
}
