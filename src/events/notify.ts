import * as Effect from "effect/Effect"
import * as Base64 from "effect/encoding/Base64"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import type * as Queue from "effect/Queue"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"
import { type ConnectionError, Unsupported } from "../model/errors.ts"
import { actions } from "../model/internal/definition.ts"
import { forValues } from "../runtime/connection/call.ts"
import { acquiring, asConnectionError } from "../runtime/connection/database.ts"
import type { Provider } from "../runtime/connection/provider.ts"
import { runStatement } from "../runtime/connection/statement.ts"
import type { Session } from "../runtime/session.ts"
import { randomOf } from "../runtime/write/supply.ts"
import { busOf, type Message } from "./bus.ts"

// PostgreSQL's LISTEN and NOTIFY. A payload is `1 origin id index count text`, where 1 is the format, and the texts of
// one id together are base64 of a JSON array of messages. A transaction's payloads arrive in order, with none between.

interface Listening extends SqlClient {
  readonly listen: (
    channel: string,
  ) => Effect.Effect<Queue.Dequeue<{ readonly payload: string }, SqlError>, SqlError, Scope.Scope>
}

const canListen = (sql: SqlClient): sql is Listening => Predicate.hasProperty(sql, "listen")

/** A payload must stay under 8,000 bytes. */
const partLength = 7800

const messagesPerId = 1000

export const notify = Effect.fnUntraced(function* (
  session: Session,
  channel: string,
  messages: ReadonlyArray<Message>,
): Effect.fn.Return<void, unknown, unknown> {
  const { provider } = session
  if (!canListen(provider.sql)) return
  const statement = {
    sql: "SELECT COUNT(pg_notify($1, part)) FROM unnest($2::text[]) AS part",
    operation: "NOTIFY",
    writes: false,
  }
  for (let start = 0; start < messages.length; start += messagesPerId) {
    // The id also keeps PostgreSQL from dropping a payload as the repeat of another.
    const id = yield* randomOf(session).uuidV4()
    const text = Base64.encode(JSON.stringify(messages.slice(start, start + messagesPerId)))
    const count = Math.ceil(text.length / partLength)
    const parts = Array.from(
      { length: count },
      (_, index) =>
        [1, busOf(provider.sql).origin, id, index, count, text.slice(index * partLength, (index + 1) * partLength)]
          .join(" "),
    )
    yield* runStatement(provider, statement, [channel, parts], forValues)
  }
})

const Values = Schema.NullOr(Schema.Record(Schema.String, Schema.Unknown))

const decodeMessages = Schema.decodeUnknownOption(Schema.fromJsonString(Schema.Array(Schema.Struct({
  action: Schema.Literals(actions),
  before: Values,
  after: Values,
}))))

/** Puts payloads back together. Anything else that is sent on the channel is passed over. */
const assembler = (ownOrigin: string): (payload: string) => ReadonlyArray<Message> => {
  let parts: Array<string> = []
  return (payload) => {
    const [format, origin, , index, count, text] = payload.split(" ")
    if (format !== "1" || origin === ownOrigin) return []
    if (index === "0") parts = []
    if (parts.push(text) !== Number(count)) return []
    const json = Result.getOrElse(Base64.decodeString(parts.splice(0).join("")), () => "")
    return Option.getOrElse(decodeMessages(json), () => [])
  }
}

/** What other clients send. It holds a connection until the scope closes. */
export const listen = (
  { sql, dialect, pooler, acquireTimeout }: Provider,
  channel: string,
): Effect.Effect<
  Stream.Stream<ReadonlyArray<Message>, ConnectionError>,
  ConnectionError | Unsupported,
  Scope.Scope
> => {
  if (!canListen(sql)) return Effect.succeed(Stream.empty)
  if (pooler !== undefined) {
    const message = "LISTEN does not work behind PgBouncer. Subscribe on a Layer that connects to PostgreSQL directly."
    return Effect.fail(new Unsupported({ message }))
  }
  const assemble = assembler(busOf(sql).origin)
  return Effect.mapBoth(acquiring({ acquireTimeout }, sql.listen(channel)), {
    onFailure: asConnectionError(dialect),
    onSuccess: (queue) =>
      Stream.fromQueue(queue).pipe(
        Stream.map(({ payload }) => assemble(payload)),
        Stream.mapError(asConnectionError(dialect)),
      ),
  })
}
