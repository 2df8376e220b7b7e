import { readFileSync } from "node:fs"
import { fileURLToPath } from "node:url"

// The build keeps this code two folders below the package's root.
const root = new URL("../../", import.meta.url)

export const version: string = JSON.parse(readFileSync(new URL("package.json", root), "utf8")).version

export const docsDirectory: string = fileURLToPath(new URL("docs", root))
