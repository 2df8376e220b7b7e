import { Effect, Record, Schema } from "effect"
import { Expr, Filter, Query, Repo } from "effect-record"
import {
  Albums,
  artistAlbums,
  Artists,
  Employees,
  entities,
  Invoices,
  Playlists,
  playlistTracks,
  Tracks,
} from "./entities.ts"

export const rowCounts = Effect.all(Record.map(entities, (entity) => Repo.count<unknown, string, never>(entity)))

const total = Expr.sum(Invoices.columns.total)

export const revenue = Repo.one(Query.from(Invoices).pipe(Query.select(total)))

export const topCountries = Repo.all(
  Query.from(Invoices).pipe(
    Query.groupBy(Invoices.columns.billingCountry),
    Query.select({ country: Invoices.columns.billingCountry, total }),
    Query.orderBy(Query.desc(total)),
    Query.limit(3),
  ),
)

export const tracksNamed = (text: string, options?: { readonly ignoreCase: boolean }) =>
  Repo.count(Tracks, Filter.contains(Tracks.columns.name, text, options))

export const artistsWithoutAlbum = Repo.count(Artists, Filter.none(artistAlbums))

export const topArtists = Repo.all(
  Query.from(Artists).pipe(
    Query.innerJoin(Albums, { artistId: Artists.columns.id }),
    Query.innerJoin(Tracks, { albumId: Albums.columns.id }),
    Query.groupBy(Artists.columns.id),
    Query.select({ name: Artists.columns.name, tracks: Expr.count() }),
    Query.orderBy(Query.desc("tracks")),
    Query.limit(3),
  ),
)

export const playlist = (id: number) =>
  Repo.one(Query.from(Playlists).pipe(Query.include({ tracks: playlistTracks })), { id })

const { id, reportsTo, lastName } = Employees.columns

const Chain = Query.recursive(
  "chain",
  Query.from(Employees).pipe(
    Query.where({ reportsTo: null }),
    Query.select({ id, reportsTo, depth: Expr.value(Schema.Int, 0), path: lastName }),
  ),
  (boss) =>
    Query.from(Employees).pipe(
      Query.innerJoin(boss, { id: reportsTo }),
      Query.select({
        id,
        reportsTo,
        depth: Expr.add(boss.columns.depth, 1),
        path: Expr.concat(boss.columns.path, " > ", lastName),
      }),
    ),
)

export const reportingChain = Repo.all(Query.from(Chain).pipe(Query.orderBy("id")))
