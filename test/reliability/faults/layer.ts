import type { Layer } from "effect"
import type { ConnProvider } from "effect-record"
import type { SqlClient } from "effect/sql"

/** Loads only the driver that the URL needs, so that a child process starts sooner. */
export const layerAt = async (
  url: string,
  options: { readonly poolSize?: number; readonly busyTimeout?: number } = {},
): Promise<Layer.Layer<ConnProvider | SqlClient.SqlClient, unknown>> =>
  url.startsWith("sqlite:")
    ? (await import("effect-record/sqlite")).layer({ url, ...options })
    : url.startsWith("mysql:")
    ? (await import("effect-record/mysql")).layer({ url, ...options })
    : (await import("effect-record/pg")).layer({ url, ...options })
