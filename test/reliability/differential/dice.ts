import { Effect, Random } from "effect"

/** Effect's seeded Random, for code that is not an Effect. */
export const diceFor = (seed: number) => {
  const random = Effect.runSync(Random.withSeed(Effect.service(Random.Random), `seed ${seed}`))
  const between = (min: number, max: number) => min + Math.floor(random.nextDoubleUnsafe() * (max - min + 1))
  const chance = (probability: number) => random.nextDoubleUnsafe() < probability
  const pick = <const A>(items: ReadonlyArray<A>) => items[between(0, items.length - 1)]
  return {
    between,
    chance,
    pick,
    maybe: <A>(probability: number, make: () => A) => chance(probability) ? make() : undefined,
    list: <A>(min: number, max: number, make: (index: number) => A) =>
      Array.from({ length: between(min, max) }, (_, index) => make(index)),
    subset: <A>(items: ReadonlyArray<A>, probability: number) => items.filter(() => chance(probability)),
    weighted: <A>(...choices: Array<readonly [weight: number, make: () => A]>) =>
      pick(choices.flatMap(([weight, make]) => Array<() => A>(weight).fill(make)))(),
  }
}

export type Dice = ReturnType<typeof diceFor>
