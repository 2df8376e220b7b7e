// Installs the package outside the checkout, and uses it as a user would. With --git, also from the last commit.
import { Client } from "@modelcontextprotocol/client"
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio"
import assert from "node:assert/strict"
import { spawn } from "node:child_process"
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import process from "node:process"
import { after, before, describe, it } from "node:test"
import { pathToFileURL } from "node:url"
import { parseArgs } from "node:util"
import { build } from "rolldown"
import { checkout, install, readJson, run, write } from "./project.ts"

const { values: options } = parseArgs({
  options: { git: { type: "boolean" } },
})

const outside = mkdtempSync(join(tmpdir(), "effect-record-package-"))
after(() => rmSync(outside, { recursive: true, force: true }))

const { version, exports } = readJson(checkout, "package.json")
const tarball = join(outside, `effect-record-${version}.tgz`)
const packing = run(checkout, ["npm", "pack", "--pack-destination", outside])

const entryPoints = Object.keys(exports)
  .filter((entry) => !["./pg", "./mysql", "./package.json"].includes(entry) && !entry.startsWith("./types/"))
  .map((entry) => `effect-record${entry.slice(1)}`)

const [, example] = /```ts\n(.*?)```/s.exec(
  readFileSync(join(checkout, "README.md"), "utf8"),
)!

const files = {
  "example.ts": example,
  "entities.ts": `
    import { Schema } from "effect"
    import { Column, Entity } from "effect-record"
    import { Audit } from "effect-record/audit"
    export const Users = Entity.make(Schema.Struct({ id: Column.Int32, password: Column.Hashed }), { table: "users" })
      .pipe(Audit.track())`,
  "model.js": `import { Column, Entity } from "effect-record"\nconsole.log(Entity.make, Column.Uuid)`,
  "everything.ts": entryPoints.map((entry, index) => `export * as entry${index} from "${entry}"`).join("\n"),
  // Types that do not resolve become `any`, which accepts this.
  "wrong.ts": `
    import { Repo } from "effect-record"
    import { Users } from "./entities.ts"
    // @ts-expect-error: the key is a number
    Repo.get(Users, "one")`,
}

/** How each runs a file, and the command as docs/cli.md gives it. None may fetch a package of the same name. */
const runtimes = {
  Node: {
    file: ["node"],
    command: ["npx", "--offline", "--no", "--", "effect-record"],
  },
  Bun: {
    file: ["bun", "--no-install"],
    command: ["bun", "x", "--bun", "--no-install", "effect-record"],
  },
  Deno: {
    file: ["deno", "run", "-A", "--cached-only"],
    command: ["deno", "run", "-A", "--cached-only", "npm:effect-record"],
  },
}

const describeInstall = (name: string, source: () => Promise<string>) =>
  describe(`installed from ${name}`, { concurrency: 2 }, () => {
    const project = join(outside, name)
    const installed = join(project, "node_modules/effect-record")

    before(async () => {
      await install(project, await source())
      write(project, files)
    })

    it("holds the build, its source and the manual, and brings no other driver", () => {
      assert.deepEqual(readdirSync(installed).sort(), [
        "LICENSE",
        "README.md",
        "dist",
        "docs",
        "package.json",
        "src",
      ])
      assert.deepEqual(readdirSync(join(project, "node_modules/@effect")), [
        "platform-node-shared",
        "sql-sqlite-node",
      ])
    })

    for (const [runtime, { file, command }] of Object.entries(runtimes)) {
      it(`runs the README's example under ${runtime}`, async () => {
        const output = await run(project, [...file, "example.ts"])
        assert.match(
          output,
          /id: .[-\da-f]{36}.,\s+email: .ada@example\.com.,\s+plan: .pro./,
        )
      })

      it(`runs the command under ${runtime}`, async () => {
        const flags = [
          "--url",
          `sqlite:${runtime}.db`,
          "--entities",
          "entities.ts",
          "--json",
        ]
        const cli = async (...args: Array<string>) => JSON.parse(await run(project, [...command, ...args, ...flags]))
        assert.equal((await cli("push")).changes.length, 2)
        assert.deepEqual(
          await cli(
            "query",
            "add::users:[ id = 1, password = $1 ]",
            "--param",
            "pw",
            "--write",
          ),
          [{ id: 1 }],
        )
      })
    }

    it("names a driver that is missing", () =>
      assert.rejects(
        run(project, [
          "node_modules/.bin/effect-record",
          "pull",
          "--url",
          "postgres://127.0.0.1:1/none",
        ]),
        /needs its driver: npm install @effect\/sql-pg/,
      ))

    it("serves its version and its manual", async (test) => {
      const client = new Client({ name: "test", version: "1" })
      test.after(() => client.close())
      const args = [join(project, "node_modules/.bin/effect-record"), "mcp"]
      await client.connect(
        new StdioClientTransport({
          command: process.execPath,
          args,
          cwd: project,
        }),
      )
      assert.equal(client.getServerVersion()?.version, version)
      const { contents } = await client.readResource({
        uri: "effect-record://docs/cli.md",
      })
      assert.partialDeepStrictEqual(contents, [{
        text: readFileSync(join(installed, "docs/cli.md"), "utf8"),
      }])
    })

    it("exports the same names to runtimes and to bundlers", async () => {
      const script = `
        const names = (value, depth) => depth === 0 || value[Symbol.toStringTag] !== "Module" ? typeof value
          : Object.keys(value).sort().map((name) => [name, names(value[name], depth - 1)])
        console.log(JSON.stringify(names(await import("./everything.ts"), 3)))`
      const namesUnder = async (...flags: Array<string>) =>
        JSON.parse(await run(project, ["node", ...flags, "-e", script]))
      const bundled = await namesUnder()
      assert.match(JSON.stringify(bundled), /"upsertMany","function"/)
      assert.deepEqual(await namesUnder("--conditions=module"), bundled)
    })

    it("lets a bundler leave out the SQL where only entities are used", async () => {
      const { output: [{ code, moduleIds }] } = await build({
        input: join(project, "model.js"),
        resolve: { conditionNames: ["module", "import"] },
        external: /^(effect$|effect\/|node:)/,
        write: false,
      })
      assert.match(code, /effect-record\/Entity/)
      assert.deepEqual(
        moduleIds.filter((id) => /dist.(chunks|modules.(sql|runtime))/.test(id)),
        [],
      )
    })

    for (
      const [module, moduleResolution] of [["nodenext", "nodenext"], [
        "preserve",
        "bundler",
      ]]
    ) {
      it(`has types under ${moduleResolution} resolution`, async () => {
        const config = `tsconfig.${moduleResolution}.json`
        const compilerOptions = {
          module,
          moduleResolution,
          target: "esnext",
          strict: true,
          types: [],
          noEmit: true,
          allowImportingTsExtensions: true,
          skipLibCheck: false,
        }
        write(project, { [config]: { compilerOptions, include: ["*.ts"] } })
        await run(project, ["tsc", "--project", config])
      })
    }
  })

describeInstall("pack", () => packing.then(() => tarball))

it("docs/getting-started.md leads from an empty folder to a service", async (test) => {
  const project = join(outside, "getting-started")
  await packing
  await install(project, tarball, ["@effect/platform-node", "@effect/sql-pg", "@effect/sql-mysql2", "@effect/vitest"])
  const page = readFileSync(join(checkout, "docs/getting-started.md"), "utf8")
  const blocks = Array.from(page.matchAll(/```ts src\/(\S+)\n(.*?)```/gs), ([, name, code]) => [name, code])
  write(join(project, "src"), Object.fromEntries(blocks))
  write(project, { "tsconfig.json": /```json\n(.*?)```/s.exec(page)![1] })

  // `tsc --init` turns declarations on, and they must be able to name each type that is exported.
  const typeRoots = join(checkout, "node_modules/@types")
  await run(project, ["tsc", "--declaration", "--typeRoots", typeRoots])

  const variables = { DATABASE_URL: "sqlite:app.db", PORT: "0" }
  for (const [, args] of page.matchAll(/^npx effect-record (.*)/gm)) {
    await run(project, ["node_modules/.bin/effect-record", ...args.split(" ")], variables)
  }
  assert.match(await run(project, ["node", "src/seed.ts"], variables), /title: 'Notes'/)
  assert.match(await run(project, ["node_modules/.bin/vitest", "run"]), /1 passed/)

  const server = spawn(process.execPath, ["src/server.ts"], { cwd: project, env: variables })
  test.after(() => server.kill())
  let log = ""
  for await (const chunk of server.stdout.iterator({ destroyOnReturn: false })) {
    if (/http:\S+\s/.test(log += chunk)) break
  }
  const response = await fetch(`${/http:\S+/.exec(log)}/books?search=notes`)
  assert.partialDeepStrictEqual(await response.json(), { records: [{ title: "Notes", version: 1 }], total: 1 })
})

if (options.git) {
  describeInstall(
    "git",
    () => Promise.resolve(`git+${pathToFileURL(checkout)}`),
  )
}

describe("the linters", { concurrency: 2 }, () => {
  const tools = join(checkout, "test/package")
  const isInstalled = ([name, wanted]: [string, unknown]) =>
    existsSync(join(tools, "node_modules", name)) &&
    readJson(tools, "node_modules", name, "package.json").version === wanted
  const installing = Object.entries(readJson(tools, "package.json").dependencies).every(
    isInstalled,
  ) ||
    run(tools, ["npm", "ci", "--prefer-offline", "--no-audit"])

  before(() => Promise.all([packing, installing]))

  it("@arethetypeswrong/cli", async () =>
    void await run(tools, [
      "node_modules/.bin/attw",
      tarball,
      "--profile",
      "esm-only",
      "--no-definitely-typed",
    ]))

  it("publint", async () =>
    void await run(tools, [
      "node_modules/.bin/publint",
      "run",
      tarball,
      "--strict",
    ]))

  // It still refuses slow types. The rest of the type check is tsc's.
  it("deno publish", async () =>
    void await run(checkout, [
      "deno",
      "publish",
      "--dry-run",
      "--allow-dirty",
      // Deno's own type check takes as long as all the rest, and CI has run tsc already.
      ...options.git ? [] : ["--no-check"],
    ]))
})
