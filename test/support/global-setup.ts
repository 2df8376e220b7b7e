import process from "node:process"
import type { TestProject } from "vitest/node"
import { type Flavour, flavourOf } from "./flavour.ts"
import { launchPgbouncer } from "./pooler.ts"
import { type DatabaseName, noMysql, startServers } from "./servers.ts"

export type { DatabaseName }

declare module "vitest" {
  interface ProvidedContext {
    /** The databases asked for. One without a `server` cannot be run here. */
    databases: Array<{ name: DatabaseName; server: string | undefined }>
    /** Which of the two the server named "mysql" is. */
    flavour: Flavour
  }
}

const warnOfSkip = () => {
  const rule = "!".repeat(noMysql.length)
  console.warn(`\n${rule}\nSKIPPED: EVERY MYSQL TEST.\n${noMysql}\n${rule}\n`)
}

export default async function setup(project: TestProject) {
  const { TEST_PGBOUNCER } = process.env
  const { databases, stop } = await startServers()
  const pg = databases.find(({ name }) => name === "pg")
  const pooler = TEST_PGBOUNCER === "1" && pg?.server !== undefined ? launchPgbouncer(pg.server) : undefined
  if (pg && pooler) pg.server = `${await pooler.url}?pgbouncer=true`
  project.provide("databases", databases)
  project.provide("flavour", await flavourOf(databases.find(({ name }) => name === "mysql")?.server))
  const skipped = databases.some(({ server }) => server === undefined)
  if (skipped) warnOfSkip()
  return async () => {
    await pooler?.stop()
    await stop()
    if (skipped) warnOfSkip()
  }
}
