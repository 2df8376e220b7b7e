import type { Flavour } from "../Dialect.ts"
import { quoteWith } from "../standard.ts"

/** What the dialect needs to know of a server and of the client's options. */
export interface Server {
  readonly flavour: Flavour
  readonly maxPacket: number
  readonly incrementStep: number
  /** How far ahead of UTC the zone is in which the driver makes `Date`s. `undefined` for the process's own. */
  readonly dateOffset: number | undefined
}

export const quote: (name: string) => string = quoteWith("`")

/** Compares code points, and counts trailing spaces. */
export const exactCollation = ({ flavour }: Server): string =>
  flavour === "mariadb" ? "utf8mb4_nopad_bin" : "utf8mb4_0900_bin"
