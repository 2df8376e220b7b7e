// What a server and its clients share.
import { Effect, Schema } from "effect"
import { Column, Command, Entity, Repo } from "effect-record"
import { Audit } from "effect-record/audit"
import { Auth, Rest, RestError } from "effect-record/http"
import { HttpApi, OpenApi } from "effect/http-api"

export const Tickets = Entity.make(
  Schema.Struct({
    id: Column.Uuid,
    team: Schema.String,
    title: Column.Varchar(200),
    status: Schema.Literals(["open", "closed"]),
    resolution: Schema.NullOr(Schema.String),
    triageNote: Schema.NullOr(Schema.String),
    version: Column.Int32,
    createdAt: Schema.DateTimeUtc,
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  {
    table: "tickets",
    generated: { id: "uuidv7" },
    defaults: { status: "open" },
    tenant: "team",
    version: "version",
    createdAt: "createdAt",
    softDelete: "deletedAt",
  },
).pipe(Audit.track())

const close = Command.make(Tickets, "close", {
  payload: Schema.Struct({ resolution: Schema.NonEmptyString }),
  handler: Effect.fn(function* (ticket, { resolution }) {
    if (ticket.status === "closed") return yield* new RestError.Conflict({ message: "The ticket is closed already." })
    return yield* Repo.update(Tickets, ticket.id, { status: "closed", resolution })
  }),
})

export const Staff = Auth.make("Staff", { bearer: true })

export const tickets = Rest.resource(Tickets, {
  auth: Staff,
  hidden: ["triageNote", "deletedAt"],
  readOnly: ["status", "resolution"],
  list: { filter: ["status", "createdAt"], sort: ["title", "createdAt"], search: ["title"] },
  commands: [close],
})

export const Api = HttpApi.make("helpdesk").add(tickets.group).annotate(OpenApi.Title, "Helpdesk")
