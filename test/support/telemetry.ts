import { Effect, Layer, Logger, References, Tracer } from "effect"

/** Runs an effect, and gives the spans that it started. */
export const spansOf = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Array<Tracer.NativeSpan>, E, R> =>
  Effect.suspend(() => {
    const spans: Array<Tracer.NativeSpan> = []
    const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })
    return Effect.as(Effect.withTracer(effect, tracer), spans)
  })

export interface LogLine {
  readonly level: string
  readonly message: string
  readonly annotations: Readonly<Record<string, unknown>>
}

/** Runs an effect, and gives what it logged. */
export const logsOf = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<Array<LogLine>, E, R> =>
  Effect.suspend(() => {
    const lines: Array<LogLine> = []
    const logger = Logger.make(({ logLevel, message, fiber }) => {
      lines.push({
        level: logLevel,
        message: String(message),
        annotations: fiber.getRef(References.CurrentLogAnnotations),
      })
    })
    return Effect.as(Effect.provide(effect, Layer.fresh(Logger.layer([logger]))), lines)
  })
