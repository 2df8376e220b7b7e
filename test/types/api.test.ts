import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { type Consumer, makeConsumer, tsc } from "./support/consumer.ts"
import { exportingProject } from "./support/exportingProject.ts"
import { type Declared, listingOf, type PublicApi, readPublicApi } from "./support/publicApi.ts"

describe("the public API", () => {
  let consumer: Consumer
  let api: PublicApi

  beforeAll(() => {
    consumer = makeConsumer()
    api = readPublicApi(consumer)
  }, 120_000)

  afterAll(() => consumer?.remove())

  const exported = () => api.modules.flatMap(({ exports }) => exports)
  const everything = () => [...exported(), ...api.mentioned]
  const named = (list: ReadonlyArray<Declared>) => list.map(({ name, file }) => `${name} in ${file}`)

  it("is as listed. To accept a change: npm test -- test/types/api.test.ts --update", () =>
    expect(listingOf(api)).toMatchFileSnapshot("api.txt"))

  it("has a doc comment on every export", () => {
    expect(named(exported().filter(({ isDocumented }) => !isDocumented))).toEqual([])
  })

  it("has no `any`", () => {
    expect(named(everything().filter(({ hasAny }) => hasAny))).toEqual([])
  })

  it("has a name for each of its types", () => {
    const advice = `Give a new module a "./types/" path in package.json, and list a new helper type in helperTypes.ts`
    expect(named(everything().filter(({ canBeNamed, canBeInlined }) => !canBeNamed && !canBeInlined)), advice).toEqual(
      [],
    )
  })

  it("leads to no other type", () => expect(api.leaked).toEqual([]))

  it("lets a project that exports what it builds emit declaration files", () => {
    const flags = ["--noEmit", "false", "--declaration", "--emitDeclarationOnly", "--outDir", "out"]
    expect(tsc(consumer.project(exportingProject), ...flags)).toBe("")
  })
})
