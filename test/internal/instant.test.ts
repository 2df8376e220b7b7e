import { Effect, Random } from "effect"
import { expect, it } from "vitest"
import { formatInstant, isoInstant, parsePlainInstant } from "../../src/internal/instant.ts"

const [first, last] = ["0001-01-01T00:00:00.000Z", "9999-12-31T23:59:59.999Z"].map(Date.parse)

it("formats and parses as Date does, over all years", () => {
  const random = Effect.runSync(
    Random.withSeed(Effect.replicateEffect(Random.nextIntBetween(first, last), 20_000), "instants"),
  )
  const aroundLeapDays = ["0004", "0100", "0400", "1900", "1970", "2000", "2024", "2100"]
    .flatMap((year) => [-1, 0, -86_400_000].map((shift) => Date.parse(`${year}-03-01T00:00:00Z`) + shift))
  const wrong = [first, last, 0, -1, ...aroundLeapDays, ...random].filter((instant) => {
    const text = new Date(instant).toISOString().replace("T", " ").replace(/(\.000)?Z/, "")
    return formatInstant(instant) !== text || parsePlainInstant(text) !== instant ||
      isoInstant(instant) !== new Date(instant).toISOString()
  })
  expect(wrong).toEqual([])
})

it("drops microseconds, and takes no time that does not exist", () => {
  expect(parsePlainInstant("1970-01-01 00:00:00.001999")).toBe(1)
  const none = [
    "1900-02-29 00:00:00",
    "2024-04-31 00:00:00",
    "2024-13-01 00:00:00",
    "0000-00-00 00:00:00",
    "2024-01-01 24:00:00",
    "2024-01-01 00:00:00+02",
    "2024-01-01 00:00:00.000+02",
    "2024-01-01 00:00:00.5",
    "2024-01-01 0x:00:00",
    "202x-01-01 00:00:00",
    "2024-01-01 00:00:0",
  ]
  expect(none.map(parsePlainInstant)).toEqual(none.map(() => undefined))
})
