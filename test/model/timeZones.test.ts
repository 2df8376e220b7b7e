import { execFile } from "node:child_process"
import process from "node:process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { expect, it } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const script = fileURLToPath(new URL("fixtures/inZone.ts", import.meta.url))
const flags = process.versions.deno === undefined ? ["--conditions=effect-record-source"] : ["run", "-A"]

eachDatabase("time zones", (db) => {
  const runIn = async (TZ: string, writer: string) => {
    const args = [...flags, script, db.name, db.url, writer]
    return JSON.parse((await promisify(execFile)(process.execPath, args, { env: { ...process.env, TZ } })).stdout)
  }

  it("what is written in Kolkata is read the same in Los Angeles", async () => {
    const moment = { at: "2024-03-09T20:30:00.123Z", day: "2024-03-10" }
    const skipped = { at: "2024-03-10T02:30:00.000Z", day: "1900-01-01" }
    const expected = (offset: number, writers: Array<string>) => ({
      offset,
      rows: writers.flatMap((by) => [moment, moment, skipped].map((row, n) => ({ id: `${by}${n + 1}`, ...row }))),
      byHand: writers.flatMap((by) => [1, 2].map((n) => ({ id: `${by}${n}`, ...moment }))),
      equal: writers.length * 2,
      listed: writers.length,
    })
    expect(await runIn("Asia/Kolkata", "a")).toEqual(expected(-330, ["a"]))
    expect(await runIn("America/Los_Angeles", "b")).toEqual(expected(480, ["a", "b"]))
  })
})
