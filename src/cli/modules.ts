import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import { resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { messageOf } from "../migrate/messageOf.ts"
import { Mistake, mistake } from "./errors.ts"

/** What a new project on Node runs into. */
const hintFor = (error: unknown): string =>
  /import statement outside a module|Unexpected token 'export'/.test(messageOf(error))
    ? '. Set "type": "module" in package.json.'
    : /^Cannot find module '[^']*[\\/](?:[^.\\/']+|[^']*\.js)' imported/.test(messageOf(error))
    ? ". Under Node, a relative import of a TypeScript file ends in .ts."
    : ""

/** The exports of one of the user's modules. */
export const importModule = (path: string): Effect.Effect<Readonly<Record<string, unknown>>, Mistake> =>
  !existsSync(path) ? mistake(`${path}: there is no such file.`) : Effect.tryPromise({
    try: () => import(pathToFileURL(resolve(path)).href),
    catch: (error) => new Mistake({ message: `${path} does not load. ${messageOf(error)}${hintFor(error)}` }),
  })
