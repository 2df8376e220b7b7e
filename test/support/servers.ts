import { spawn } from "node:child_process"
import process from "node:process"
import { createInterface } from "node:readline"
import { fileURLToPath } from "node:url"
import { findMysqlServer } from "./programs.ts"

const names = ["pg", "mysql", "sqlite"] as const

export type DatabaseName = typeof names[number]

export const noMysql =
  "Found neither MariaDB nor MySQL. Install one (apt install mariadb-server), or set TEST_MYSQL_SERVER or TEST_MYSQL_URL."

const fromEnvironment = () => process.env.TEST_DATABASES?.match(/[^,\s]+/g) ?? names

const selectDatabases = (asked: ReadonlyArray<string>) => {
  const unknown = asked.find((name) => !names.includes(name as DatabaseName))
  if (unknown !== undefined) throw new Error(`There is no database "${unknown}". Choose from ${names.join(", ")}.`)
  return names.filter((name) => asked.includes(name))
}

const local = (path: string) => fileURLToPath(new URL(path, import.meta.url))

/** Runs a script that calls `supervise`, given by its path from this directory. */
export const launch = (script: string, ...args: Array<string>) => {
  // Always under Node, and detached, so that it outlives a killed run for long enough to clean up.
  const child = spawn(local("../../node_modules/node/bin/node"), [local(script), ...args], { detached: true })
  const closed = new Promise((done) => child.on("close", done).on("error", done))
  let errors = ""
  child.stderr.on("data", (chunk) => errors += chunk)
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  const nextLine = async (): Promise<string> => {
    const { done, value } = await lines.next()
    if (!done) return value
    const reason = await closed
    throw new Error(`The test server "${[script, ...args].join(" ")}" ended: ${errors || reason}`)
  }
  return {
    url: nextLine(),
    /** Runs one of the script's commands to its end. */
    send: async (command: string) => {
      child.stdin.write(`${command}\n`)
      await nextLine()
    },
    stop: async () => {
      child.stdin.destroy()
      await closed
    },
  }
}

/** Starts a throwaway server for each database that the environment names none for. */
export const startServers = async (asked: ReadonlyArray<string> = fromEnvironment()) => {
  const stops: Array<() => Promise<unknown>> = []
  const stopAll = () => Promise.all(stops.map((stop) => stop()))

  const start = (...args: Array<string>) => {
    const server = launch("server.ts", ...args)
    stops.push(server.stop)
    return server.url
  }

  const serverOf = (name: DatabaseName) => {
    if (name === "sqlite") return "sqlite:"
    if (name === "pg") return process.env.TEST_POSTGRES_URL || start("pg")
    if (process.env.TEST_MYSQL_URL) return process.env.TEST_MYSQL_URL
    if (findMysqlServer() !== undefined) return start("mysql")
    if (process.env.CI) throw new Error(noMysql)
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
