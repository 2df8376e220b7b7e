import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Call, Row } from "../../runtime/connection/call.ts"
import type { StatementError } from "../../runtime/connection/classify.ts"
import { ConnProvider } from "../../runtime/connection/provider.ts"
import type { Session } from "../../runtime/session.ts"
import { send, sendBy } from "../connection.ts"

export type Asked<A> = Effect.Effect<A, StatementError>

const sendOn = ({ fiber }: Session, sql: string, call?: Call<ReadonlyArray<Row>>) =>
  Effect.provideService(
    call === undefined ? send(sql) : sendBy(call)(sql),
    ConnProvider,
    Context.getUnsafe(fiber.context, ConnProvider),
  )

/** The rows of a statement, with each cell as text. NULL is empty. */
export const ask = (session: Session, sql: string, call?: Call<ReadonlyArray<Row>>): Asked<Array<Array<string>>> =>
  Effect.map(sendOn(session, sql, call), (rows) => rows.map((row) => row.map((cell) => String(cell ?? ""))))

export const runAll = (session: Session, statements: ReadonlyArray<string>): Asked<void> =>
  Effect.forEach(statements, (sql) => sendOn(session, sql), { discard: true })
