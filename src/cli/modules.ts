import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import { resolve } from "node:path"
import { pathToFileURL } from "node:url"
import { messageOf } from "../migrate/messageOf.ts"
import { Mistake, mistake } from "./errors.ts"

/** The exports of one of the user's modules. */
export const importModule = (path: string): Effect.Effect<Readonly<Record<string, unknown>>, Mistake> =>
  !existsSync(path) ? mistake(`${path}: there is no such file.`) : Effect.tryPromise({
    try: () => import(pathToFileURL(resolve(path)).href),
    catch: (error) => new Mistake({ message: `${path} does not load. ${messageOf(error)}` }),
  })
