import { spawnSync } from "node:child_process"
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { basename, join } from "node:path"
import { fileURLToPath } from "node:url"
import { afterAll, assert, beforeAll, describe, it } from "vitest"

const root = fileURLToPath(new URL("..", import.meta.url))

const pages = ["README.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith(".md") && existsSync(join(root, page)))

/**
 * A page's `ts` blocks as one module. Every other line is left blank, so that errors have the page's line numbers.
 * A block with a file's name after `ts` is left to test/package, which builds a project of those.
 */
const moduleOf = (markdown: string): string => {
  let open: { readonly fence: string; readonly isCode: boolean } | undefined
  const lines = markdown.split(/\r?\n/).map((line) => {
    const [, fence, language] = /^\s*(`{3,})(.*?)\s*$/.exec(line) ?? []
    if (open === undefined) open = fence === undefined ? undefined : { fence, isCode: language === "ts" }
    else if (fence === open.fence && language === "") open = undefined
    else if (open.isCode) return line
    return ""
  })
  return `${lines.join("\n")}\nexport {}\n`
}

describe("the code in the manual compiles", () => {
  let directory: string
  let errors: Array<string>
  const isIn = (page: string, error: string) => error.startsWith(`${basename(page)}.ts(`)

  beforeAll(() => {
    // Inside the project, where its packages resolve.
    directory = mkdtempSync(join(root, "node_modules", ".docs-"))
    const modules = {
      ...Object.fromEntries(pages.map((page) => [`${basename(page)}.ts`, readFileSync(join(root, page), "utf8")])),
      "wrong.ts":
        "Prose.\n\n```ts\nconst one = 1\n```\n\n```sh\nnpm test\n```\n\n```ts\nconst text: string = one\n```\n",
    }
    for (const [name, markdown] of Object.entries(modules)) writeFileSync(join(directory, name), moduleOf(markdown))
    writeFileSync(join(directory, "package.json"), JSON.stringify({ type: "module" }))
    writeFileSync(
      join(directory, "tsconfig.json"),
      JSON.stringify({ extends: "../../test/tsconfig.json", include: [], files: Object.keys(modules) }),
    )
    const args = [join(root, "node_modules/typescript/bin/tsc"), "--pretty", "false"]
    const tsc = spawnSync(join(root, "node_modules/node/bin/node"), args, { cwd: directory, encoding: "utf8" })
    errors = `${tsc.error ?? tsc.stdout + tsc.stderr}`.split(/\n(?=\S)/).filter((error) => error.trim() !== "")
  }, 120_000)

  afterAll(() => rmSync(directory, { recursive: true, force: true }))

  // A syntax error on any page stops tsc before it checks types, and this test then fails too.
  it("a wrong block is reported at its line", () => {
    const found = errors.filter((error) => isIn("wrong", error)).map((error) => error.split(": ", 2).join(": "))
    assert.deepEqual(found, ["wrong.ts(12,7): error TS2322"], errors.join("\n"))
  })

  it.each(pages)("%s", (page) => {
    const found = errors.filter((error) => isIn(page, error))
    if (found.length > 0) assert.fail(found.join("\n").replaceAll(`${basename(page)}.ts(`, `${page}(`))
  })
})
