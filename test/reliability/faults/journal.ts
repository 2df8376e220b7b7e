import { Cause, Exit, type Fiber, Predicate } from "effect"

/** What the caller of a write was told. */
export type Told = "done" | "failed" | "unknown" | "interrupted"

export const idsTold = (writes: Map<number, Told>, ...told: Array<Told>) =>
  [...writes].filter(([, actual]) => told.includes(actual)).map(([id]) => id)

/** What happened, as the clients saw it. */
export class Journal {
  readonly transfers = new Map<number, Told>()
  readonly notices = new Map<number, Told>()
  /** The transfers of other processes. */
  readonly elsewhere = new Map<number, Told>()
  /** Defects, and errors that no fault explains. */
  readonly surprises: Array<string> = []
  readonly counts = { done: 0, failed: 0, unknown: 0, interrupted: 0, halfway: 0, lost: 0, stopped: 0, deadlocks: 0 }
  /** The writes that are under way. */
  readonly running = new Set<Fiber.Fiber<unknown, unknown>>()
  #ids = 0

  /** The first of so many unused ids. */
  takeIds(count: number): number {
    return (this.#ids += count) - count
  }

  tell(exit: Exit.Exit<unknown, unknown>): Told {
    const reasons = Exit.isSuccess(exit) ? [] : exit.cause.reasons
    const errors = reasons.filter(Cause.isFailReason).map(({ error }) => error)
    const has = (tag: string) => errors.some(Predicate.isTagged(tag))
    const isExplained = (error: unknown) =>
      error === "declined" ||
      ["ConnectionLost", "Timeout", "TransactionConflict"].some((tag) => Predicate.isTagged(error, tag))
    if (Exit.isFailure(exit) && (Exit.hasDies(exit) || !errors.every(isExplained))) {
      this.surprises.push(Cause.pretty(exit.cause))
    }
    if (has("ConnectionLost")) this.counts.lost++
    if (has("Timeout")) this.counts.stopped++
    const told = Exit.isSuccess(exit)
      ? "done"
      : Exit.hasInterrupts(exit)
      ? "interrupted"
      : errors.some((error) => Predicate.hasProperty(error, "outcomeUnknown") && error.outcomeUnknown === true)
      ? "unknown"
      : "failed"
    this.counts[told]++
    return told
  }
}
