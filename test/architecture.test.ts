import { readdirSync, readFileSync } from "node:fs"
import { posix } from "node:path"
import { describe, expect, it } from "vitest"
import deno from "../deno.json" with { type: "json" }
import npm from "../package.json" with { type: "json" }

/** A part of src/ may import from its own layer and from those before it. */
const layers = [
  ["internal"],
  ["model"],
  ["query"],
  ["sql"],
  ["runtime"],
  ["index.ts"],
  ["drivers", "audit", "events", "migrate", "http", "qail"],
  ["cli"],
]

const drivers: Record<string, RegExp> = {
  "drivers/pg.ts": /^@effect\/sql-pg(\/|$)/,
  "drivers/mysql.ts": /^(@effect\/sql-mysql2|mysql2)(\/|$)/,
  "drivers/sqlite.ts": /^(@effect\/sql-sqlite-node|node:sqlite)(\/|$)/,
}

const src = new URL("../src/", import.meta.url)
const files = readdirSync(src, { recursive: true, encoding: "utf8" })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.replaceAll("\\", "/"))

// Anchored to the start of a line, which leaves out the examples in doc comments.
const staticImport = /^(?:import|export)\s(?:[^"=()]*?\sfrom\s)?"([^"]+)"/gm
const dynamicImport = /^(?!\s*(?:\/?\*|\/\/)).*?\bimport\(\s*"([^"]+)"/gm

/** Every import, type-only ones too. A relative `to` is a path under src/. */
const imports = files.flatMap((from) => {
  const text = readFileSync(new URL(from, src), "utf8")
  return [...text.matchAll(staticImport), ...text.matchAll(dynamicImport)].map(([, specifier]) => {
    const relative = specifier.startsWith(".")
    return { from, relative, to: relative ? posix.join(posix.dirname(from), specifier) : specifier }
  })
})

const importsByFile = Map.groupBy(imports, ({ from }) => from)

const layerOf = (file: string) => layers.findIndex((parts) => parts.includes(file.split("/")[0]))
const offenders = (isWrong: (edge: typeof imports[number]) => boolean) =>
  imports.filter(isWrong).map(({ from, to }) => `${from} imports ${to}`)

/** All that a file imports, directly or not. */
const reachedFrom = (file: string) => {
  const targetsOf = (from: string) => importsByFile.get(from)?.map(({ to }) => to) ?? []
  const reached = new Set(targetsOf(file))
  for (const each of reached) for (const target of targetsOf(each)) reached.add(target)
  return reached
}

describe("architecture", () => {
  it("every source file belongs to a layer", () => {
    expect(imports).not.toEqual([])
    expect(files.filter((file) => layerOf(file) < 0)).toEqual([])
  })

  it("imports run one way", () => {
    expect(offenders(({ from, relative, to }) => relative && layerOf(to) > layerOf(from))).toEqual([])
  })

  it("files import each other only where what they describe is recursive", () => {
    expect(files.filter((file) => reachedFrom(file).has(file)).sort()).toEqual([
      // A column's node has a field, whose default is a node.
      "model/internal/definition.ts",
      "model/internal/tree/ast.ts",
      // A query has expressions and tables, and either can be a query.
      "sql/internal/render/expression.ts",
      "sql/internal/render/from.ts",
      "sql/internal/render/select.ts",
    ])
  })

  it("a package other than Effect is imported only by its driver, or by the command", () => {
    expect(offenders(({ from, relative, to }) => {
      const owner = Object.keys(drivers).find((file) => drivers[file].test(to))
      if (owner !== undefined) return from !== owner
      if (from.startsWith("cli/") && to.startsWith("@effect/platform-node-shared")) return false
      return !relative && !/^(effect$|effect\/|node:)/.test(to)
    })).toEqual([])
  })

  it("only the command imports a driver, so a user of one database installs one", () => {
    expect(offenders(({ from, to }) => to in drivers && !from.startsWith("cli/"))).toEqual([])
  })
})

describe("package.json and deno.json", () => {
  it("name the same entry points", () => {
    const entries = Object.entries(deno.exports).map(([entry, source]) => [entry, {
      "effect-record-source": source,
      types: source.replace(/^\.\/src\/(.*)\.ts$/, "./dist/modules/$1.d.ts"),
      module: source.replace(/^\.\/src\/(.*)\.ts$/, "./dist/modules/$1.js"),
      default: source.replace(/^\.\/src\/(.*)\.ts$/, "./dist/$1.js"),
    }])
    // These hold no code, and types/api.test.ts checks them.
    const withCode = Object.entries(npm.exports).filter(([entry]) => !entry.startsWith("./types/"))
    expect(withCode).toEqual([...entries, ["./package.json", "./package.json"]])
  })

  it("give the same version, and let Deno find the package by its npm name", () => {
    expect(deno.version).toBe(npm.version)
    const entries = Object.entries(deno.exports).map(([entry, source]) => [npm.name + entry.slice(1), source])
    expect(deno.imports).toEqual(Object.fromEntries(entries))
  })

  it("offer the same scripts", () => {
    // Tasks go through npm, because `deno task` takes the node and deno binaries in node_modules for JavaScript.
    const tasks = Object.keys(npm.scripts)
      .filter((name) => name !== "prepare")
      .map((name) => [name, `npm run-script ${name} --`])
    expect(deno.tasks).toEqual(Object.fromEntries(tasks))
  })
})
