import { type Effect, Result } from "effect"
import type { ConnProvider, Tenant, WriteError } from "effect-record"
import { Qail } from "effect-record/qail"
import { expectTypeOf } from "vitest"
import { Notes, Users } from "../qail/shop.ts"

expectTypeOf(Qail.run(Result.getOrThrow(Qail.check("get::users", [Users]))))
  .toEqualTypeOf<Effect.Effect<Qail.Outcome, WriteError, ConnProvider>>()

// The text could name any of the entities.
expectTypeOf(Qail.run(Result.getOrThrow(Qail.check("get::users", [Users, Notes]))))
  .toEqualTypeOf<Effect.Effect<Qail.Outcome, WriteError, ConnProvider | Tenant>>()
