import { Effect } from "effect"

export const up = Effect.void
export const down = Effect.void
