import * as Effect from "effect/Effect"
import type { Session, Work } from "../../runtime/session.ts"
import { transaction } from "../../runtime/transaction/transaction.ts"
import { splitStatements } from "../../sql/internal/handWritten/lexer.ts"
import { splitAtNames } from "../../sql/internal/handWritten/named.ts"
import { engineOf } from "./dialects/index.ts"

/** A list after IN needs no brackets in a `.sql` file. */
const withBrackets = (texts: ReadonlyArray<string>): Array<string> => {
  const opensList = (at: number) => at < texts.length - 1 && /\bIN\s*$/i.test(texts[at] ?? "")
  return texts.map((text, at) => `${opensList(at - 1) ? ")" : ""}${text}${opensList(at) ? "(" : ""}`)
}

/** Why the database cannot prepare a query of a `.sql` file, if it cannot. */
export const faultOf = (session: Session, query: string): Work<string | undefined> => {
  const { dialect, provider } = session
  const engine = engineOf(dialect)
  const statements = splitStatements(query, dialect)
  if (statements.length !== 1) return Effect.succeed(`It holds ${statements.length} statements, and must hold one.`)
  return transaction(provider, engine.prepare(session, withBrackets(splitAtNames(statements[0], dialect).texts))).pipe(
    Effect.as(undefined),
    Effect.catchTag("DatabaseError", (error) => Effect.succeed(engine.isNoFault?.(error) ? undefined : error.message)),
  )
}
