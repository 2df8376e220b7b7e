import * as Effect from "effect/Effect"
import { command, type Subcommand } from "../command.ts"
import { tenantFlag } from "../entities.ts"

export const mcp: Subcommand = command("mcp", {
  description: "Serve the manual, the entities and read-only queries to an MCP client, over stdio",
  examples: ["", "--entities src/entities.ts --url sqlite:app.db"],
  input: { tenant: tenantFlag },
  // Loaded here, so that the other commands start without it.
  run: ({ tenant }) => Effect.flatMap(Effect.promise(() => import("../mcp/server.ts")), ({ serve }) => serve(tenant)),
})
