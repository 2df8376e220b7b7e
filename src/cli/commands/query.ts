import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type { Outcome } from "../../qail/Qail.ts"
import { command, type Subcommand } from "../command.ts"
import { withDatabase } from "../database.ts"
import { tenantFlag } from "../entities.ts"
import { mistake } from "../errors.ts"
import { aligned, counted, report } from "../output.ts"
import { repeatable, toggle } from "../settings.ts"
import { dialects, outcomeOf, planFor, sqlOf } from "../statements.ts"

/** Stored text must not break the table's lines, or drive the terminal. */
const escaped = (text: string): string =>
  text.replace(/\p{Cc}/gu, (c) => c === "\n" ? "\\n" : `\\x${c.charCodeAt(0).toString(16).padStart(2, "0")}`)

const cellOf = (value: unknown): string =>
  value === null ? "NULL" : escaped(typeof value === "string" ? value : JSON.stringify(value))

const show = (outcome: Outcome) => {
  switch (outcome._tag) {
    case "Rows": {
      const { columns, rows } = outcome
      const table = aligned([columns, ...rows.map((row) => columns.map((column) => cellOf(row[column])))])
      return report(rows, [...table, `(${counted(rows.length, "row")})`])
    }
    case "Changed":
      return report({ changed: outcome.count }, [`Changed ${counted(outcome.count, "row")}.`])
    case "Created":
      return report({ created: outcome.name }, [`Created ${outcome.name}.`])
  }
}

export const query: Subcommand = command("query", {
  description: "Run a QAIL statement, or print its SQL",
  examples: [
    `"get::users:'id'email [ -created_at, 0..10 ]"`,
    `'del::users:[ id == $1 ]' --param 7 --write`,
    `"get::users->orders" --show-sql mysql`,
  ],
  input: {
    text: Argument.String("text").pipe(Argument.withDescription("The statement")),
    parameters: repeatable("param", "VALUE", "The value of $1, then of $2, and so on"),
    write: toggle("write", "Let the statement change rows or tables"),
    sql: Flag.Literals("show-sql", dialects).pipe(
      Flag.withDescription("Print the SQL for this database, and run nothing"),
      Flag.optional,
    ),
    tenant: tenantFlag,
  },
  run: Effect.fnUntraced(function* ({ text, parameters, write, sql, tenant }) {
    const plan = yield* planFor(text, parameters)
    if (Option.isSome(sql)) {
      const statements = yield* sqlOf(plan, sql.value, tenant)
      return yield* report(statements, statements)
    }
    if (plan.writes && !write) {
      return yield* mistake("This statement writes. Pass --write to run it, or --show-sql to see what it would do.")
    }
    yield* show(yield* withDatabase()(outcomeOf(plan, tenant)))
  }),
})
