import { spawn } from "node:child_process"
import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"
import process from "node:process"
import { fileURLToPath } from "node:url"

const names = ["pg", "mysql", "sqlite"] as const

export type DatabaseName = typeof names[number]

export const noMariadb = "MariaDB was not found. Install it (apt install mariadb-server), or set TEST_MYSQL_URL."

const selectDatabases = (asked: ReadonlyArray<string>) => {
  const unknown = asked.find((name) => !names.includes(name as DatabaseName))
  if (unknown !== undefined) throw new Error(`There is no database "${unknown}". Choose from ${names.join(", ")}.`)
  return names.filter((name) => asked.includes(name))
}

// A normal user's PATH often lacks the sbin directories.
const findMariadbd = () =>
  [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/usr/local/sbin"]
    .map((directory) => join(directory, "mariadbd"))
    .find((path) => existsSync(path))

const local = (path: string) => fileURLToPath(new URL(path, import.meta.url))

/** Starts a throwaway server for each database that the environment names none for. */
export const startServers = async (asked: ReadonlyArray<string> = names) => {
  const stops: Array<() => Promise<unknown>> = []
  const stopAll = () => Promise.all(stops.map((stop) => stop()))

  // Always under Node, and detached, so that it outlives a killed run for long enough to clean up.
  const start = (...args: Array<string>) =>
    new Promise<string>((resolve, reject) => {
      const child = spawn(local("../../node_modules/node/bin/node"), [local("server.ts"), ...args], { detached: true })
      const closed = new Promise((done) => child.on("close", done).on("error", done))
      let errors = ""
      child.stderr.on("data", (chunk) => errors += chunk)
      child.stdout.once("data", (url) => resolve(String(url).trim()))
      closed.then((reason) => reject(new Error(`The ${args[0]} test server did not start: ${errors || reason}`)))
      stops.push(() => {
        child.stdin.destroy()
        return closed
      })
    })

  const serverOf = (name: DatabaseName) => {
    if (name === "sqlite") return "sqlite:"
    if (name === "pg") return process.env.TEST_POSTGRES_URL || start("pg")
    if (process.env.TEST_MYSQL_URL) return process.env.TEST_MYSQL_URL
    const mariadbd = findMariadbd()
    if (mariadbd !== undefined) return start("mysql", mariadbd)
    if (process.env.CI) throw new Error(noMariadb)
  }

  try {
    const databases = await Promise.all(
      selectDatabases(asked).map(async (name) => ({ name, server: await serverOf(name) })),
    )
    return { databases, stop: stopAll }
  } catch (error) {
    await stopAll()
    throw error
  }
}
