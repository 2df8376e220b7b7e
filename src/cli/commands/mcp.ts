import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { command, type Subcommand } from "../command.ts"
import { tenantFlag } from "../entities.ts"

export const mcp: Subcommand = command("mcp", {
  description: "Serve the manual, the entities and read-only queries to an MCP client, over stdio",
  examples: ["", "--entities src/entities.ts --url sqlite:app.db"],
  input: {
    tenant: tenantFlag,
    timeout: Flag.Finite("timeout").pipe(
      Flag.withMetavar("SECONDS"),
      Flag.withDescription("How long a query may run (default: 30)"),
      Flag.filter((seconds) => seconds > 0, () => "a number of seconds above 0"),
      Flag.withDefault(30),
    ),
  },
  // Loaded here, so that the other commands start without it.
  run: ({ tenant, timeout }) =>
    Effect.flatMap(Effect.promise(() => import("../mcp/server.ts")), ({ serve }) => serve(tenant, timeout)),
})
