import { execFileSync } from "node:child_process"
import { existsSync } from "node:fs"
import { delimiter, join, resolve } from "node:path"
import process from "node:process"

// A normal user's PATH often lacks the sbin directories.
export const findProgram = (name: string): string | undefined =>
  [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/usr/local/sbin"]
    .map((directory) => join(directory, name))
    .find((path) => existsSync(path))

/** The program of every throwaway server of the MySQL family. */
export const findMysqlServer = (): string | undefined => {
  const named = process.env.TEST_MYSQL_SERVER
  return named ? findProgram(named) ?? resolve(named) : findProgram("mariadbd") ?? findProgram("mysqld")
}

export const isMariadb = (program: string): boolean =>
  execFileSync(program, ["--no-defaults", "--version"], { encoding: "utf8" }).includes("MariaDB")
