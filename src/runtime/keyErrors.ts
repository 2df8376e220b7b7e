import { NotFound, StaleVersion } from "../model/errors.ts"
import type { Definition } from "../model/internal/definition.ts"
import { about } from "../model/internal/failure.ts"
import type { Cells, Stored } from "../model/internal/values/stored.ts"

// Why a call by key found no row to work on.

export const notFound = ({ name }: Definition, which = "row"): NotFound =>
  new NotFound(about(name, `no ${which} has this key.`))

/** Whether a version was given that the row does not have. A row that is gone has none. */
export const isStale = ({ version }: Definition, expected: Stored | undefined, cells: Cells | undefined): boolean =>
  expected !== undefined && expected !== (version && cells?.[version.index])

export const staleVersion = ({ name }: Definition): StaleVersion =>
  new StaleVersion(about(name, "a row has changed since this version was read. Read it again, and retry."))
