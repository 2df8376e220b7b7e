// Loads the Chinook sample database by Luis Rocha (github.com/lerocha/chinook-database, MIT licence) and queries it.
//
//   CHINOOK_JSON=path/to/ChinookData.json node .ci/tool.mjs node examples/chinook/main.ts
//
// It runs on SQLite in memory, or on the database in DATABASE_URL, where it leaves its eleven tables.
import { BigDecimal, Config, Console, Effect, type Layer } from "effect"
import { type ConnectionError, type ConnProvider, Ddl, Repo } from "effect-record"
import * as Mysql from "effect-record/mysql"
import * as Pg from "effect-record/pg"
import * as Sqlite from "effect-record/sqlite"
import process from "node:process"
import { entities } from "./entities.ts"
import { load } from "./load.ts"
import * as Questions from "./questions.ts"

const money = (amount: BigDecimal.BigDecimal | null) => amount && BigDecimal.toNumberUnsafe(amount).toFixed(2)

const program = Effect.gen(function* () {
  const path = yield* Config.String("CHINOOK_JSON")
  yield* Repo.execute(Ddl.createTables(Object.values(entities)))
  yield* load(path)

  yield* Console.log("Rows:", yield* Questions.rowCounts)
  yield* Console.log("Revenue:", money(yield* Questions.revenue))
  yield* Console.table((yield* Questions.topCountries).map(({ country, total }) => ({ country, total: money(total) })))
  yield* Console.log("Tracks about love:", yield* Questions.tracksNamed("love", { ignoreCase: true }))
  yield* Console.log("Artists with no album:", yield* Questions.artistsWithoutAlbum)
  yield* Console.table(yield* Questions.topArtists)
  yield* Console.log("Tracks in playlist 1:", (yield* Questions.playlist(1)).tracks.length)
  yield* Console.table(yield* Questions.reportingChain)
})

const url = process.env.DATABASE_URL
const database: Layer.Layer<ConnProvider.ConnProvider, ConnectionError> = !url
  ? Sqlite.layer({ filename: ":memory:" })
  : url.startsWith("postgres")
  ? Pg.layer({ url })
  : url.startsWith("sqlite:")
  ? Sqlite.layer({ filename: url.slice("sqlite:".length) })
  : Mysql.layer({ url })

await Effect.runPromise(Effect.provide(program, database))
