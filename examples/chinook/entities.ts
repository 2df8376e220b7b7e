// The Chinook music store, a sample database by Luis Rocha (github.com/lerocha/chinook-database, MIT licence).
import { Schema } from "effect"
import { Column, Entity, Relation } from "effect-record"

const Id = Column.Int32
const Money = Column.Decimal(10, 2)
const Named = Schema.Struct({ id: Id, name: Column.Varchar(120) })

const contact = {
  firstName: Column.Varchar(40),
  lastName: Column.Varchar(20),
  address: Column.Varchar(70),
  city: Column.Varchar(40),
  state: Column.Varchar(40),
  country: Column.Varchar(40),
  postalCode: Column.Varchar(10),
  phone: Column.Varchar(24),
  fax: Column.Varchar(24),
  email: Column.Varchar(60),
}

export const Genres = Entity.make(Named, { table: "genres" })
export const MediaTypes = Entity.make(Named, { table: "media_types" })
export const Artists = Entity.make(Named, { table: "artists" })
export const Playlists = Entity.make(Named, { table: "playlists" })

export const Albums = Entity.make(Schema.Struct({ id: Id, title: Column.Varchar(160), artistId: Id }), {
  table: "albums",
  references: { artistId: () => Artists },
  indexes: [["artistId"]],
})

export const Tracks = Entity.make(
  Schema.Struct({
    id: Id,
    name: Column.Varchar(200),
    albumId: Id,
    mediaTypeId: Id,
    genreId: Id,
    composer: Column.Varchar(220),
    milliseconds: Column.Int32,
    bytes: Column.Int32,
    unitPrice: Money,
  }),
  {
    table: "tracks",
    references: { albumId: () => Albums, mediaTypeId: () => MediaTypes, genreId: () => Genres },
    indexes: [["albumId"]],
  },
)

export const Employees = Entity.make(
  Schema.Struct({
    id: Id,
    ...contact,
    title: Column.Varchar(30),
    reportsTo: Schema.NullOr(Id),
    birthDate: Schema.DateTimeUtc,
    hireDate: Schema.DateTimeUtc,
  }),
  { table: "employees", references: { reportsTo: () => Employees } },
)

export const Customers = Entity.make(
  Schema.Struct({ id: Id, ...contact, company: Column.Varchar(80), supportRepId: Id }),
  { table: "customers", references: { supportRepId: () => Employees } },
)

export const Invoices = Entity.make(
  Schema.Struct({
    id: Id,
    customerId: Id,
    invoiceDate: Schema.DateTimeUtc,
    billingAddress: contact.address,
    billingCity: contact.city,
    billingState: contact.state,
    billingCountry: contact.country,
    billingPostalCode: contact.postalCode,
    total: Money,
  }),
  { table: "invoices", references: { customerId: () => Customers } },
)

export const InvoiceLines = Entity.make(
  Schema.Struct({ id: Id, invoiceId: Id, trackId: Id, unitPrice: Money, quantity: Column.Int32 }),
  { table: "invoice_lines", references: { invoiceId: () => Invoices, trackId: () => Tracks } },
)

export const PlaylistTracks = Entity.make(Schema.Struct({ playlistId: Id, trackId: Id }), {
  table: "playlist_tracks",
  primaryKey: ["playlistId", "trackId"],
  references: { playlistId: () => Playlists, trackId: () => Tracks },
})

/** Each entity by its table's name in the data file, with parents before their children. */
export const entities = {
  Genre: Genres,
  MediaType: MediaTypes,
  Artist: Artists,
  Album: Albums,
  Track: Tracks,
  Employee: Employees,
  Customer: Customers,
  Invoice: Invoices,
  InvoiceLine: InvoiceLines,
  Playlist: Playlists,
  PlaylistTrack: PlaylistTracks,
}

export const artistAlbums = Relation.hasMany(Artists, Albums, "artistId")
export const playlistTracks = Relation.manyToMany(Playlists, Tracks, {
  through: PlaylistTracks,
  from: "playlistId",
  to: "trackId",
})
