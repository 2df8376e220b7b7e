import type * as DateTime from "effect/DateTime"
import type { Expr } from "../../model/internal/tree/handles.ts"
import type { Nullish } from "../../model/internal/typeLevel.ts"
import { integerCodec, timestampCodec } from "../../model/internal/values/codec.ts"
import { argument, builtIn, expr } from "../internal/expr.ts"
import type { Derived } from "../internal/typeLevel.ts"

/** A part of a date, or of a timestamp in UTC. */
export type DatePart = <X extends Expr<Nullish<DateTime.Utc | Date | string>>>(time: X) => Derived<number, X>

const part = (name: "year" | "month" | "day"): DatePart => (time) =>
  expr(() => builtIn(name, integerCodec, [argument(name, time, "timestamp", "date")]))

/** The time on the database's clock, to the millisecond. */
export const now = (): Expr<DateTime.Utc, never> => expr(() => builtIn("now", timestampCodec, []))

/** The year. */
export const year: DatePart = part("year")

/** The month, from 1. */
export const month: DatePart = part("month")

/** The day of the month. */
export const day: DatePart = part("day")
